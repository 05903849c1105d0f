"""The stride of `foot_dual_zupt`: the double integral, with the Kalman correction of eq. 15-17."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.inertial.foot_filter import FootFilter
from pdr_ros.inertial.foot_path import PLANTED
from pdr_ros.numerics.geometry import turn_about_z
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, TICK_NS
from pdr_ros.steps.cutter import Cut
from pdr_ros.steps.features import Features
from pdr_ros.steps.published.foot_lengths import DoubleIntegralLength

LEAST_AIM_M = 0.25  # a shorter way says little about direction


class CorrectedIntegralLength:
    """Goes from one corrected position to the next. It must `follow` every stride, in order.

    A stride ends with its first flat tick, so what the rest of that stance corrects goes into
    the next one.
    """

    def __init__(self, config: Config) -> None:
        self._p, self._literal = config.length, DoubleIntegralLength(config)
        self._filter = FootFilter(config.inertial, look_ahead=False)
        self._last_ns, self._footprint, self._way = NEVER_NS, 0j, 0j

    def follow(self, cut: Cut) -> float:
        """Integrate over a stride, and return the yaw in `odom` at which it went."""
        ticks = cut.ticks
        if not self._p.start_velocity or math.isnan(ticks.gyro[:, 0].sum()):
            return cut.yaw
        path = self._filter.follow(ticks, slice(0, len(ticks)), ticks.phase, False)
        places = path.position[:, 0] + 1j * path.position[:, 1]
        if ticks.t_ns[0] - self._last_ns > TICK_NS:
            self._footprint = places[np.argmax(path.contact == PLANTED)]
        self._way = complex(places[-1] - self._footprint)
        self._last_ns, self._footprint = int(ticks.t_ns[-1]), places[-1]
        if abs(self._way) < LEAST_AIM_M:
            return cut.yaw
        to_odom = turn_about_z(path.orientation[-1], cut.orientation)
        return math.remainder(cmath.phase(self._way) + to_odom, math.tau)

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length of the stride last followed."""
        if not self._p.start_velocity:
            return self._literal(cut, step)
        return self._p.integral_scale * abs(self._way) + self._p.integral_offset_m
