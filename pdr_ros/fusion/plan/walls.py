"""What a floor plan says of a place, and of the way between two. Places are x + i y in `map`."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.records import FloorPlan

FREE, UNKNOWN, WALL = range(3)
OCCUPIED = 65  # percent: map_server's usual threshold


class Walls(NamedTuple):
    """A plan as compiled code takes it. A place's cell is `(place - corner) * to_cells`."""

    cells: Array
    corner: complex
    to_cells: complex

    @classmethod
    def of(cls, plan: FloorPlan) -> Walls:
        """Return a view of a plan, whatever its size at no cost."""
        x, y, yaw = plan.origin
        return cls(plan.cells, complex(x, y), cmath.rect(1 / plan.resolution_m, -yaw))


NO_WALLS = Walls(np.zeros((1, 1), np.int8), 0j, 0j)  # every place is its one free cell


@compiled
def kind_at(walls: Walls, place: complex) -> int:
    """Return what is at a place. Beyond the plan's edge nothing is known."""
    cell = (place - walls.corner) * walls.to_cells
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
    a, b = (start - walls.corner) * walls.to_cells, (end - walls.corner) * walls.to_cells
    rows, columns = walls.cells.shape
    if not abs(a) + abs(b - a) < 1e6:
        return False
    x, y, way = math.floor(a.real), math.floor(a.imag), b - a
    across, along = 1 / max(abs(way.real), 1e-12), 1 / max(abs(way.imag), 1e-12)
    next_x = (x + 1 - a.real if way.real > 0 else a.real - x) * across
    next_y = (y + 1 - a.imag if way.imag > 0 else a.imag - y) * along
    for _ in range(abs(math.floor(b.real) - x) + abs(math.floor(b.imag) - y)):
        if way.imag == 0 or (next_x < next_y and way.real != 0):
            x, next_x = x + (1 if way.real > 0 else -1), next_x + across
        else:
            y, next_y = y + (1 if way.imag > 0 else -1), next_y + along
        if 0 <= x < columns and 0 <= y < rows and walls.cells[y, x] >= OCCUPIED:
            return True
    return False


def coarse_kinds(cells: Array, block: int) -> Array:
    """Merge squares of cells, each into its most occupied, so that thin walls stay."""
    for axis in (1, 0):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], block), axis)
    return np.where(cells < 0, UNKNOWN, np.where(cells >= OCCUPIED, WALL, FREE))
