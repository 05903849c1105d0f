"""The stride of `foot_dual_zupt`: the double integral, with the Kalman correction of eq. 15-17."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.geometry import turn_about_z
from pdr_ros.odometry.body.steps.cutter import Cut, StepTicks
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.foot.inertial.foot_filter import FootFilter
from pdr_ros.odometry.foot.inertial.foot_path import NO_FAULT, REJECTED, FootPath
from pdr_ros.odometry.published.steps.foot_lengths import DoubleIntegralLength
from pdr_ros.parameters import Config

MIN_DIRECTIONAL_STRIDE_M = 0.25  # a shorter way says little about direction


class CorrectedIntegralLength:
    """Goes from one corrected position to the next. It must `aim` every stride, in order.

    A stride ends with its first flat tick, so what the rest of that stance corrects goes into
    the next one. So does the way of a stride whose events were missed.
    """

    def __init__(self, config: Config) -> None:
        self._parameters = config.length
        self._uncorrected_length = DoubleIntegralLength(config)
        self._filter = FootFilter(config.inertial, look_ahead=False)
        self._past_ticks = StepTicks.zeros()
        self._path = FootPath.zeros()
        self._last_footprint = 0j
        self._displacement = 0j  # the events call a slow swing flat, at no cost

    def follow(self, ticks: StepTicks, keep_from_ns: int) -> FootPath:
        """Integrate over all ticks, so that rests count too. No stride ends before `kept_ns`."""
        ticks = ticks[~np.isnan(ticks.gyro[:, 0])]
        buffered = self._past_ticks + ticks
        new_rows = slice(len(self._past_ticks), len(buffered))
        path = self._filter.follow(buffered, new_rows, ticks.phase, False)
        path.zupt_fault[path.zupt_fault == REJECTED] = NO_FAULT
        self._past_ticks = buffered[-2 * self._filter.margin :]
        self._path = self._path.since(keep_from_ns) + path
        return path

    def aim(self, cut: Cut) -> float:
        """Measure a stride, and return the yaw in `odom` at which it went."""
        if not self._parameters.start_velocity or math.isnan(cut.ticks.gyro[:, 0].sum()):
            return cut.yaw
        row = self._path.count_until(cut.ticks.t_ns[-1]) - 1
        footprint = complex(*self._path.position[row, :2])
        self._displacement = footprint - self._last_footprint
        self._last_footprint = footprint
        if abs(self._displacement) < MIN_DIRECTIONAL_STRIDE_M:
            return cut.yaw
        yaw_offset = turn_about_z(self._path.orientation[row], cut.orientation)
        return math.remainder(cmath.phase(self._displacement) + yaw_offset, math.tau)

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length of the stride last aimed."""
        parameters = self._parameters
        if not parameters.start_velocity:
            return self._uncorrected_length(cut, step)
        return parameters.integral_scale * abs(self._displacement) + parameters.integral_offset_m
