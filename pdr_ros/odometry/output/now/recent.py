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
from pdr_ros.odometry.body.heading.grip import follow_grip
from pdr_ros.records import GRAVITY, TICK_S

KEPT = 512  # The ring buffer holds this many ticks.
REACH = 250  # A settled state is propagated by at most this many ticks.
LONGEST_STRIDE = 200


def recent_state() -> Struct:
    """Return the state before any tick. Tick number n, counted from 1, is in row n % KEPT."""
    return struct(
        count=0,
        t_ns=np.zeros(KEPT, np.int64),
        accel=np.zeros((KEPT, 3)),
        gyro=np.zeros((KEPT, 3)),
        strapdown=np.tile(IDENTITY, (KEPT, 1)),
        # This is the grip's unwrapped yaw, in a level frame that the gyro alone defines.
        yaw=np.zeros(KEPT),
        yaw_sum=np.zeros(KEPT),
        bounce_sum=np.zeros(KEPT),
        # This rotates from the strapdown's frame to that level frame.
        levelling=IDENTITY,
        to_odom=0.0,
    )


@compiled
def take(r: Struct, grip: Struct, t_ns: int, accel: Vector, gyro: Vector) -> None:
    """Append the next tick. Without a gyro, the angular rate is taken as zero."""
    before, now = r.count % KEPT, (r.count + 1) % KEPT
    if not r.count:
        store(r.levelling, level(accel))
    r.count, r.t_ns[now] = r.count + 1, t_ns
    for axis in range(3):
        r.accel[now, axis], r.gyro[now, axis] = (
            accel[axis],
            0.0 if np.isnan(gyro[0]) else gyro[axis],
        )
    store(r.strapdown[now], multiply(r.strapdown[before], rotation(scale(r.gyro[now], TICK_S))))
    levelled = multiply(r.levelling, r.strapdown[now])
    r.yaw[now] = r.yaw[before] + wrap(cmath.phase(follow_grip(grip, levelled)[0]) - r.yaw[before])
    r.yaw_sum[now] = r.yaw_sum[before] + r.yaw[now]
    r.bounce_sum[now] = r.bounce_sum[before] + (rotate(levelled, accel)[2] - GRAVITY) ** 2


@compiled
def tick_at(r: Struct, t_ns: int) -> int:
    """Return the number of the last tick at or before this stamp, or 0 if it is too old."""
    for n in range(r.count, max(r.count - REACH, 0), -1):
        if r.t_ns[n % KEPT] <= t_ns:
            return n
    return 0


@compiled
def align(r: Struct, tick: int, orientation: Quaternion) -> None:
    """Align the integrated orientation with the settled orientation at a tick."""
    to_settled = multiply(orientation, inverse(r.strapdown[tick % KEPT]))
    r.to_odom = turn_about_z(r.levelling, to_settled)
    store(r.levelling, multiply(about_z(-r.to_odom), to_settled))


@compiled
def orientation_now(r: Struct) -> Quaternion:
    """Return the sensor's orientation in `odom`."""
    return multiply(about_z(r.to_odom), multiply(r.levelling, r.strapdown[r.count % KEPT]))


@compiled
def mean_yaw(r: Struct, last: int, ticks: int) -> float:
    """Return the mean yaw over `ticks` ticks up to `last`. Over a stride, the sway cancels."""
    first = max(last - ticks, 0)
    return (r.yaw_sum[last % KEPT] - r.yaw_sum[first % KEPT]) / (last - first)


@compiled
def turned(r: Struct, ticks: int) -> float:
    """Return the change of yaw over the last `ticks` ticks."""
    return r.yaw[r.count % KEPT] - r.yaw[max(r.count - ticks, 1) % KEPT]


@compiled
def bounce(r: Struct, last: int, ticks: int) -> float:
    """Return the RMS of the vertical acceleration over `ticks` ticks up to `last`."""
    first = max(last - ticks, 0)
    return max((r.bounce_sum[last % KEPT] - r.bounce_sum[first % KEPT]) / ticks, 0.0) ** 0.5
