"""Step length for a sensor on the body."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.body.steps.motion import RUN_HZ
from pdr_ros.odometry.models import load_model
from pdr_ros.parameters import Config
from pdr_ros.parameters.steps import LengthParameters

USUAL_CADENCE_HZ, USUAL_HEIGHT_M = 1.8, 1.73
GENTLE_TURN_RAD_S, SHARP_TURN_RAD_S = 0.3, 0.9
WAIST_HEIGHT = 0.57  # as a share of the body's
OPEN_RAD_S, TIGHT_RAD_S = 0.25, 0.45  # how a path winds in corridors at most, and in a small room
WALK_RISE, RUN_RISE = 0.15, 0.065  # the most, in legs; what a runner rises beyond it is flight


class CadenceLength:
    """Ours for phones: a power law in cadence and height, shorter in faint steps and in turns.

    How hard a step feels depends on the phone, the hand and the shoe, and does not carry over
    from one data set to the next. So it only counts relative to the steps before.
    Beyond a walker's cadence, though, the law fails: a jog can be all but on the spot. There a
    step is no longer than its bounce allows.
    """

    def __init__(self, config: Config) -> None:
        model = load_model('cadence', {'weights': (5,)}, config.step.length_model_file)
        self._weights = model.arrays['weights']
        self._length = config.length

    @staticmethod
    def terms(step: Features) -> Array:
        """Return what the weights multiply to give the length's logarithm."""
        turn = min(max(step.turn_rad_s, GENTLE_TURN_RAD_S), SHARP_TURN_RAD_S) - GENTLE_TURN_RAD_S
        cadence, height = step.cadence_hz / USUAL_CADENCE_HZ, step.height_m / USUAL_HEIGHT_M
        logs = np.log([cadence, height, min(step.vigour, 1.0)])
        return np.array([1.0, *logs, turn * logs[2]])  # a pivot is both turning and faint

    @staticmethod
    def limits(step: Features, p: LengthParameters) -> tuple[float, float]:
        """Return the share of the law's length that there is room for, and the longest step."""
        tight = min(max((step.winding_rad_s - OPEN_RAD_S) / (TIGHT_RAD_S - OPEN_RAD_S), 0.0), 1.0)
        longest_m = p.pendulum_gain * _vault_m(step) if step.cadence_hz > RUN_HZ else math.inf
        return 1 - p.winding_loss * tight, longest_m

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""
        share, longest_m = self.limits(step, self._length)
        return min(share * math.exp(self._weights @ self.terms(step)), longest_m)


class PendulumLength:
    """Ours for the waist: the body vaults over a stiff leg (Zijlstra and Hof 2003)."""

    def __init__(self, config: Config) -> None:
        self._gain = config.length.pendulum_gain

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""
        return self._gain * _vault_m(step)


def _vault_m(step: Features) -> float:
    """Return the chord of the arc on which a stiff leg lifts the body by the step's bounce."""
    leg_m = WAIST_HEIGHT * step.height_m
    rise_m = min(step.bounce_m, (RUN_RISE if step.cadence_hz > RUN_HZ else WALK_RISE) * leg_m)
    return 2 * math.sqrt(rise_m * (2 * leg_m - rise_m))
