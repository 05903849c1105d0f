"""The last seconds of ticks, and how the sensor has turned in them."""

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

KEPT = 512  # ticks
REACH = 250  # the most of them that a settled state is carried forward by
LONGEST_STRIDE = 200


def recent_state() -> Struct:
    """Return the state before any tick. Tick number n, counted from 1, is in row n % KEPT."""
    return struct(
        count=0,
        t_ns=np.zeros(KEPT, np.int64),
        accel=np.zeros((KEPT, 3)),
        gyro=np.zeros((KEPT, 3)),
        strapdown=np.tile(IDENTITY, (KEPT, 1)),
        yaw=np.zeros(KEPT),  # of the grip, in a level frame of the gyro's own
        yaw_sum=np.zeros(KEPT),
        bounce_sum=np.zeros(KEPT),
        levelling=IDENTITY,  # from the strapdown to that frame
        to_odom=0.0,
    )


@compiled
def take(r: Struct, grip: Struct, t_ns: int, accel: Vector, gyro: Vector) -> None:
    """Take the next tick. Without a gyro, the sensor counts as still."""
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
    """Return the number of the last tick by this stamp, or 0 if that is out of reach."""
    for n in range(r.count, max(r.count - REACH, 0), -1):
        if r.t_ns[n % KEPT] <= t_ns:
            return n
    return 0


@compiled
def align(r: Struct, tick: int, orientation: Quaternion) -> None:
    """Take the settled orientation at a tick."""
    to_settled = multiply(orientation, inverse(r.strapdown[tick % KEPT]))
    r.to_odom = turn_about_z(r.levelling, to_settled)
    store(r.levelling, multiply(about_z(-r.to_odom), to_settled))


@compiled
def orientation_now(r: Struct) -> Quaternion:
    """Return the sensor's orientation in `odom`."""
    return multiply(about_z(r.to_odom), multiply(r.levelling, r.strapdown[r.count % KEPT]))


@compiled
def mean_yaw(r: Struct, last: int, ticks: int) -> float:
    """Return the mean over so many ticks up to this one, in which a stride's swing cancels."""
    first = max(last - ticks, 0)
    return (r.yaw_sum[last % KEPT] - r.yaw_sum[first % KEPT]) / (last - first)


@compiled
def turned(r: Struct, ticks: int) -> float:
    """Return the turn over the last ticks."""
    return r.yaw[r.count % KEPT] - r.yaw[max(r.count - ticks, 1) % KEPT]


@compiled
def bounce(r: Struct, last: int, ticks: int) -> float:
    """Return the RMS of the upward acceleration over so many ticks up to this one."""
    first = max(last - ticks, 0)
    return max((r.bounce_sum[last % KEPT] - r.bounce_sum[first % KEPT]) / ticks, 0.0) ** 0.5
