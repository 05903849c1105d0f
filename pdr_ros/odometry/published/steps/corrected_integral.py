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

MIN_DIRECTIONAL_STRIDE_M = 0.25  # A shorter stride says little about the walking direction.


class CorrectedIntegralLength:
    """Measures each stride from one Kalman-corrected foot position to the next.

    Call `measure_stride` for every stride, in order, before asking for its length.

    A stride ends at its first flat-foot tick, so the corrections from the rest of that stance count
    towards the next stride. So does the displacement of a stride whose gait events were missed.
    """

    def __init__(self, config: Config) -> None:
        self._parameters = config.length
        self._uncorrected_length = DoubleIntegralLength(config)
        self._filter = FootFilter(config.inertial, look_ahead=False)
        self._past_ticks = StepTicks.zeros()  # The filter looks back at these.
        self._path = FootPath.zeros()
        self._last_footprint = 0j  # Horizontal vectors are x + i y.
        self._displacement = 0j

    def integrate(self, ticks: StepTicks, keep_from_ns: int) -> FootPath:
        """Integrate all ticks, including those of rests, and return their path.

        No stride that is still to be measured may end before `keep_from_ns`.
        """
        ticks = ticks[~np.isnan(ticks.gyro[:, 0])]
        buffered = self._past_ticks + ticks
        new_rows = slice(len(self._past_ticks), len(buffered))
        path = self._filter.integrate(buffered, new_rows, ticks.phase, False)
        # The gait events label a slow swing as flat foot. Rejecting those ZUPTs does no harm.
        path.zupt_fault[path.zupt_fault == REJECTED] = NO_FAULT
        self._past_ticks = buffered[-2 * self._filter.margin :]
        self._path = self._path.since(keep_from_ns) + path
        return path

    def measure_stride(self, cut: Cut) -> float:
        """Measure a stride's displacement, and return its direction as a yaw in `odom`."""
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
        """Return the length of the stride that was measured last."""
        parameters = self._parameters
        if not parameters.start_velocity:
            return self._uncorrected_length(cut, step)
        return parameters.integral_scale * abs(self._displacement) + parameters.integral_offset_m
