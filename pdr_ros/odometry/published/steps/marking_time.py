"""The motion classifier of `foot_marking_time`: a 300-50-10-2 perceptron on each swing."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import FadingCount, Health
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.models import load_model
from pdr_ros.odometry.models.perceptron import activations, layer_shapes
from pdr_ros.odometry.published.steps.foot_lengths import TERMS, flat_to_flat_length, stance_mean
from pdr_ros.parameters import Config
from pdr_ros.records import Motion

SAMPLES = 150  # of each sensor
LAYERS = (2 * SAMPLES, 50, 10, 2)
# The inputs are divided by these, because values of about 1 keep the sigmoids out of saturation.
ACCEL_SCALE_M_S2 = 20.0
GYRO_SCALE_RAD_S = 4.0
# The outputs that the network is trained to give for each class.
TARGETS = {Motion.WALK: (0.9, 0.1), Motion.MARKING_TIME: (0.1, 0.9)}

MAX_MARKING_TIME_M = 0.2  # A swing that moves the foot further is not marking time.
MAX_LEVEL_CLIMB_M = 0.2  # A stride that changes the height by more is on stairs.
# A warning is due when a count of such strides, which fades over this memory, exceeds this limit.
WARNING_MEMORY_STRIDES = 19.5
WARNING_COUNT = 4.0
MOVING_WARNING = (
    'steps: {count} strides moved the foot but were taken for marking time, so the distance is too '
    'short; use the preset `foot`'
)
STAIRS_WARNING = (
    'steps: {count} strides on stairs got the length of level ones, so the distance is too long; '
    'use the preset `foot`'
)


def swing_inputs(segment: Cut) -> Array:
    """Return the network's inputs: the norms of acceleration and angular rate during the swing.

    Each sensor's mean in stance is subtracted first. A short swing is padded with leading zeros.
    """
    inputs = np.zeros((2, SAMPLES))
    in_swing = segment.ticks.phase != STANCE
    sensors = (segment.ticks.accel, ACCEL_SCALE_M_S2), (segment.ticks.gyro, GYRO_SCALE_RAD_S)
    for row, (readings, input_scale) in zip(inputs, sensors):
        deviations = readings[in_swing] - stance_mean(segment, readings)
        magnitudes = np.linalg.norm(deviations, axis=1)[-SAMPLES:]
        row[SAMPLES - len(magnitudes) :] = magnitudes / input_scale
    return inputs.ravel()


class MarkingTimeNetwork:
    """Distinguishes walking from marking time, which is stepping on the spot."""

    def __init__(self, config: Config) -> None:
        file = config.step.motion_model_file
        self._arrays = load_model('marking_time', layer_shapes(LAYERS), file).arrays

    def __call__(self, segment: Cut, features: Features) -> Motion:
        """Return the stride's kind of motion."""
        walk_score, marking_time_score = activations(self._arrays, swing_inputs(segment))[-1]
        return Motion.WALK if walk_score > marking_time_score else Motion.MARKING_TIME


class MarkingTimeMonitor:
    """Deals with the strides that the network's two classes do not cover."""

    def __init__(self, config: Config, health: Health) -> None:
        self._health = health
        self._length_is_fitted = config.step.length in TERMS
        self._stair_strides = FadingCount(WARNING_MEMORY_STRIDES, WARNING_COUNT)
        self._has_own_model = bool(config.step.motion_model_file)
        self._moving_strides = FadingCount(WARNING_MEMORY_STRIDES, WARNING_COUNT)
        self._stride_count = 0

    def check(self, segment: Cut, motion: Motion) -> float | None:
        """Return the length of a stride that moved on although `motion` is marking time.

        The network takes any faint stride for marking time, and the fitted lengths are far too
        long for one, so its length is integrated. A user's own model is never overruled. Such
        strides then count towards a warning, as strides on stairs do.
        """
        self._stride_count += 1
        if motion == Motion.MARKING_TIME:
            length_m = flat_to_flat_length(segment)
            if length_m <= MAX_MARKING_TIME_M:
                return None
            if not self._has_own_model:
                return length_m
            is_frequent = self._moving_strides.add(self._stride_count)
            self._health.report('not marking time', MOVING_WARNING, is_frequent)
            return None
        if self._length_is_fitted and abs(segment.climb_m) > MAX_LEVEL_CLIMB_M:
            is_frequent = self._stair_strides.add(self._stride_count)
            self._health.report('stairs', STAIRS_WARNING, is_frequent)
        return None
