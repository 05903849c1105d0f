"""Looks up positions and lines on a floor plan. A position is x + i y in `map`."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.records import FloorPlan

FREE, UNKNOWN, WALL = range(3)
OCCUPIED = 65  # This is map_server's usual threshold, in percent.


class Walls(NamedTuple):
    """A plan for compiled code. A position's cell is `(position - corner) * to_cells`."""

    cells: Array
    corner: complex
    to_cells: complex

    @classmethod
    def of(cls, plan: FloorPlan) -> Walls:
        """Return a view of a plan. Its cells are not copied."""
        x, y, yaw = plan.origin
        return cls(plan.cells, complex(x, y), cmath.rect(1 / plan.resolution_m, -yaw))


NO_WALLS = Walls(np.zeros((1, 1), np.int8), 0j, 0j)  # Every position maps to its one free cell.


@compiled
def kind_at(walls: Walls, position: complex) -> int:
    """Return FREE, UNKNOWN or WALL for a position. Beyond the plan's edge it is UNKNOWN."""
    cell = (position - walls.corner) * walls.to_cells
    rows, columns = walls.cells.shape
    if not (0 <= cell.real < columns and 0 <= cell.imag < rows):
        return UNKNOWN
    value = walls.cells[int(cell.imag), int(cell.real)]
    return UNKNOWN if value < 0 else WALL if value >= OCCUPIED else FREE


@compiled
def meets_wall(walls: Walls, start: complex, end: complex) -> bool:
    """Tell whether any cell that the line passes through after its first is a wall.

    Every such cell is visited, so a wall one cell thick does not leak, even at a slant.
    """
    first = (start - walls.corner) * walls.to_cells
    last = (end - walls.corner) * walls.to_cells
    rows, columns = walls.cells.shape
    if not abs(first) + abs(last - first) < 1e6:
        return False
    x, y = math.floor(first.real), math.floor(first.imag)
    line = last - first
    # These, and `next_x` and `next_y` to the next cell borders, are fractions of the line.
    per_column = 1 / max(abs(line.real), 1e-12)
    per_row = 1 / max(abs(line.imag), 1e-12)
    next_x = (x + 1 - first.real if line.real > 0 else first.real - x) * per_column
    next_y = (y + 1 - first.imag if line.imag > 0 else first.imag - y) * per_row
    for _ in range(abs(math.floor(last.real) - x) + abs(math.floor(last.imag) - y)):
        if line.imag == 0 or (next_x < next_y and line.real != 0):
            x += 1 if line.real > 0 else -1
            next_x += per_column
        else:
            y += 1 if line.imag > 0 else -1
            next_y += per_row
        if 0 <= x < columns and 0 <= y < rows and walls.cells[y, x] >= OCCUPIED:
            return True
    return False


def coarse_kinds(cells: Array, block: int) -> Array:
    """Merge squares of cells, each into its most occupied, so that thin walls stay."""
    for axis in (1, 0):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], block), axis)
    return np.where(cells < 0, UNKNOWN, np.where(cells >= OCCUPIED, WALL, FREE))
