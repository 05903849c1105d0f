"""Brings an `initialpose` into `map`, from the frame that it was given in."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.rotations import yaw_matrix
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.pipeline.frames import Frames
from pdr_ros.records import EMPTY, Placements


class Placer(Service):
    """Transforms an `initialpose` into `map`.

    Until there is a global position, `odom` is where `map` is.
    """

    def __init__(self, frames: Frames, health: Health) -> None:
        self._frames = frames
        self._health = health
        self._newest = EMPTY['global_odom']

    def on_results(self, results: dict[str, Any]) -> None:
        """Remember where `odom` lies in `map`."""
        if len(rows := results.get('global_odom', ())):
            self._newest = rows

    def on_reset(self) -> None:
        """Forget where `odom` lies, after a reset."""
        self._newest = EMPTY['global_odom']

    def place(self, rows: Placements, frame: str) -> Placements:
        """Return the last row in `map`. An unknown frame is assumed to be `map`."""
        rows = rows[-1:]
        frame = frame.lstrip('/')
        frames = self._frames
        if frame in (frames.odom, 'odom') and len(self._newest):
            origin = self._newest.odom_origin[-1]
            yaw_offset = self._newest.odom_yaw[-1]
            with np.errstate(invalid='ignore'):
                rows.position = origin + rows.position @ yaw_matrix(yaw_offset).T
            rows.yaw = rows.yaw + yaw_offset
        elif frame not in ('', 'map', 'odom', frames.map, frames.odom):
            text = f"initialpose: took one in '{frame}' to be in {frames.map}"
            self._health.report('placement frame', f'{text}; no transform is looked up')
        return rows
