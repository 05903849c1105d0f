"""Derives the walker's steady yaw and twist from a foot that stops and starts with every stride.

The position remains that of the sensor. The yaw and the twist are means over the last stride, in
which the foot's periodic motion cancels out.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.blending import blend_share
from pdr_ros.core.geometry import (
    about_z,
    add,
    multiply,
    norm,
    rotate,
    scale,
    store,
    subtract,
    vector,
    wrap,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.inertial.foot_path import LOST, MOVING, FootPath
from pdr_ros.odometry.foot.strides import FrameCorrections
from pdr_ros.odometry.output.track import Poses
from pdr_ros.records import TICK_S, Reference

HISTORY_TICKS = 200  # This is the longest stride that can be averaged over.
WINDOW_GAIN = 0.05  # Each tick, the averaging window moves this share of the way to the period.
CORRECTION_SPEED_M_S = 2.0  # Position corrections are blended in at this speed, so nothing jumps.
MAX_SLEW_RAD_S = 3.0  # The same limit for corrections of the yaw.


class Walker:
    """Derives the walker's pose and twist from a foot's path."""

    def __init__(self, north_sigma: float) -> None:
        self._last_added_variance = np.zeros(1)
        self._state = struct(
            north_variance=north_sigma**2,
            foot_position=np.zeros(3),  # At the last tick, in the filter's frame.
            position=np.zeros(3),  # The published position, in `odom`.
            position_correction=0j,
            pending_correction=np.zeros(3),  # This has yet to be blended into `position`.
            heading_offset=0.0,  # The angle from the foot's yaw to the walker's yaw in `odom`.
            window_ticks=100.0,
            tick_count=0,
            yaw_sum=0.0,
            past_position=np.zeros((HISTORY_TICKS, 3)),
            past_yaw_sum=np.zeros(HISTORY_TICKS),
        )

    def compute_poses(
        self, path: FootPath, foot_yaw: Array, yaw_sigma: Array, corrections: FrameCorrections
    ) -> Poses:
        """Return the walker's pose at each tick. `corrections` must have one row for each tick."""
        position, orientation, yaw, velocity = _compute_poses(
            self._state,
            path.position,
            path.orientation,
            path.contact,
            foot_yaw,
            corrections.yaw_offset,
            corrections.position_correction,
            corrections.forward_offset,
            corrections.period_s,
        )
        has_north = corrections.reference != Reference.RELATIVE.value
        yaw_variance = yaw_sigma**2 + has_north * self._state.north_variance
        is_lost = path.contact == LOST
        variance_totals = np.concatenate((self._last_added_variance, corrections.added_variance))
        self._last_added_variance = variance_totals[-1:]
        added_position_variance = path.added_position_variance + np.diff(variance_totals)
        ride_variance = np.zeros(len(path))
        return Poses(
            path.t_ns,
            position,
            yaw,
            yaw_variance,
            velocity,
            orientation,
            has_north,
            is_lost,
            added_position_variance,
            ride_variance,
        )


@compiled
def _compute_poses(
    state: Struct,
    foot_position: Array,
    foot_orientation: Array,
    contact: Array,
    foot_yaw: Array,
    yaw_offset: Array,
    position_correction: Array,
    forward_offset: Array,
    period_s: Array,
) -> tuple[Array, ...]:
    """Return position, orientation and yaw in `odom`, and the velocity in the walker's axes."""
    count = len(contact)
    position = np.empty((count, 3))
    orientation = np.empty((count, 4))
    velocity = np.empty((count, 3))
    yaw = np.empty(count)
    for i in range(count):
        odom_from_filter = about_z(yaw_offset[i])
        shift = position_correction[i] - state.position_correction
        state.position_correction = position_correction[i]
        pending = add(state.pending_correction, (shift.real, shift.imag, 0.0), 1.0)
        store(state.pending_correction, pending)
        displacement = rotate(odom_from_filter, subtract(foot_position[i], state.foot_position))
        _advance_position(state, displacement, contact[i] == MOVING)
        store(state.foot_position, vector(foot_position[i]))

        max_slew = math.pi if state.tick_count == 0 else MAX_SLEW_RAD_S * TICK_S
        offset_error = wrap(yaw_offset[i] + forward_offset[i] - state.heading_offset)
        state.heading_offset += min(max(offset_error, -max_slew), max_slew)

        period_ticks = min(period_s[i] / TICK_S, HISTORY_TICKS - 1)
        state.window_ticks += WINDOW_GAIN * (period_ticks - state.window_ticks)
        state.yaw_sum += foot_yaw[i]
        state.tick_count += 1
        window = round(state.window_ticks)
        newest = state.tick_count % HISTORY_TICKS
        oldest = (state.tick_count - window) % HISTORY_TICKS
        store(state.past_position[newest], vector(state.position))
        state.past_yaw_sum[newest] = state.yaw_sum

        mean_foot_yaw = (state.yaw_sum - state.past_yaw_sum[oldest]) / window
        yaw[i] = wrap(mean_foot_yaw + state.heading_offset)
        chord = subtract(state.position, state.past_position[oldest])
        velocity_odom = scale(chord, 1 / (window * TICK_S))
        store(velocity[i], rotate(about_z(-yaw[i]), velocity_odom))
        store(position[i], vector(state.position))
        store(orientation[i], multiply(odom_from_filter, foot_orientation[i]))
    return position, orientation, yaw, velocity


@compiled
def _advance_position(
    state: Struct, displacement: tuple[float, float, float], in_swing: bool
) -> None:
    """Apply a swing's displacement at once. Any other is a correction, and is blended in."""
    if in_swing:
        store(state.position, add(state.position, displacement, 1.0))
    else:
        store(state.pending_correction, add(state.pending_correction, displacement, 1.0))
    share = blend_share(norm(state.pending_correction), CORRECTION_SPEED_M_S * TICK_S)
    store(state.position, add(state.position, state.pending_correction, share))
    store(state.pending_correction, scale(state.pending_correction, 1 - share))
