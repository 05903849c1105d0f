"""The step stage: steps from ticks, gait phases, headings and air pressure."""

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
from pdr_ros.odometry.body.steps.inertial_check import DOUBTFUL_SHARE, InertialCheck
from pdr_ros.odometry.body.steps.marking_time import MarkingTimeDetector, Progress
from pdr_ros.odometry.body.steps.motion import MotionRules
from pdr_ros.odometry.foot.inertial.zupt_faults import ZuptFaults
from pdr_ros.odometry.output.step_covariance import step_covariance
from pdr_ros.odometry.published.steps import foot_lengths
from pdr_ros.odometry.published.steps.body_lengths import RootOffsetLength, WeinbergNetworkLength
from pdr_ros.odometry.published.steps.corrected_integral import CorrectedIntegralLength
from pdr_ros.odometry.published.steps.marking_time import MarkingTimeMonitor, MarkingTimeNetwork
from pdr_ros.odometry.published.steps.motion_table import MotionTable
from pdr_ros.parameters import Config
from pdr_ros.parameters.sensors import UserParameters
from pdr_ros.records import EMPTY, Baro, Headings, Motion, Phases, StepErrors, Steps, Ticks

MAX_STEP_M = 2.5
STAIRS = (Motion.STAIRS_UP, Motion.STAIRS_DOWN)
# The calibrated step scale holds fully near its own cadence, within about this relative difference.
CADENCE_TOLERANCE = 0.15


class LengthModel(Protocol):
    """Estimates the horizontal length of a step or a stride."""

    def __call__(self, segment: Cut, features: Features, /) -> float:
        """Return the length in metres."""


class Classifier(Protocol):
    """Classifies the motion of a step or a stride."""

    def __call__(self, segment: Cut, features: Features, /) -> Motion:
        """Return the kind of motion."""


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
    """Gives each step a length, a kind of motion and a direction."""

    latency_s = 0.0

    def __init__(self, config: Config, health: Health) -> None:
        self._config = config
        self._cutter = StepCutter(config)
        self._features = FeatureMaker(config.user.height_m)
        self._length_model = LENGTHS[config.step.length](config)
        self._classifier = CLASSIFIERS[config.step.motion](config)
        self._zupt_faults = ZuptFaults(health)
        self._inertial_check = None if config.gait.on_foot else InertialCheck(health)
        self._marking_time_detector = None
        if config.step.detect_marking_time and not config.gait.on_foot:
            self._marking_time_detector = MarkingTimeDetector(
                config.user.height_m, is_in_hand=config.direction.trust_top_edge
            )
        uses_network = config.step.motion == 'network'
        self._marking_time_monitor = MarkingTimeMonitor(config, health) if uses_network else None
        # With `baro.climb_m` at 0, the height follows the pressure's noise, which looks like stairs
        # on level ground. Steps are then not limited to a tread.
        self._tread_m = config.step.stair_tread_m if config.baro.climb_m else 0.0
        self._step_number = 0

    def set_user(self, user: UserParameters) -> None:
        """Use these values for the steps that end from now on."""
        self._config = dataclasses.replace(self._config, user=user)
        self._features.height_m = user.height_m
        if self._marking_time_detector:
            self._marking_time_detector.height_m = user.height_m

    def process(
        self, ticks: Ticks, phases: Phases, headings: Headings, baro: Baro, *, flush: bool = False
    ) -> tuple[Steps, StepErrors]:
        """Return the steps that have ended, and the movement that the steps do not explain."""
        oldest_ns = self._cutter.oldest_ns
        segments = self._cutter.cut(ticks, phases, headings, baro, flush)
        if isinstance(self._length_model, CorrectedIntegralLength):
            path = self._length_model.integrate(self._cutter.new_ticks, oldest_ns)
            self._zupt_faults.report(path)
        progress = [self._judge_progress(segment) for segment in segments]
        steps = Steps.from_rows(list(map(self._make_row, segments, progress)))
        if self._inertial_check is None:
            return steps, EMPTY['step_errors']
        doubtful_steps = EMPTY['steps']
        if Progress.DOUBTFUL in progress:
            doubtful_steps = steps[np.array(progress) == Progress.DOUBTFUL]
        errors = self._inertial_check.check(self._cutter.new_ticks, headings, steps, doubtful_steps)
        return steps, errors

    def _judge_progress(self, segment: Cut) -> Progress:
        detector = self._marking_time_detector
        return detector.judge(segment) if detector else Progress.MOVING

    def _make_row(self, segment: Cut, progress: Progress) -> dict[str, Any]:
        """Classify and measure one step, and return its row of `Steps`."""
        if isinstance(self._length_model, CorrectedIntegralLength):
            stride_yaw = self._length_model.measure_stride(segment)
            segment = dataclasses.replace(segment, yaw=stride_yaw)
        features = self._features.describe(segment)
        motion = self._classifier(segment, features)
        # Stairs look like a stepper to the IMU, so the barometer has the last word.
        if progress == Progress.ON_THE_SPOT and motion not in STAIRS:
            motion = Motion.MARKING_TIME
        length_m = self._estimate_length(segment, features, motion)
        monitor = self._marking_time_monitor
        if monitor and (integrated_m := monitor.check(segment, motion)):
            motion = Motion.WALK
            length_m = min(integrated_m, MAX_STEP_M)

        # Without a gyro the step has no direction, so it has a length but moves nowhere.
        no_gyro = math.isnan(segment.ticks.gyro[0, 0] + segment.ticks.gyro[-1, 0])
        moved_m = 0.0 if no_gyro else length_m
        x, y = math.cos(segment.yaw), math.sin(segment.yaw)
        full_step = np.array([length_m * x, length_m * y, segment.climb_m])
        covariance = step_covariance(full_step, segment.yaw_variance, self._config.drift)
        if progress == Progress.DOUBTFUL:
            covariance[:2, :2] += DOUBTFUL_SHARE**2 * np.outer(full_step[:2], full_step[:2])
        self._step_number += 1
        return {
            't_ns': segment.ticks.t_ns[-1],
            'number': self._step_number,
            'duration_s': segment.duration_s,
            'length_m': length_m,
            'displacement': (moved_m * x, moved_m * y, segment.climb_m),
            'covariance': covariance,
            'yaw': segment.yaw,
            'is_stride': segment.is_stride,
            'motion': motion,
        }

    def _estimate_length(self, segment: Cut, features: Features, motion: Motion) -> float:
        """Return the model's length, scaled for the user and the motion, and within its limits."""
        if motion == Motion.MARKING_TIME:
            return 0.0
        on_stairs = motion in STAIRS
        max_step_m = self._tread_m if on_stairs and self._tread_m else MAX_STEP_M
        max_length_m = max_step_m * (2 if segment.is_stride else 1)
        length_m = self._personal_scale(features.cadence_hz) * self._length_model(segment, features)
        if motion == Motion.RUN:
            length_m *= self._config.step.run_gain
        return features.step_count * min(max(length_m, 0.0), max_length_m)

    def _personal_scale(self, cadence_hz: float) -> float:
        """Return the user's step scale at this cadence.

        Only about half of a person's deviation from the model carries over to another cadence. So
        away from the calibrated cadence, the scale fades to its square root.
        """
        user = self._config.user
        calibrated_hz = user.step_scale_cadence_hz or cadence_hz
        deviation = math.log(cadence_hz / calibrated_hz) / CADENCE_TOLERANCE
        similarity = math.exp(-(deviation**2) / 2)
        return user.step_scale ** (0.5 + 0.5 * similarity)
