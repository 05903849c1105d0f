"""The step length models of `handheld_marg` and `waist_gps`.

In their formulas, Δa is the range of the vertical acceleration during a step.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.body.steps.lengths import REFERENCE_CADENCE_HZ, REFERENCE_HEIGHT_M
from pdr_ros.odometry.models import load_model
from pdr_ros.odometry.models.perceptron import activations, layer_shapes
from pdr_ros.parameters import Config

WEINBERG_LAYERS = (2, 6, 1)


class WeinbergNetworkLength:
    """Weinberg's model C Δa^¼, where a neural network gives C from the height and the cadence."""

    def __init__(self, config: Config) -> None:
        shapes = layer_shapes(WEINBERG_LAYERS)
        self._arrays = load_model('weinberg_network', shapes, config.step.length_model_file).arrays

    @staticmethod
    def inputs(features: Features) -> Array:
        """Return the network's inputs, each centred and scaled to a spread of about 1."""
        height = (features.height_m - REFERENCE_HEIGHT_M) / 0.1
        cadence = (features.cadence_hz - REFERENCE_CADENCE_HZ) / 0.3
        return np.array([height, cadence])

    def __call__(self, segment: Cut, features: Features) -> float:
        """Return the step's length in metres."""
        (coefficient,) = activations(self._arrays, self.inputs(features))[-1]
        return float(coefficient) * features.swing**0.25


class RootOffsetLength:
    """The model of `waist_gps`, eq. 3.1: k Δa^(1/b) + β."""

    def __init__(self, config: Config) -> None:
        self._parameters = config.length

    def __call__(self, segment: Cut, features: Features) -> float:
        """Return the step's length in metres."""
        parameters = self._parameters
        root = features.swing ** (1 / parameters.root_order)
        return parameters.root_gain * root + parameters.root_offset_m
