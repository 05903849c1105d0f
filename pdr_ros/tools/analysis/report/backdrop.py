"""Draws a floor plan behind a track."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.transforms import Affine2D

from pdr_ros.core.table import Array
from pdr_ros.fusion.plan.walls import FREE, UNKNOWN, WALL, Walls, coarse_kinds
from pdr_ros.records import FloorPlan

# The view is wider than this in pixels, so no wall is lost between two pixels.
MAX_CELLS_ACROSS = 600
MARGIN_M = 9.0
ASPECT_RATIO = 1.6
COLOURS = {FREE: '#ffffff', UNKNOWN: '#ececec', WALL: '#444444'}


def draw_plan(axes: Axes, plan: FloorPlan, points: Array) -> None:
    """Set the view to the surroundings of `points`, and draw that part of the plan."""
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    width, height = np.ptp(points, axis=0) + 2 * MARGIN_M
    half_size = max(width / ASPECT_RATIO, height) / 2 * np.array([ASPECT_RATIO, 1.0])
    left, bottom = centre - half_size
    right, top = centre + half_size

    walls = Walls.of(plan)
    corners = np.add.outer([left, right], [1j * bottom, 1j * top])
    corner_cells = (corners - walls.corner) * walls.to_cells
    row_count, column_count = plan.cells.shape
    first_row, end_row = _index_range(corner_cells.imag, row_count)
    first_column, end_column = _index_range(corner_cells.real, column_count)
    if first_row < end_row and first_column < end_column:
        cells = plan.cells[first_row:end_row, first_column:end_column]
        cells_across = (right - left) / plan.resolution_m
        block_size = min(math.ceil(cells_across / MAX_CELLS_ACROSS), max(cells.shape))
        image = coarse_kinds(cells, block_size)
        image_height, image_width = image.shape
        x, y, yaw = plan.origin
        map_from_cells = Affine2D().scale(plan.resolution_m).rotate(yaw).translate(x, y)
        axes.imshow(
            image,
            cmap=ListedColormap([COLOURS[kind] for kind in sorted(COLOURS)]),
            vmin=min(COLOURS),
            vmax=max(COLOURS),
            origin='lower',
            interpolation='none',
            extent=(
                first_column,
                first_column + block_size * image_width,
                first_row,
                first_row + block_size * image_height,
            ),
            transform=map_from_cells + axes.transData,
        )
    axes.grid(False)
    axes.set(xlim=(left, right), ylim=(bottom, top), facecolor=COLOURS[UNKNOWN])
    axes.set_aspect('equal', adjustable='box')


def _index_range(coordinates: Array, count: int) -> Array:
    """Return the start and the end of the indices below `count` that cover these coordinates."""
    return np.clip([np.floor(coordinates.min()), np.ceil(coordinates.max())], 0, count).astype(int)
