"""The state that the live page shows. Its size stays bounded, however long the walk is."""

from __future__ import annotations

import io
import math
import secrets
import threading
from typing import Any

import numpy as np
from PIL import Image

from pdr_ros.core.table import Array
from pdr_ros.fusion.plan.walls import FREE, UNKNOWN, WALL, coarse_kinds
from pdr_ros.records import FloorPlan, Track

MAX_POINTS = 4000
MAX_MARKS = 500
# The plan's image has at most this many pixels on each side.
MAX_PIXELS = 2048
# Points of the track are at least this far apart. The spacing grows each time the track is thinned.
INITIAL_SPACING_M = 0.25
SPACING_GROWTH = 1.25
GREY_BY_CELL_KIND = {FREE: 255, UNKNOWN: 236, WALL: 68}


class Scene:
    """The track, pose, floor plan and status that the live page shows.

    The node writes and the server reads, each while holding `lock`. The track has an edition, a
    random identifier that changes whenever points are replaced instead of appended. While it stays
    the same, a page needs to fetch only the new points.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.warnings: list[str] = []
        self.notes: dict[str, str] = {}
        self.floor = ''
        self.plan_png = b''
        self._plan: dict[str, Any] | None = None
        self.clear()

    def clear(self) -> None:
        """Forget the walk, but keep the plan and the status."""
        self.is_in_map_frame = False  # This is true once the track is in `map` instead of `odom`.
        self._counts_strides = False
        self._steps = 0
        self._distance_m = 0.0
        self._pose: dict[str, Any] | None = None
        self._loops: list[list[float]] = []
        self._marks: list[list[float]] = []
        self.set_track(np.zeros((0, 3)))

    def switch_to_map_frame(self) -> None:
        """Switch from the `odom` frame to the `map` frame, which discards the track so far."""
        self.is_in_map_frame = True
        self.set_track(np.zeros((0, 3)))

    def set_track(self, positions: Array, loops: Array | None = None) -> None:
        """Replace the track, and also the positions of the loop closures if they are given."""
        self._edition = _new_edition()
        self._spacing_m = INITIAL_SPACING_M
        self._track: list[list[float]] = []
        self.extend_track(positions)
        if loops is not None:
            self._loops = _rounded_finite_points(loops)

    def extend_track(self, positions: Array) -> None:
        """Append to the track. Whenever it is full, every second point is dropped."""
        for point in _rounded_finite_points(positions):
            if not self._track or math.dist(point, self._track[-1]) >= self._spacing_m:
                self._track.append(point)
            if len(self._track) > MAX_POINTS:
                self._track = self._track[::2]
                self._edition = _new_edition()
                self._spacing_m *= SPACING_GROWTH

    def set_pose(self, rows: Track) -> None:
        """Show the last row's pose and horizontal covariance, if all of their values are finite."""
        x, y, z = rows.position[-1]
        covariance = rows.covariance[-1]
        pose = {
            'x': x,
            'y': y,
            'z': z,
            'yaw': rows.yaw[-1],
            'xx': covariance[0, 0],
            'xy': covariance[0, 1],
            'yy': covariance[1, 1],
        }
        if all(map(math.isfinite, pose.values())):
            self._pose = {name: round(float(value), 4) for name, value in pose.items()}

    def add_step(self, length_m: float, is_stride: bool) -> None:
        """Count a step or a stride, and add its length to the distance."""
        self._steps += 1
        self._counts_strides = is_stride
        if math.isfinite(length_m):
            self._distance_m += length_m

    def add_mark(self, x: float, y: float) -> None:
        """Show a position that the user marked. Only the latest `MAX_MARKS` are kept."""
        mark = [round(x, 2), round(y, 2)]
        self._marks = [*self._marks, mark][-MAX_MARKS:]

    def set_plan(self, plan: FloorPlan) -> None:
        """Render a plan as a PNG. The image's first row is the plan's first row, not flipped."""
        cells_per_pixel = math.ceil(max(plan.cells.shape) / MAX_PIXELS)
        greys = np.array([GREY_BY_CELL_KIND[kind] for kind in sorted(GREY_BY_CELL_KIND)], np.uint8)
        pixels = greys[coarse_kinds(plan.cells, cells_per_pixel)]
        file = io.BytesIO()
        Image.fromarray(pixels).save(file, 'PNG')
        self.plan_png = file.getvalue()
        height_m, width_m = (count * cells_per_pixel * plan.resolution_m for count in pixels.shape)
        self._plan = {
            'edition': _new_edition(),
            'origin': plan.origin,
            'size': [width_m, height_m],
        }

    def snapshot(self, edition: str, count: int) -> dict[str, Any]:
        """Return the scene for a page that already has `count` points of this track edition."""
        is_current_edition = edition == self._edition
        start = min(count, len(self._track)) if is_current_edition else 0
        return {
            'edition': self._edition,
            'start': start,
            'track': self._track[start:],
            'loops': None if is_current_edition else self._loops,
            'pose': self._pose,
            'placed': self.is_in_map_frame,
            'steps': self._steps,
            'strides': self._counts_strides,
            'distance': round(self._distance_m, 2),
            'floor': self.floor,
            'plan': self._plan,
            'marks': self._marks,
            'warnings': self.warnings,
            'notes': self.notes,
        }


def _new_edition() -> str:
    return secrets.token_hex(4)


def _rounded_finite_points(points: Array) -> list[list[float]]:
    """Return the finite points as lists, rounded to centimetres."""
    is_finite = np.isfinite(points).all(axis=1)
    return np.round(points[is_finite], 2).tolist()
