"""All that the page shows, bounded however long the walk."""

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

MOST_POINTS, MOST_MARKS, MOST_PIXELS = 4000, 500, 2048
SPACING_M = 0.25
GREYS = {FREE: 255, UNKNOWN: 236, WALL: 68}


class Scene:
    """What the live page shows.

    The node writes and the server reads, each under `lock`.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.warnings: list[str] = []
        self.notes: dict[str, str] = {}
        self.floor, self.image = '', b''
        self._plan: dict[str, Any] | None = None
        self.clear()

    def clear(self) -> None:
        """Forget the walk."""
        self.placed = self._strides = False
        self._steps, self._distance_m = 0, 0.0
        self._pose: dict[str, Any] | None = None
        self._loops: list[list[float]] = []
        self._marks: list[list[float]] = []
        self.set_track(np.zeros((0, 3)))

    def place(self) -> None:
        """Go over from `odom` to `map`."""
        self.placed = True
        self.set_track(np.zeros((0, 3)))

    def set_track(self, positions: Array, loops: Array | None = None) -> None:
        """Replace the track, and the loops if they are given."""
        self._edition, self._spacing_m = secrets.token_hex(4), SPACING_M
        self._track: list[list[float]] = []
        self.extend_track(positions)
        if loops is not None:
            self._loops = np.round(loops[np.isfinite(loops).all(axis=1)], 2).tolist()

    def extend_track(self, positions: Array) -> None:
        """Add to the track. When it is full, every second point goes."""
        for point in np.round(positions[np.isfinite(positions).all(axis=1)], 2).tolist():
            if not self._track or math.dist(point, self._track[-1]) >= self._spacing_m:
                self._track.append(point)
            if len(self._track) > MOST_POINTS:
                self._track, self._edition = self._track[::2], secrets.token_hex(4)
                self._spacing_m *= 1.25

    def set_pose(self, rows: Track) -> None:
        """Take the newest row."""
        (x, y, z), ((xx, xy, _), (_, yy, _), _) = rows.position[-1], rows.covariance[-1]
        pose = {'x': x, 'y': y, 'z': z, 'yaw': rows.yaw[-1], 'xx': xx, 'xy': xy, 'yy': yy}
        if all(map(math.isfinite, pose.values())):
            self._pose = {name: round(float(value), 4) for name, value in pose.items()}

    def add_step(self, length_m: float, is_stride: bool) -> None:
        """Count a step."""
        self._steps, self._strides = self._steps + 1, is_stride
        self._distance_m += length_m if math.isfinite(length_m) else 0.0

    def add_mark(self, x: float, y: float) -> None:
        """Show where the user said they were."""
        self._marks = [*self._marks[1 - MOST_MARKS :], [round(x, 2), round(y, 2)]]

    def set_plan(self, plan: FloorPlan) -> None:
        """Draw a plan, whose first row is the picture's first."""
        block = math.ceil(max(plan.cells.shape) / MOST_PIXELS)
        greys = np.array([GREYS[kind] for kind in sorted(GREYS)], np.uint8)
        pixels, file = greys[coarse_kinds(plan.cells, block)], io.BytesIO()
        Image.fromarray(pixels).save(file, 'PNG')
        self.image = file.getvalue()
        height, width = (count * block * plan.resolution_m for count in pixels.shape)
        self._plan = {
            'edition': secrets.token_hex(4),
            'origin': plan.origin,
            'size': [width, height],
        }

    def since(self, edition: str, count: int) -> dict[str, Any]:
        """Return the scene for a page that has so many points of that edition of the track."""
        start = min(count, len(self._track)) if edition == self._edition else 0
        return {
            'edition': self._edition,
            'start': start,
            'track': self._track[start:],
            'loops': None if edition == self._edition else self._loops,
            'pose': self._pose,
            'placed': self.placed,
            'steps': self._steps,
            'strides': self._strides,
            'distance': round(self._distance_m, 2),
            'floor': self.floor,
            'plan': self._plan,
            'marks': self._marks,
            'warnings': self.warnings,
            'notes': self.notes,
        }
