"""The step stage: ticks, gait phases, headings and pressure in; steps out."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.odometry.body.steps import lengths as body_lengths
from pdr_ros.odometry.body.steps.cutter import Cut, StepCutter
from pdr_ros.odometry.body.steps.features import FeatureMaker, Features
from pdr_ros.odometry.body.steps.motion import MotionRules
from pdr_ros.odometry.foot.inertial.zupt_faults import ZuptFaults
from pdr_ros.odometry.output.step_covariance import step_covariance
from pdr_ros.odometry.published.steps import foot_lengths
from pdr_ros.odometry.published.steps.body_lengths import RootOffsetLength, WeinbergNetworkLength
from pdr_ros.odometry.published.steps.corrected_integral import CorrectedIntegralLength
from pdr_ros.odometry.published.steps.marking_time import MarkingTimeLimits, MarkingTimeNetwork
from pdr_ros.odometry.published.steps.motion_table import MotionTable
from pdr_ros.parameters import Config
from pdr_ros.records import Baro, Headings, Motion, Phases, Steps, Ticks

LONGEST_STEP_M = 2.5
SAME_PACE = 0.15  # as a share of the cadence


class LengthModel(Protocol):
    """Gives the horizontal length of a step or a stride."""

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""


class Classifier(Protocol):
    """Names the motion of a step or a stride."""

    def __call__(self, cut: Cut, step: Features) -> Motion:
        """Return the motion."""


LENGTHS: dict[str, Callable[[Config], LengthModel]] = {
    'cadence': body_lengths.CadenceLength,
    'pendulum': body_lengths.PendulumLength,
    'weinberg_network': WeinbergNetworkLength,
    'root_offset': RootOffsetLength,
    'double_integral': foot_lengths.DoubleIntegralLength,
    'corrected_integral': CorrectedIntegralLength,
    **dict.fromkeys(foot_lengths.TERMS, foot_lengths.FittedFootLength),
}
CLASSIFIERS: dict[str, Callable[[Config], Classifier]] = {
    'rules': MotionRules,
    'table': MotionTable,
    'network': MarkingTimeNetwork,
}


class StepStage:
    """Gives each step a length, a motion and a direction."""

    latency_s = 0.0

    def __init__(self, config: Config, health: Health) -> None:
        self._config = config
        self._cutter, self._features = StepCutter(config), FeatureMaker(config.user.height_m)
        self._length = LENGTHS[config.step.length](config)
        self._classify = CLASSIFIERS[config.step.motion](config)
        self._zupt_faults = ZuptFaults(health)
        self._limits = (
            MarkingTimeLimits(config, health) if config.step.motion == 'network' else None
        )
        # A height that follows every twitch of the pressure shows stairs on level ground.
        self._tread_m = config.step.stair_tread_m if config.baro.climb_m else 0.0
        self._number = 0

    def process(
        self, ticks: Ticks, phases: Phases, headings: Headings, baro: Baro, *, flush: bool = False
    ) -> tuple[Steps]:
        """Return the steps that have ended."""
        kept_ns = self._cutter.oldest_ns
        cuts = self._cutter.cut(ticks, phases, headings, baro, flush)
        if isinstance(self._length, CorrectedIntegralLength):
            self._zupt_faults.follow(self._length.follow(self._cutter.latest, kept_ns))
        return (Steps.from_rows([self._step(cut) for cut in cuts]),)

    def _step(self, cut: Cut) -> dict[str, Any]:
        if isinstance(self._length, CorrectedIntegralLength):
            cut = dataclasses.replace(cut, yaw=self._length.aim(cut))
        features = self._features.describe(cut)
        motion = self._classify(cut, features)
        if self._limits:
            self._limits.check(cut, features, motion)
        length_m = self._measure(cut, features, motion)
        aimed_m = 0.0 if math.isnan(cut.ticks.gyro[0, 0] + cut.ticks.gyro[-1, 0]) else length_m
        x, y = math.cos(cut.yaw), math.sin(cut.yaw)
        whole = np.array([length_m * x, length_m * y, cut.climb_m])
        self._number += 1
        return {
            't_ns': cut.ticks.t_ns[-1],
            'number': self._number,
            'duration_s': cut.duration_s,
            'length_m': length_m,
            'displacement': (aimed_m * x, aimed_m * y, cut.climb_m),
            'covariance': step_covariance(whole, cut.yaw_variance, self._config.drift),
            'yaw': cut.yaw,
            'is_stride': cut.is_stride,
            'motion': motion,
        }

    def _measure(self, cut: Cut, features: Features, motion: Motion) -> float:
        if motion == Motion.MARKING_TIME:
            return 0.0
        on_stairs = motion in (Motion.STAIRS_UP, Motion.STAIRS_DOWN)
        longest_m = (on_stairs and self._tread_m) or LONGEST_STEP_M
        length_m = self._personal_scale(features.cadence_hz) * self._length(cut, features)
        length_m *= self._config.step.run_gain if motion == Motion.RUN else 1.0
        return features.count * min(max(length_m, 0.0), longest_m * (2 if cut.is_stride else 1))

    def _personal_scale(self, cadence_hz: float) -> float:
        """Only about half of how a person differs at one pace holds at another."""
        user = self._config.user
        apart = math.log(cadence_hz / (user.step_scale_cadence_hz or cadence_hz)) / SAME_PACE
        return user.step_scale ** (0.5 + 0.5 * math.exp(-(apart**2) / 2))
