"""Derives the walker's steady yaw from a foot that stops and starts with every stride.

The position remains that of the sensor. The yaw and the twist are means over the last stride, in
which the foot's periodic motion cancels out.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import ZERO, about_z, multiply, rotate, store, subtract, vector, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.inertial.foot_path import LOST, MOVING, FootPath
from pdr_ros.odometry.foot.strides import FrameCorrections
from pdr_ros.odometry.output.heading_rows import FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE
from pdr_ros.odometry.output.moves import Moves
from pdr_ros.odometry.output.smoother import HISTORY_ROWS
from pdr_ros.records import TICK_S, Reference

WINDOW_GAIN = 0.05  # Each tick, the averaging window moves this share of the way to the period.


class Walker:
    """Derives the walker's moves from a foot's path."""

    def __init__(self, north_sigma: float) -> None:
        self._north_variance = north_sigma**2
        self._state = struct(
            # These are the values at the last tick.
            foot_position=np.zeros(3),  # In the filter's frame.
            position_correction=0j,
            added_variance=0.0,
            yaw_offset=0.0,
            has_north=False,
            north_rotation_sum=0.0,
            window_ticks=100.0,
            tick_count=0,
            yaw_sum=0.0,
            past_yaw_sum=np.zeros(HISTORY_ROWS),
        )

    def compute_moves(
        self, path: FootPath, foot_yaw: Array, yaw_sigma: Array, corrections: FrameCorrections
    ) -> Moves:
        """Return the walker's move at each tick. `corrections` must have one row for each tick."""
        has_north = corrections.reference != Reference.RELATIVE.value
        displacement, filter_correction, orientation = _move_into_odom(
            self._state, path.position, path.orientation, path.contact, corrections.yaw_offset
        )
        path_correction, added_variance, north_rotation_sum = _find_changes(
            self._state,
            corrections.position_correction,
            corrections.added_variance,
            corrections.yaw_offset,
            has_north,
        )
        yaw, window_ticks = _average_yaw(
            self._state,
            foot_yaw,
            corrections.yaw_offset + corrections.forward_offset,
            corrections.period_s,
        )
        yaw_variance = yaw_sigma**2 + has_north * self._north_variance
        facing_known = corrections.forward_known
        zeros = np.zeros(len(path))
        return Moves(
            path.t_ns,
            displacement=displacement,
            filter_correction=filter_correction,
            climb_correction=np.zeros(len(path), complex),
            path_correction=path_correction,
            yaw=yaw,
            orientation=orientation,
            twist_rows=window_ticks,
            blind_speed_m_s=zeros,
            blind=path.contact == LOST,
            slip=path.added_position_variance + added_variance,
            unexplained_variance=np.zeros(len(added_variance)),
            is_carried=np.zeros(len(path), bool),
            course_variance=yaw_variance,
            facing_variance=np.where(facing_known, FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE),
            facing_known=facing_known,
            yaw_variance=yaw_variance,
            reference=corrections.reference,
            north_offset=zeros,
            north_rotation_sum=north_rotation_sum,
            settling_rotation_sum=zeros,
        )


@compiled
def _move_into_odom(
    state: Struct, foot_position: Array, foot_orientation: Array, contact: Array, yaw_offset: Array
) -> tuple[Array, Array, Array]:
    """Return the displacement, the correction and the orientation in `odom`.

    Only a swing is measured motion. Any other change of the foot's position is a correction.
    """
    count = len(contact)
    displacement = np.empty((count, 3))
    correction = np.empty((count, 3))
    orientation = np.empty((count, 4))
    odom_from_filter = about_z(0.0)
    for i in range(count):
        if i == 0 or yaw_offset[i] != yaw_offset[i - 1]:
            odom_from_filter = about_z(yaw_offset[i])
        change = rotate(odom_from_filter, subtract(foot_position[i], state.foot_position))
        store(state.foot_position, vector(foot_position[i]))
        store(displacement[i], change if contact[i] == MOVING else ZERO)
        store(correction[i], ZERO if contact[i] == MOVING else change)
        store(orientation[i], multiply(odom_from_filter, foot_orientation[i]))
    return displacement, correction, orientation


@compiled
def _find_changes(
    state: Struct,
    position_correction: Array,
    added_variance: Array,
    yaw_offset: Array,
    has_north: Array,
) -> tuple[Array, Array, Array]:
    """Return what each tick adds to the first two, and how far `odom` has turned to find north."""
    count = len(has_north)
    shift = np.empty(count, np.complex128)
    variance = np.empty(count)
    north_rotation_sum = np.empty(count)
    for i in range(count):
        shift[i] = position_correction[i] - state.position_correction
        variance[i] = added_variance[i] - state.added_variance
        is_first_tick = state.tick_count + i == 0
        if has_north[i] and not (state.has_north or is_first_tick):
            state.north_rotation_sum += wrap(yaw_offset[i] - state.yaw_offset)
        north_rotation_sum[i] = state.north_rotation_sum
        state.position_correction = position_correction[i]
        state.added_variance = added_variance[i]
        state.yaw_offset = yaw_offset[i]
        state.has_north = has_north[i]
    return shift, variance, north_rotation_sum


@compiled
def _average_yaw(
    state: Struct, foot_yaw: Array, offset: Array, period_s: Array
) -> tuple[Array, Array]:
    """Return the foot's mean yaw over a stride plus `offset`, and the number of ticks averaged."""
    yaw = np.empty(len(foot_yaw))
    window = np.empty(len(foot_yaw), np.int64)
    for i in range(len(foot_yaw)):
        period_ticks = min(period_s[i] / TICK_S, HISTORY_ROWS - 1)
        state.window_ticks += WINDOW_GAIN * (period_ticks - state.window_ticks)
        window[i] = round(state.window_ticks)
        state.yaw_sum += foot_yaw[i]
        state.tick_count += 1
        state.past_yaw_sum[state.tick_count % HISTORY_ROWS] = state.yaw_sum
        earlier_sum = state.past_yaw_sum[(state.tick_count - window[i]) % HISTORY_ROWS]
        yaw[i] = wrap((state.yaw_sum - earlier_sum) / window[i] + offset[i])
    return yaw, window
