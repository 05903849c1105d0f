"""The classifier of `foot_marking_time`: a 300-50-10-2 perceptron on each swing."""

from __future__ import annotations

import numpy as np

from pdr_ros.gait.swing import STANCE
from pdr_ros.models import load_model
from pdr_ros.models.perceptron import activations, layer_shapes
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import Motion
from pdr_ros.steps.cutter import Cut
from pdr_ros.steps.features import Features
from pdr_ros.steps.published.foot_lengths import stance_mean

SAMPLES = 150
LAYERS = (2 * SAMPLES, 50, 10, 2)
UNITS = (20.0, 4.0)  # m/s^2 and rad/s: inputs of about one keep the sigmoids out of saturation
TARGETS = {Motion.WALK: (0.9, 0.1), Motion.MARKING_TIME: (0.1, 0.9)}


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
