"""The step lengths of `handheld_marg` and `waist_gps`."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.body.steps.lengths import USUAL_CADENCE_HZ, USUAL_HEIGHT_M
from pdr_ros.odometry.models import load_model
from pdr_ros.odometry.models.perceptron import activations, layer_shapes
from pdr_ros.parameters import Config

WEINBERG_LAYERS = (2, 6, 1)


class WeinbergNetworkLength:
    """Weinberg's C Δa^¼, with C from a network on height and cadence."""

    def __init__(self, config: Config) -> None:
        shapes = layer_shapes(WEINBERG_LAYERS)
        self._arrays = load_model('weinberg_network', shapes, config.step.length_model_file).arrays

    @staticmethod
    def inputs(step: Features) -> Array:
        """Return the network's inputs, each of about unit spread."""
        return np.array(
            [(step.height_m - USUAL_HEIGHT_M) / 0.1, (step.cadence_hz - USUAL_CADENCE_HZ) / 0.3]
        )

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""
        return float(activations(self._arrays, self.inputs(step))[-1][0]) * step.swing**0.25


class RootOffsetLength:
    """Eq. 3.1 of `waist_gps`: k Δa^(1/b) + β."""

    def __init__(self, config: Config) -> None:
        self._p = config.length

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""
        return self._p.root_gain * step.swing ** (1 / self._p.root_order) + self._p.root_offset_m
