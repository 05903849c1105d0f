"""The walking direction of a foot: its yaw, plus the offset at which its swings have gone."""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.geometry import rotate, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.odometry.foot.footprints import follow_yaw, yaw_state
from pdr_ros.odometry.foot.inertial.foot_path import MOVING, PLANTED
from pdr_ros.odometry.output.heading_rows import FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE
from pdr_ros.records import TICK_S, Ticks

REAL_STRIDE_M = 0.4
LEARNING_STRIDES = 10  # then the offset is kept, so that a drift aid's straight line stays straight


class FootDirection:
    """The walking direction of a foot-mounted sensor.

    The papers assume that the sensor points ahead; this lets it sit any way round.
    """

    margin = 0

    def __init__(self) -> None:
        self._yaw = yaw_state()
        self._state = struct(velocity=0j, shift=0j, flight=0, votes=0j, voters=0, left_at=0.0)

    def follow(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the yaw at each ready tick, and the variance that it adds to the sensor's."""
        contact = np.where(phase == STANCE, np.uint8(PLANTED), np.uint8(MOVING))
        foot_yaw = follow_yaw(self._yaw, orientation, contact)
        return _follow(self._state, ticks.accel[ready], phase, orientation, foot_yaw)


@compiled
def _follow(
    s: Struct, accel: Array, phase: Array, orientation: Array, foot_yaw: Array
) -> tuple[Array, Array]:
    yaw, variance = np.empty(len(phase)), np.empty(len(phase))
    for i in range(len(phase)):
        if phase[i] > STANCE:
            x, y, _ = rotate(orientation[i], accel[i])
            s.velocity += complex(x, y) * TICK_S
            s.shift, s.flight = s.shift + s.velocity * TICK_S, s.flight + 1
        else:
            shift = s.shift - s.velocity * s.flight * TICK_S / 2  # less a steady error in the force
            if abs(shift) > REAL_STRIDE_M and s.voters < LEARNING_STRIDES:
                s.votes += shift * abs(shift) * cmath.exp(-0.5j * (foot_yaw[i] + s.left_at))
                s.voters += 1
            s.velocity, s.shift, s.flight, s.left_at = 0j, 0j, 0, foot_yaw[i]
        yaw[i] = wrap(foot_yaw[i] + cmath.phase(s.votes))
        variance[i] = FOOT_YAW_VARIANCE if s.voters else UNKNOWN_YAW_VARIANCE
    return yaw, variance
