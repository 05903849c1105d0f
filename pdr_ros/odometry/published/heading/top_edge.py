"""The published phone heading: a Butterworth low-pass on the rotation matrix, then its yaw.

Filtering the matrix rather than the angle or the quaternion avoids their jump at a full turn.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.filters import biquad, butterworth, settle
from pdr_ros.core.geometry import matrix_rows
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.heading_rows import READ_SIGMA
from pdr_ros.parameters.heading import DirectionParameters
from pdr_ros.records import TICK_HZ, Ticks


class TopEdgeDirection:
    """Takes the walker to go where a phone held in front of them points."""

    margin = 0

    def __init__(self, parameters: DirectionParameters) -> None:
        self._state = struct(
            low_pass=butterworth(parameters.cutoff_hz, TICK_HZ),
            memory=np.zeros((3, 3, 2)),
            matrix=np.zeros((3, 3)),
            started=False,
        )

    def follow(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the yaw at each ready tick, and the variance that it adds to the sensor's."""
        return _follow(self._state, orientation), np.full(len(phase), READ_SIGMA**2)


@compiled
def _follow(s: Struct, orientation: Array) -> Array:
    yaw = np.empty(len(orientation))
    for n in range(len(orientation)):
        rows = matrix_rows(orientation[n], 1.0)
        for i in range(3):
            for j in range(3):
                if not s.started:
                    settle(s.low_pass, s.memory[i, j], rows[i][j])
                s.matrix[i, j] = biquad(s.low_pass, s.memory[i, j], rows[i][j])
        s.started = True
        # Ahead is square to the x axis, which stays level as the phone tilts from flat to upright.
        yaw[n] = math.atan2(s.matrix[0, 0], -s.matrix[1, 0])
    return yaw
