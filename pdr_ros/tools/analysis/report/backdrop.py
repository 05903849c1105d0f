"""A floor plan behind a track."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.transforms import Affine2D

from pdr_ros.core.table import Array
from pdr_ros.fusion.plan.walls import FREE, UNKNOWN, WALL, Walls, coarse_kinds
from pdr_ros.records import FloorPlan

MOST_CELLS = 600  # across the view: fewer than its pixels, so that no wall falls between two
MARGIN_M = 9.0
ASPECT = 1.6
COLOURS = {FREE: '#ffffff', UNKNOWN: '#ececec', WALL: '#444444'}


def draw_plan(axes: Axes, plan: FloorPlan, points: Array) -> None:
    """Set the view to the surroundings of `points`, and draw that part of the plan."""
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    width, height = np.ptp(points, axis=0) + 2 * MARGIN_M
    reach = max(width / ASPECT, height) / 2 * np.array([ASPECT, 1.0])
    (left, low), (right, high) = middle - reach, middle + reach
    walls = Walls.of(plan)
    corners = np.add.outer([left, right], [1j * low, 1j * high])
    seen = (corners - walls.corner) * walls.to_cells
    (row, end_row), (column, end_column) = (
        np.clip([np.floor(along.min()), np.ceil(along.max())], 0, count).astype(int)
        for along, count in zip((seen.imag, seen.real), plan.cells.shape)
    )
    if row < end_row and column < end_column:
        cells = plan.cells[row:end_row, column:end_column]
        block = min(math.ceil((right - left) / plan.resolution_m / MOST_CELLS), max(cells.shape))
        kinds = coarse_kinds(cells, block)
        x, y, yaw = plan.origin
        axes.imshow(
            kinds,
            cmap=ListedColormap([COLOURS[kind] for kind in sorted(COLOURS)]),
            vmin=min(COLOURS),
            vmax=max(COLOURS),
            origin='lower',
            interpolation='none',
            extent=(column, column + block * kinds.shape[1], row, row + block * kinds.shape[0]),
            transform=Affine2D().scale(plan.resolution_m).rotate(yaw).translate(x, y)
            + axes.transData,
        )
    axes.grid(False)
    axes.set(xlim=(left, right), ylim=(low, high), facecolor=COLOURS[UNKNOWN])
    axes.set_aspect('equal', adjustable='box')
