"""The walking direction of a foot: its yaw, plus the mean angle from that yaw to its swings."""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.geometry import rotate, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.odometry.foot.footprints import initial_yaw_state, track_foot_yaw
from pdr_ros.odometry.foot.inertial.foot_path import MOVING, PLANTED
from pdr_ros.odometry.output.heading_rows import FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE
from pdr_ros.records import TICK_S, Ticks

MIN_DIRECTIONAL_STRIDE_M = 0.4  # A shorter stride says little about the walking direction.
# After this many strides the offset is frozen, so that a line that a drift aid has straightened
# stays straight.
LEARNING_STRIDES = 10


class FootDirection:
    """The walking direction of a foot-mounted sensor.

    The papers assume that the sensor points forward. This class allows any mounting.
    """

    margin = 0

    def __init__(self) -> None:
        self._yaw_state = initial_yaw_state()
        # Horizontal vectors are x + i y.
        self._state = struct(
            velocity=0j,
            displacement=0j,
            swing_ticks=0,
            lift_off_yaw=0.0,
            forward_evidence=0j,  # Its angle is the offset from the foot's yaw to forward.
            stride_count=0,
        )

    def estimate_direction(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the walking direction at each ready tick, and the yaw variance that it adds."""
        contact = np.where(phase == STANCE, np.uint8(PLANTED), np.uint8(MOVING))
        foot_yaw = track_foot_yaw(self._yaw_state, orientation, contact)
        return _estimate_direction(self._state, ticks.accel[ready], phase, orientation, foot_yaw)


@compiled
def _estimate_direction(
    state: Struct, accel: Array, phase: Array, orientation: Array, foot_yaw: Array
) -> tuple[Array, Array]:
    yaw = np.empty(len(phase))
    variance = np.empty(len(phase))
    for i in range(len(phase)):
        in_swing = phase[i] > STANCE
        if in_swing:
            x, y, _ = rotate(orientation[i], accel[i])
            state.velocity += complex(x, y) * TICK_S
            state.displacement += state.velocity * TICK_S
            state.swing_ticks += 1
        else:
            # The velocity that remains at the landing is put down to a constant error in the force.
            stride = state.displacement - state.velocity * state.swing_ticks * TICK_S / 2
            if abs(stride) > MIN_DIRECTIONAL_STRIDE_M and state.stride_count < LEARNING_STRIDES:
                foot_from_world = cmath.exp(-0.5j * (foot_yaw[i] + state.lift_off_yaw))
                state.forward_evidence += stride * abs(stride) * foot_from_world
                state.stride_count += 1
            state.velocity = 0j
            state.displacement = 0j
            state.swing_ticks = 0
            state.lift_off_yaw = foot_yaw[i]
        yaw[i] = wrap(foot_yaw[i] + cmath.phase(state.forward_evidence))
        variance[i] = FOOT_YAW_VARIANCE if state.stride_count else UNKNOWN_YAW_VARIANCE
    return yaw, variance
