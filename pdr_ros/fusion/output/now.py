"""The global pose now: the pose now, seen through the latest `map` → `odom`."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import about_z, add, multiply, rotate, store, subtract, wrap
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.fusion.gnss.geodesy import EARTH_RADIUS_M
from pdr_ros.fusion.graph.keyframes import LONGEST_EXTRAPOLATION_S
from pdr_ros.parameters import Config
from pdr_ros.records import EMPTY, SECOND_NS, GlobalTrack, Track

PREDICTION_M = 0.1  # The σ that predicting adds to the position.
PREDICTION_SHARE = 0.2  # The σ that it adds for each metre since the settled row.


class GlobalNowStage:
    """Carries a settled global row on to each row of the pose now.

    A settled row is used `delay_s` after its stamp, by when it has come even from another node.
    """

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
        now = now[rows >= 0]
        out = settled[rows[rows >= 0]]
        out.velocity = now.velocity.copy()
        out.yaw_rate = now.yaw_rate
        out.velocity_variance = now.velocity_variance + out.velocity_error_variance
        _carry(
            (out.t_ns, out.odom_origin, out.odom_yaw, out.yaw_variance),
            (out.velocity_error, out.velocity_error_variance),
            (now.t_ns, now.position, now.yaw, now.orientation),
            (out.position, out.covariance, out.yaw, out.velocity, out.orientation, out.geodetic),
        )
        out.t_ns = now.t_ns
        return (out,)


@compiled
def _carry(
    transforms: tuple[Array, ...],
    velocity_errors: tuple[Array, Array],
    now: tuple[Array, ...],
    changed: tuple[Array, ...],
) -> None:
    """Move the columns in `changed` from their settled values to those of the pose now."""
    settled_ns, odom_origin, odom_yaw, yaw_variance = transforms
    velocity_error, velocity_error_variance = velocity_errors
    now_ns, position_odom, yaw_odom, orientation_odom = now
    position, covariance, yaw, velocity, orientation, geodetic = changed
    for i in range(len(now_ns)):
        map_from_odom = about_z(odom_yaw[i])
        stepped_to = add(odom_origin[i], rotate(map_from_odom, position_odom[i]), 1.0)
        stepped = subtract(stepped_to, position[i])
        elapsed_s = min((now_ns[i] - settled_ns[i]) / SECOND_NS, LONGEST_EXTRAPOLATION_S)
        missed = (velocity_error[i, 0], velocity_error[i, 1], 0.0)
        east, north, up = add(stepped, missed, elapsed_s)
        store(position[i], add(position[i], (east, north, up), 1.0))

        stepped_m = math.hypot(stepped[0], stepped[1])
        growth = PREDICTION_M**2 + velocity_error_variance[i] * elapsed_s**2
        growth += (PREDICTION_SHARE**2 + min(yaw_variance[i], 0.5)) * stepped_m**2
        covariance[i, 0, 0] += growth
        covariance[i, 1, 1] += growth

        yaw[i] = wrap(yaw_odom[i] + odom_yaw[i])
        store(velocity[i], add(velocity[i], rotate(about_z(-yaw[i]), missed), 1.0))
        store(orientation[i], multiply(map_from_odom, orientation_odom[i]))
        parallel_m = EARTH_RADIUS_M * np.cos(np.radians(geodetic[i, 0]))
        moved = math.degrees(north / EARTH_RADIUS_M), math.degrees(east / parallel_m), up
        store(geodetic[i], add(geodetic[i], moved, 1.0))
