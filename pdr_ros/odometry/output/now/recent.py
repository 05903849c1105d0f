"""A ring buffer of the last few seconds of ticks, with the sensor's integrated orientation."""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    Quaternion,
    Vector,
    about_z,
    inverse,
    level,
    multiply,
    rotate,
    rotation,
    scale,
    store,
    turn_about_z,
    wrap,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.odometry.body.heading.grip import update_grip
from pdr_ros.records import GRAVITY, TICK_S

HISTORY_TICKS = 512  # The ring buffer holds this many ticks.
MAX_PREDICTION_TICKS = 250  # A settled state is propagated by at most this many ticks.
MAX_STRIDE_TICKS = 200


def recent_state() -> Struct:
    """Return the state before any tick. Tick number n, counted from 1, is in row n % KEPT."""
    return struct(
        count=0,
        t_ns=np.zeros(HISTORY_TICKS, np.int64),
        accel=np.zeros((HISTORY_TICKS, 3)),
        gyro=np.zeros((HISTORY_TICKS, 3)),
        strapdown=np.tile(IDENTITY, (HISTORY_TICKS, 1)),
        # This is the grip's unwrapped yaw, in a level frame that the gyro alone defines.
        yaw=np.zeros(HISTORY_TICKS),
        yaw_sum=np.zeros(HISTORY_TICKS),
        bounce_sum=np.zeros(HISTORY_TICKS),
        # This rotates from the strapdown's frame to that level frame.
        levelling=IDENTITY,
        yaw_to_odom=0.0,
    )


@compiled
def add_tick(history: Struct, grip: Struct, t_ns: int, accel: Vector, gyro: Vector) -> None:
    """Append the next tick. Without a gyro, the angular rate is taken as zero."""
    previous_row = history.count % HISTORY_TICKS
    row = (history.count + 1) % HISTORY_TICKS
    if not history.count:
        store(history.levelling, level(accel))
    history.count = history.count + 1
    history.t_ns[row] = t_ns
    for axis in range(3):
        history.accel[row, axis] = accel[axis]
        history.gyro[row, axis] = 0.0 if np.isnan(gyro[0]) else gyro[axis]
    store(
        history.strapdown[row],
        multiply(history.strapdown[previous_row], rotation(scale(history.gyro[row], TICK_S))),
    )
    levelled = multiply(history.levelling, history.strapdown[row])
    history.yaw[row] = history.yaw[previous_row] + wrap(
        cmath.phase(update_grip(grip, levelled)[0]) - history.yaw[previous_row]
    )
    history.yaw_sum[row] = history.yaw_sum[previous_row] + history.yaw[row]
    history.bounce_sum[row] = (
        history.bounce_sum[previous_row] + (rotate(levelled, accel)[2] - GRAVITY) ** 2
    )


@compiled
def tick_at(history: Struct, t_ns: int) -> int:
    """Return the number of the last tick at or before this stamp, or 0 if it is too old."""
    for n in range(history.count, max(history.count - MAX_PREDICTION_TICKS, 0), -1):
        if history.t_ns[n % HISTORY_TICKS] <= t_ns:
            return n
    return 0


@compiled
def align(history: Struct, tick: int, orientation: Quaternion) -> None:
    """Align the integrated orientation with the settled orientation at a tick."""
    to_settled = multiply(orientation, inverse(history.strapdown[tick % HISTORY_TICKS]))
    history.yaw_to_odom = turn_about_z(history.levelling, to_settled)
    store(history.levelling, multiply(about_z(-history.yaw_to_odom), to_settled))


@compiled
def orientation_now(history: Struct) -> Quaternion:
    """Return the sensor's orientation in `odom`."""
    return multiply(
        about_z(history.yaw_to_odom),
        multiply(history.levelling, history.strapdown[history.count % HISTORY_TICKS]),
    )


@compiled
def mean_yaw(history: Struct, last: int, ticks: int) -> float:
    """Return the mean yaw over `ticks` ticks up to `last`. Over a stride, the sway cancels."""
    first = max(last - ticks, 0)
    return (history.yaw_sum[last % HISTORY_TICKS] - history.yaw_sum[first % HISTORY_TICKS]) / (
        last - first
    )


@compiled
def yaw_change(history: Struct, ticks: int) -> float:
    """Return the change of yaw over the last `ticks` ticks."""
    return (
        history.yaw[history.count % HISTORY_TICKS]
        - history.yaw[max(history.count - ticks, 1) % HISTORY_TICKS]
    )


@compiled
def bounce_rms(history: Struct, last: int, ticks: int) -> float:
    """Return the RMS of the vertical acceleration over `ticks` ticks up to `last`."""
    first = max(last - ticks, 0)
    return (
        max(
            (history.bounce_sum[last % HISTORY_TICKS] - history.bounce_sum[first % HISTORY_TICKS])
            / ticks,
            0.0,
        )
        ** 0.5
    )
