"""Step length for a sensor on the body."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.models import load_model
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.steps.cutter import Cut
from pdr_ros.steps.features import Features

USUAL_CADENCE_HZ, USUAL_HEIGHT_M = 1.8, 1.73
GENTLE_TURN_RAD_S, SHARP_TURN_RAD_S = 0.3, 0.9
WAIST_HEIGHT = 0.57  # as a share of the body's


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
