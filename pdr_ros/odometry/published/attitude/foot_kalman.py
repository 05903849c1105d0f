"""The attitude of `foot_dual_zupt`: gyro and compass, ZARU, HDR, and a Kalman correction."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import north_error, rotate, yaw_all
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.attitude.filter import Attitude
from pdr_ros.odometry.foot.footprints import FootprintFinder
from pdr_ros.odometry.foot.heading.frame import FootFrame
from pdr_ros.odometry.foot.inertial.foot_filter import FootFilter
from pdr_ros.odometry.foot.inertial.foot_path import PLANTED
from pdr_ros.parameters import Config
from pdr_ros.records import TICK_S, Ticks
from pdr_ros.sensors.field import is_earthly

COMPASS_GAIN = 0.02  # per stride


class FootKalmanFilter:
    """The error filter of `strapdown.py` corrects attitude, velocity and position at flat foot."""

    def __init__(self, config: Config) -> None:
        self._filter = FootFilter(config.inertial, look_ahead=False)
        self._footprints = FootprintFinder()
        self._frame = FootFrame(config)
        self._drift = math.radians(config.drift.yaw_rate_deg_s)
        self._north_variance = math.radians(config.drift.north_deg) ** 2
        self._past = Ticks.zeros()
        self._moving = 0

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        seen = self._past + ticks
        path = self._filter.follow(seen, slice(len(self._past), len(seen)), phase, False)
        self._past = seen[-2 * self._filter.margin :]
        footprints, foot_yaw = self._footprints.find(path)
        usable = is_earthly(field) & (path.contact == PLANTED)
        frame = self._frame
        turn, absolute = np.full(len(ticks), frame.turn), np.full(len(ticks), frame.has_north)
        if (first := frame.find_north(path, footprints, field)) is not None:
            turn[first:], absolute[first:] = frame.turn, True
        for row in footprints.row.tolist():
            if usable[row] and frame.has_north:
                north = north_error(rotate(path.orientation[row], field[row]))
                frame.turn += COMPASS_GAIN * math.remainder(north - frame.turn, math.tau)
            frame.aid(foot_yaw[row] + frame.turn)
            turn[row:] = frame.turn
        moving = self._moving + np.cumsum(path.contact != PLANTED)
        self._moving = int(moving.max(initial=self._moving))
        sigma = np.minimum(self._drift * TICK_S * moving, math.pi / 2)
        variance = sigma**2 + absolute * self._north_variance
        disturbed = np.zeros(len(ticks), bool)
        orientation = yaw_all(path.orientation, turn)
        return Attitude(orientation, variance, absolute, disturbed, turn, np.zeros(len(turn)))
