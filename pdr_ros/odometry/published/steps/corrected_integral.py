"""The stride of `foot_dual_zupt`: the double integral, with the Kalman correction of eq. 15-17."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.geometry import turn_about_z
from pdr_ros.odometry.body.steps.cutter import Cut, StepTicks
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.foot.inertial.foot_filter import FootFilter
from pdr_ros.odometry.foot.inertial.foot_path import REJECTED, FootPath
from pdr_ros.odometry.published.steps.foot_lengths import DoubleIntegralLength
from pdr_ros.parameters import Config

LEAST_AIM_M = 0.25  # a shorter way says little about direction


class CorrectedIntegralLength:
    """Goes from one corrected position to the next. It must `aim` every stride, in order.

    A stride ends with its first flat tick, so what the rest of that stance corrects goes into
    the next one. So does the way of a stride whose events were missed.
    """

    def __init__(self, config: Config) -> None:
        self._p, self._literal = config.length, DoubleIntegralLength(config)
        self._filter = FootFilter(config.inertial, look_ahead=False)
        self._past, self._path = StepTicks.zeros(), FootPath.zeros()
        self._footprint, self._way = 0j, 0j

    def follow(self, ticks: StepTicks, kept_ns: int) -> FootPath:
        """Integrate over all ticks, so that rests count too. No stride ends before `kept_ns`."""
        ticks = ticks[~np.isnan(ticks.gyro[:, 0])]
        seen = self._past + ticks
        path = self._filter.follow(seen, slice(len(self._past), len(seen)), ticks.phase, False)
        path.zupt_fault[path.zupt_fault == REJECTED] = (
            0  # the events call a slow swing flat, at no cost
        )
        self._past = seen[-2 * self._filter.margin :]
        self._path = self._path.since(kept_ns) + path
        return path

    def aim(self, cut: Cut) -> float:
        """Measure a stride, and return the yaw in `odom` at which it went."""
        if not self._p.start_velocity or math.isnan(cut.ticks.gyro[:, 0].sum()):
            return cut.yaw
        row = self._path.count_until(cut.ticks.t_ns[-1]) - 1
        footprint = complex(*self._path.position[row, :2])
        self._way, self._footprint = footprint - self._footprint, footprint
        if abs(self._way) < LEAST_AIM_M:
            return cut.yaw
        to_odom = turn_about_z(self._path.orientation[row], cut.orientation)
        return math.remainder(cmath.phase(self._way) + to_odom, math.tau)

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length of the stride last aimed."""
        if not self._p.start_velocity:
            return self._literal(cut, step)
        return self._p.integral_scale * abs(self._way) + self._p.integral_offset_m
