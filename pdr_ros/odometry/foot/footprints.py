"""Finds the footprint at which each stride ends, and tracks the yaw of the foot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_ros.core.geometry import IDENTITY, norm, store, subtract, turn_about_z, vector, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, Table, column
from pdr_ros.gait.swing import MIN_SWING_TICKS
from pdr_ros.odometry.foot.inertial.foot_path import (
    MOVING,
    PLANTED,
    RESTARTED,
    FootPath,
    PathColumns,
)
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S

MIN_STRIDE_M = 0.07  # A foot that gets no further than this from its footprint only shuffled.
SETTLE_TICKS = 4  # The filter needs this much of a stance to apply its corrections.
MAX_STANCE_S = 0.6  # At most this much of a pause counts towards the next stride's duration.
# A foot that turns by more than this while the filter has lost it has made a stride.
MIN_LOST_ROTATION_RAD = 0.5


@dataclass(eq=False)
class Footprints(Table):
    """The row of the path at which each stride ended, and what is known of the stride."""

    row: Array = column(dtype=np.int64)
    duration_s: Array = column()
    variance: Array = column()  # Of the displacement on each axis, beyond the usual drift.
    is_lost: Array = column(dtype=bool)  # Whether the filter lost the foot during the stride.


class FootprintFinder:
    """Finds the end of each stride in a foot's path."""

    def __init__(self) -> None:
        self._stride = struct(
            origin=np.zeros(3),  # The position before the current swing.
            max_distance=0.0,  # The furthest that the foot has been from `origin`.
            lost_rotation=0.0,  # How far the foot has turned while the filter had lost it.
            restarted=False,
            variance=0.0,
            has_stood=False,
            swing_ticks=0,
            stance_ticks=0,
            ticks_since_footprint=0,
            last_ns=NEVER_NS,
        )
        self._yaw_state = initial_yaw_state()

    def find(self, path: FootPath) -> tuple[Footprints, Array]:
        """Return the footprints, and for each tick how far the foot has turned since the start."""
        rows, *columns = _find_strides(self._stride, path.t_ns, path.gyro, path.output_columns())
        foot_yaw = track_foot_yaw(self._yaw_state, path.orientation, path.contact)
        return Footprints(path.t_ns[rows], rows, *columns), foot_yaw


def initial_yaw_state() -> Struct:
    """Return the state of `track_foot_yaw` before the first stance."""
    return struct(stance_orientation=IDENTITY, stance_yaw=0.0, yaw=0.0, has_stood=False)


@compiled
def _find_strides(
    stride: Struct, t_ns: Array, gyro: Array, path: PathColumns
) -> tuple[Array, Array, Array, Array]:
    """Return the columns of `Footprints`, apart from the stamps."""
    position = path.position
    contact = path.contact
    rows = np.empty(len(contact), np.int64)
    duration_s = np.empty(len(contact))
    variance = np.empty(len(contact))
    is_lost = np.empty(len(contact), np.bool_)
    found = 0
    for i in range(len(contact)):
        is_first = stride.last_ns == NEVER_NS
        missing_ticks = 0 if is_first else (t_ns[i] - stride.last_ns) // TICK_NS - 1
        stride.ticks_since_footprint += 1 + missing_ticks
        stride.last_ns = t_ns[i]

        short_stance_ended = 0 < stride.stance_ticks < SETTLE_TICKS and contact[i] != PLANTED
        if stride.stance_ticks == SETTLE_TICKS or short_stance_ended:
            has_moved = stride.max_distance > MIN_STRIDE_M
            was_lost = stride.restarted or stride.lost_rotation > MIN_LOST_ROTATION_RAD
            if stride.swing_ticks >= MIN_SWING_TICKS and (has_moved or was_lost):
                max_duration_s = stride.swing_ticks * TICK_S + MAX_STANCE_S
                rows[found] = i
                duration_s[found] = min(stride.ticks_since_footprint * TICK_S, max_duration_s)
                variance[found] = stride.variance
                is_lost[found] = was_lost
                found += 1
                stride.ticks_since_footprint = 0
            stride.swing_ticks = 0
            stride.max_distance = 0.0
            stride.lost_rotation = 0.0
            stride.restarted = False
            stride.variance = 0.0

        stride.variance += path.added_position_variance[i]
        stride.restarted = stride.restarted or path.zupt_fault[i] == RESTARTED
        stride.has_stood = stride.has_stood or contact[i] == PLANTED
        in_swing = stride.has_stood and contact[i] != PLANTED
        if in_swing and contact[i] != MOVING:
            stride.lost_rotation += norm(gyro[i]) * TICK_S
        if in_swing or missing_ticks:
            stride.swing_ticks += 1 + missing_ticks
            stride.stance_ticks = 0
            distance = norm(subtract(position[i], stride.origin))
            stride.max_distance = max(stride.max_distance, distance)
        if not in_swing:
            stride.stance_ticks = stride.stance_ticks + 1 if contact[i] == PLANTED else 0
            store(stride.origin, vector(position[i]))
    return rows[:found], duration_s[:found], variance[:found], is_lost[:found]


@compiled
def track_foot_yaw(state: Struct, orientation: Array, contact: Array) -> Array:
    """Return the unwrapped yaw of the foot at each tick, relative to its first stance.

    Each rotation is measured from the last stance, which works however the sensor is mounted.
    Summed tick by tick instead, the coning motion of a swing would add up to a false turn.
    """
    yaw = np.empty(len(contact))
    for i in range(len(contact)):
        if state.has_stood:
            turn_since_stance = turn_about_z(state.stance_orientation, orientation[i])
            state.yaw += wrap(state.stance_yaw + turn_since_stance - state.yaw)
        if contact[i] == PLANTED:
            store(state.stance_orientation, orientation[i])
            state.stance_yaw = state.yaw
            state.has_stood = True
        yaw[i] = state.yaw
    return yaw
