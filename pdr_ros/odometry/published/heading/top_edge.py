"""The walking direction of `handheld_marg`: the yaw of the low-passed rotation matrix.

The Butterworth filter runs on the matrix, because an angle or a quaternion jumps at a full turn.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.filters import biquad, butterworth, settle
from pdr_ros.core.geometry import matrix_rows
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.heading_rows import READING_GRIP_SIGMA
from pdr_ros.parameters.heading import DirectionParameters
from pdr_ros.records import TICK_HZ, Ticks


class TopEdgeDirection:
    """Assumes that the walker holds a phone in front of them, and goes where it points."""

    margin = 0

    def __init__(self, parameters: DirectionParameters) -> None:
        self._state = struct(
            low_pass=butterworth(parameters.cutoff_hz, TICK_HZ),
            low_pass_memory=np.zeros((3, 3, 2)),
            filtered_matrix=np.zeros((3, 3)),
            initialised=False,
        )

    def estimate_direction(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the walking direction at each ready tick, and the variance it adds to the yaw."""
        yaw = _low_passed_yaw(self._state, orientation)
        return yaw, np.full(len(phase), READING_GRIP_SIGMA**2)


@compiled
def _low_passed_yaw(state: Struct, orientation: Array) -> Array:
    yaw = np.empty(len(orientation))
    for n in range(len(orientation)):
        matrix = matrix_rows(orientation[n], 1.0)
        for i in range(3):
            for j in range(3):
                memory = state.low_pass_memory[i, j]
                if not state.initialised:
                    settle(state.low_pass, memory, matrix[i][j])
                state.filtered_matrix[i, j] = biquad(state.low_pass, memory, matrix[i][j])
        state.initialised = True
        # Forward is perpendicular to the phone's x axis, which stays horizontal as the phone tilts
        # from flat to upright.
        yaw[n] = math.atan2(state.filtered_matrix[0, 0], -state.filtered_matrix[1, 0])
    return yaw
