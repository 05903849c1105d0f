"""Step length for a sensor on the body."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.models import load_model
from pdr_ros.models.perceptron import activations, layer_shapes
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.steps.cutter import Cut
from pdr_ros.steps.features import Features

USUAL_CADENCE_HZ, USUAL_HEIGHT_M = 1.8, 1.73
GENTLE_TURN_RAD_S, SHARP_TURN_RAD_S = 0.3, 0.9
WAIST_HEIGHT = 0.57  # as a share of the body's
WEINBERG_LAYERS = (2, 6, 1)


class CadenceLength:
    """Ours for phones: a power law in cadence and height, shorter in faint steps and in turns.

    How hard a step feels depends on the phone, the hand and the shoe, and does not carry over
    from one data set to the next. So it only counts relative to the steps before.
    """

    def __init__(self, config: Config) -> None:
        model = load_model('cadence', {'weights': (5,)}, config.step.length_model_file)
        self._weights = model.arrays['weights']

    @staticmethod
    def terms(step: Features) -> Array:
        """Return what the weights multiply to give the length's logarithm."""
        turn = min(max(step.turn_rad_s, GENTLE_TURN_RAD_S), SHARP_TURN_RAD_S) - GENTLE_TURN_RAD_S
        cadence, height = step.cadence_hz / USUAL_CADENCE_HZ, step.height_m / USUAL_HEIGHT_M
        logs = np.log([cadence, height, min(step.vigour, 1.0)])
        return np.array([1.0, *logs, turn * logs[2]])  # a pivot is both turning and faint

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""
        return math.exp(self._weights @ self.terms(step))


class PendulumLength:
    """Ours for the waist: the body vaults over a stiff leg (Zijlstra and Hof 2003)."""

    def __init__(self, config: Config) -> None:
        self._gain = config.length.pendulum_gain

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""
        leg_m = WAIST_HEIGHT * step.height_m
        rise_m = min(step.bounce_m, 0.15 * leg_m)
        return self._gain * 2 * math.sqrt(rise_m * (2 * leg_m - rise_m))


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
