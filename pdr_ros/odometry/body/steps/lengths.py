"""Our step length models for a sensor on the body."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.body.steps.motion import RUN_CADENCE_HZ
from pdr_ros.odometry.models import load_model
from pdr_ros.parameters import Config
from pdr_ros.parameters.steps import LengthParameters

REFERENCE_CADENCE_HZ = 1.8
REFERENCE_HEIGHT_M = 1.73
# Between these turn rates, a weak step counts more and more as a pivot.
GENTLE_TURN_RAD_S = 0.3
SHARP_TURN_RAD_S = 0.9
# The mean turn rate reaches at most the first value in corridors, and the second in a small room.
CORRIDOR_TURN_RAD_S = 0.25
SMALL_ROOM_TURN_RAD_S = 0.45
WAIST_HEIGHT_SHARE = 0.57  # of the body's height
# The most that the body rises in a step, as a share of the leg. A runner's further rise is flight.
MAX_WALK_RISE = 0.15
MAX_RUN_RISE = 0.065


class CadenceLength:
    """Our model for phones: a power law in cadence and height, shorter in weak steps and in turns.

    The amplitude of the acceleration depends on the phone, the hand and the shoe, and does not
    carry over from one data set to the next. So it is used only relative to the preceding steps.
    Above walking cadence the power law fails, because a jogger can stay almost on the spot. There
    the length is limited to what the pendulum model gives for the step's bounce.
    """

    def __init__(self, config: Config) -> None:
        model = load_model('cadence', {'weights': (5,)}, config.step.length_model_file)
        self._weights = model.arrays['weights']
        self._parameters = config.length

    @staticmethod
    def terms(features: Features) -> Array:
        """Return the regressors, whose weighted sum is the logarithm of the length."""
        clamped_turn_rad_s = min(max(features.turn_rad_s, GENTLE_TURN_RAD_S), SHARP_TURN_RAD_S)
        excess_turn_rad_s = clamped_turn_rad_s - GENTLE_TURN_RAD_S
        cadence_ratio = features.cadence_hz / REFERENCE_CADENCE_HZ
        height_ratio = features.height_m / REFERENCE_HEIGHT_M
        range_ratio = min(features.relative_range, 1.0)
        log_cadence, log_height, log_range = np.log([cadence_ratio, height_ratio, range_ratio])
        pivot = excess_turn_rad_s * log_range  # A pivot is a step that both turns and is weak.
        return np.array([1.0, log_cadence, log_height, log_range, pivot])

    @staticmethod
    def limits(features: Features, parameters: LengthParameters) -> tuple[float, float]:
        """Return the factor that shortens steps in a confined space, and the maximum length."""
        excess_turn_rad_s = features.mean_turn_rad_s - CORRIDOR_TURN_RAD_S
        confinement = excess_turn_rad_s / (SMALL_ROOM_TURN_RAD_S - CORRIDOR_TURN_RAD_S)
        factor = 1 - parameters.winding_loss * min(max(confinement, 0.0), 1.0)
        if features.cadence_hz > RUN_CADENCE_HZ:
            return factor, parameters.pendulum_gain * _pendulum_chord_m(features)
        return factor, math.inf

    def __call__(self, segment: Cut, features: Features) -> float:
        """Return the step's length in metres."""
        factor, max_length_m = self.limits(features, self._parameters)
        power_law_m = math.exp(self._weights @ self.terms(features))
        return min(factor * power_law_m, max_length_m)


class PendulumLength:
    """Our model for the waist: an inverted pendulum on a stiff leg (Zijlstra and Hof 2003)."""

    def __init__(self, config: Config) -> None:
        self._gain = config.length.pendulum_gain

    def __call__(self, segment: Cut, features: Features) -> float:
        """Return the step's length in metres."""
        return self._gain * _pendulum_chord_m(features)


def _pendulum_chord_m(features: Features) -> float:
    """Return the chord of the arc on which a stiff leg lifts the body by the step's bounce."""
    leg_m = WAIST_HEIGHT_SHARE * features.height_m
    max_rise = MAX_RUN_RISE if features.cadence_hz > RUN_CADENCE_HZ else MAX_WALK_RISE
    rise_m = min(features.bounce_m, max_rise * leg_m)
    return 2 * math.sqrt(rise_m * (2 * leg_m - rise_m))
