"""The classifier of `foot_marking_time`: a 300-50-10-2 perceptron on each swing."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import FadingCount, Health
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.models import load_model
from pdr_ros.odometry.models.perceptron import activations, layer_shapes
from pdr_ros.odometry.published.steps.foot_lengths import TERMS, DoubleIntegralLength, stance_mean
from pdr_ros.parameters import Config
from pdr_ros.records import Motion

SAMPLES = 150
LAYERS = (2 * SAMPLES, 50, 10, 2)
UNITS = (20.0, 4.0)  # m/s^2 and rad/s: inputs of about one keep the sigmoids out of saturation
TARGETS = {Motion.WALK: (0.9, 0.1), Motion.MARKING_TIME: (0.1, 0.9)}
MOVED_M, CLIMBED_M = 0.2, 0.2  # in a swing, and in a stride
MEMORY, FREQUENT = 19.5, 4.0  # strides, and how many of those so remembered
LIMITS = {
    'not marking time': 'steps: {count} strides moved the foot but were taken for marking time, '
    'so the distance is too short; use the preset `foot`',
    'stairs': 'steps: {count} strides on stairs got the length of level ones, so the distance is '
    'too long; use the preset `foot`',
}


def swing_inputs(cut: Cut) -> Array:
    """Return both sensors' norms over the swing, less the stance's mean and padded in front."""
    inputs, swing = np.zeros((2, SAMPLES)), cut.ticks.phase != STANCE
    for row, values, unit in zip(inputs, (cut.ticks.accel, cut.ticks.gyro), UNITS):
        sizes = np.linalg.norm(values[swing] - stance_mean(cut, values), axis=1)[-SAMPLES:]
        row[SAMPLES - len(sizes) :] = sizes / unit
    return inputs.ravel()


class MarkingTimeNetwork:
    """Tells walking from marking time."""

    def __init__(self, config: Config) -> None:
        file = config.step.motion_model_file
        self._arrays = load_model('marking_time', layer_shapes(LAYERS), file).arrays

    def __call__(self, cut: Cut, step: Features) -> Motion:
        """Return the motion."""
        walking, marking = activations(self._arrays, swing_inputs(cut))[-1]
        return Motion.WALK if walking > marking else Motion.MARKING_TIME


class MarkingTimeLimits:
    """Warns of walking that the two classes do not cover. It changes no stride."""

    def __init__(self, config: Config, health: Health) -> None:
        self._health, self._integral = health, DoubleIntegralLength(config)
        self._fitted = config.step.length in TERMS
        self._counts, self._strides = {kind: FadingCount(MEMORY, FREQUENT) for kind in LIMITS}, 0

    def check(self, cut: Cut, step: Features, motion: Motion) -> None:
        """Take a stride with the motion that the network gave it."""
        if motion == Motion.MARKING_TIME:
            kind, found = 'not marking time', self._integral(cut, step) > MOVED_M
        else:
            kind, found = 'stairs', self._fitted and abs(cut.climb_m) > CLIMBED_M
        self._strides += 1
        if found:
            self._health.report(kind, LIMITS[kind], self._counts[kind].add(self._strides))
