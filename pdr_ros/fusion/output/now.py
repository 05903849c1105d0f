"""The global pose now: the pose now, seen through the latest `map` → `odom`."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import about_z, add, multiply, rotate, store, subtract, wrap
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.fusion.gnss.geodesy import EARTH_RADIUS_M
from pdr_ros.parameters import Config
from pdr_ros.records import EMPTY, SECOND_NS, GlobalTrack, Track

GUESS_M, GUESS_SHARE = 0.1, 0.2  # 1 σ, and that for each metre since the settled row


class GlobalNowStage:
    """A settled row is used `delay_s` after its stamp, by when it has come even from afar."""

    latency_s = 0.0

    def __init__(self, config: Config, health: Health, delay_s: float) -> None:
        self._delay_ns = round(delay_s * SECOND_NS)
        self._settled = EMPTY['global_odom']

    def process(
        self, now: Track, global_odom: GlobalTrack, *, flush: bool = False
    ) -> tuple[GlobalTrack]:
        """Return a row for each of `now`, once there is a global position."""
        if not len(settled := self._settled + global_odom):
            return (settled,)
        newest_ns = now.t_ns[-1] if len(now) else settled.t_ns[-1] - 30 * SECOND_NS
        self._settled = settled.since(int(newest_ns) - self._delay_ns)
        rows = settled.t_ns.searchsorted(now.t_ns - self._delay_ns, 'right') - 1
        now, out = now[rows >= 0], settled[rows[rows >= 0]]
        _carry(tuple(vars(out).values()), now.position, now.yaw, now.orientation)
        out.t_ns, out.velocity, out.yaw_rate = now.t_ns, now.velocity, now.yaw_rate
        out.velocity_variance = now.velocity_variance
        return (out,)


@compiled
def _carry(out: tuple, in_odom: Array, yaw_in_odom: Array, orientation_in_odom: Array) -> None:
    _, position, covariance, yaw, yaw_variance, _, _, _, orientation, geodetic, origin, turn = out
    for i in range(len(turn)):
        to_map = about_z(turn[i])
        east, north, up = subtract(add(origin[i], rotate(to_map, in_odom[i]), 1.0), position[i])
        store(position[i], add(position[i], (east, north, up), 1.0))
        way_m = math.hypot(east, north)
        guess = GUESS_M**2 + (GUESS_SHARE**2 + min(yaw_variance[i], 0.5)) * way_m**2
        covariance[i, 0, 0] += guess
        covariance[i, 1, 1] += guess
        yaw[i] = wrap(yaw_in_odom[i] + turn[i])
        store(orientation[i], multiply(to_map, orientation_in_odom[i]))
        parallel_m = EARTH_RADIUS_M * np.cos(np.radians(geodetic[i, 0]))
        moved = math.degrees(north / EARTH_RADIUS_M), math.degrees(east / parallel_m), up
        store(geodetic[i], add(geodetic[i], moved, 1.0))
