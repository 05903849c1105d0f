"""The attitude filter of `foot_dual_zupt`.

It combines the gyro and the compass with zero angular rate updates (ZARU), heuristic drift
reduction (HDR) and a Kalman correction.
"""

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

COMPASS_GAIN = 0.02  # The share of the compass's yaw error that is corrected at each stride.


class FootKalmanFilter:
    """Runs `FootFilter`, which corrects attitude, velocity and position while the foot is flat."""

    def __init__(self, config: Config) -> None:
        self._filter = FootFilter(config.inertial, look_ahead=False)
        self._footprints = FootprintFinder()
        self._frame = FootFrame(config)
        self._drift_rad_s = math.radians(config.drift.yaw_rate_deg_s)
        self._north_variance = math.radians(config.drift.north_deg) ** 2
        self._past_ticks = Ticks.zeros()  # The filter looks back at these.
        self._moving_ticks = 0

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        buffered = self._past_ticks + ticks
        new_rows = slice(len(self._past_ticks), len(buffered))
        path = self._filter.integrate(buffered, new_rows, phase, False)
        self._past_ticks = buffered[-2 * self._filter.margin :]
        footprints, foot_yaw = self._footprints.find(path)

        frame = self._frame
        yaw_offset = np.full(len(ticks), frame.yaw_offset)
        has_north = np.full(len(ticks), frame.has_north)
        north_row = frame.find_north(path, footprints, field)
        if north_row is not None:
            yaw_offset[north_row:] = frame.yaw_offset
            has_north[north_row:] = True
        field_usable = is_earthly(field) & (path.contact == PLANTED)
        for row in footprints.row.tolist():
            if field_usable[row] and frame.has_north:
                compass_offset = north_error(rotate(path.orientation[row], field[row]))
                error = math.remainder(compass_offset - frame.yaw_offset, math.tau)
                frame.yaw_offset += COMPASS_GAIN * error
            frame.apply_drift_aids(foot_yaw[row] + frame.yaw_offset)
            yaw_offset[row:] = frame.yaw_offset

        moving_ticks = self._moving_ticks + np.cumsum(path.contact != PLANTED)
        self._moving_ticks = int(moving_ticks.max(initial=self._moving_ticks))
        yaw_sigma = np.minimum(self._drift_rad_s * TICK_S * moving_ticks, math.pi / 2)
        yaw_variance = yaw_sigma**2 + has_north * self._north_variance
        disturbed = np.zeros(len(ticks), bool)
        pending_north = np.zeros(len(ticks))
        orientation = yaw_all(path.orientation, yaw_offset)
        return Attitude(orientation, yaw_variance, has_north, disturbed, yaw_offset, pending_north)
