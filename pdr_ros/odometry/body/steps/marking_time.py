"""Recognises stepping on the spot from a sensor on the body.

A walker vaults over the stance leg, which brakes the body as it rises and speeds it up as it falls.
That braking is missing on the spot, but a hand or a neck can also absorb it. So a second sign is
needed: a thigh that rests between lifts, or a bounce that is too high for a walk at its cadence.
"""

from __future__ import annotations

import enum
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.geometry import IDENTITY, multiply, rotate, rotation, scale, store
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.steps.cutter import Cut, StepTicks
from pdr_ros.odometry.body.steps.lengths import WAIST_HEIGHT_SHARE
from pdr_ros.records import TICK_S

# A walk brakes the thigh by 0.5 to 1.8, the waist by 0.4 to 1.4, and a hand or the head by less.
MAX_THIGH_BRAKING = 0.6
MAX_TRUNK_BRAKING = 0.3
MIN_LIMB_SWING_RAD = 0.4  # The trunk and the head tilt by less than this in a stride.
# A limb rests while it turns at less than this share of its RMS rate.
REST_RATE_SHARE = 0.2
# A walking thigh rests only where it reverses, because it also turns during the stance.
MIN_REST_SHARE = 0.25
MIN_LIFT_CORRELATION = 0.7
# The walk ratio is the step length divided by the cadence. People keep it near 0.39 m s at any
# speed. Above the first value a step is doubtful, and above the second it is no walking step.
DOUBTFUL_WALK_RATIO_M_S = 0.48
MAX_WALK_RATIO_M_S = 0.6


class Progress(enum.Enum):
    """Whether a step moved the walker."""

    MOVING = enum.auto()
    DOUBTFUL = enum.auto()
    ON_THE_SPOT = enum.auto()


class StrideSigns(NamedTuple):
    """What two successive steps show of the walker's progress."""

    # The horizontal acceleration that is a quarter of a step out of phase with the vertical one,
    # as a share of the vertical one. Both are taken at the step frequency.
    braking: float
    walk_ratio_m_s: float  # with the step length that the bounce would give on a stiff leg
    swing_rad: float  # the range of the sensor's tilt about its main horizontal axis
    rest_share: float  # of the time, in which that tilt hardly changes
    lift_correlation: float  # between that tilt and the sensor's height, without its sign


class MarkingTimeDetector:
    """Judges each step together with the one before it, so the first of a bout always moves."""

    def __init__(self, height_m: float, *, is_in_hand: bool) -> None:
        self._is_in_hand = is_in_hand
        self.height_m = height_m
        self._last_ticks = StepTicks.zeros()
        self._steps_on_the_spot = 0

    def judge(self, segment: Cut) -> Progress:
        """Return the progress of the next step."""
        earlier = self._last_ticks
        self._last_ticks = segment.ticks
        accel = np.concatenate((earlier.accel, segment.ticks.accel))
        gyro = np.concatenate((earlier.gyro, segment.ticks.gyro))
        progress = Progress.MOVING
        if segment.preceding_steps and not np.isnan(gyro).any():
            leg_m = WAIST_HEIGHT_SHARE * self.height_m
            progress = _judge_stride(measure_stride(accel, gyro, leg_m))
        # After a whole stride on the spot, it takes a clear walking step to move again.
        if progress == Progress.DOUBTFUL and self._steps_on_the_spot >= 2:
            progress = Progress.ON_THE_SPOT
        elif progress == Progress.DOUBTFUL and self._is_in_hand:
            progress = Progress.MOVING  # An arm absorbs the braking of many ordinary walks.
        is_on_the_spot = progress == Progress.ON_THE_SPOT
        self._steps_on_the_spot = self._steps_on_the_spot + 1 if is_on_the_spot else 0
        return progress


def _judge_stride(signs: StrideSigns) -> Progress:
    if signs.swing_rad > MIN_LIMB_SWING_RAD:
        rests = signs.rest_share > MIN_REST_SHARE
        lifts = signs.lift_correlation > MIN_LIFT_CORRELATION
        if not (rests and lifts):
            return Progress.MOVING
        return Progress.ON_THE_SPOT if signs.braking < MAX_THIGH_BRAKING else Progress.DOUBTFUL
    if signs.braking > MAX_TRUNK_BRAKING or signs.walk_ratio_m_s < DOUBTFUL_WALK_RATIO_M_S:
        return Progress.MOVING
    return Progress.ON_THE_SPOT if signs.walk_ratio_m_s > MAX_WALK_RATIO_M_S else Progress.DOUBTFUL


def measure_stride(accel: Array, gyro: Array, leg_m: float) -> StrideSigns:
    """Return the signs in the ticks of two steps. The sensor may have any orientation."""
    accel, gyro = _in_first_frame(accel, gyro)
    mean_accel = accel.mean(axis=0)
    up = mean_accel / max(math.hypot(*mean_accel), 1e-9)
    step_s = len(accel) * TICK_S / 2

    step_phase = np.linspace(0, 2 * math.tau, len(accel), endpoint=False)
    harmonic = 2 * np.exp(-1j * step_phase) @ accel / len(accel)
    vertical = harmonic @ up
    amplitude_m_s2 = max(abs(vertical), 1e-9)
    quadrature = (harmonic * vertical.conjugate()).imag / amplitude_m_s2
    bounce_m = 2 * amplitude_m_s2 * (step_s / math.tau) ** 2
    chord_m = 2 * math.sqrt(2 * leg_m * bounce_m)

    tilt_rates = gyro - np.outer(gyro @ up, up)
    main_axis = np.linalg.eigh(tilt_rates.T @ tilt_rates)[1][:, -1]
    rate = tilt_rates @ main_axis
    rms_rate = math.sqrt(rate @ rate / len(rate))
    tilt = _periodic_integral(rate)
    height = _periodic_integral(_periodic_integral(accel @ up))
    norm_product = max(math.sqrt((tilt @ tilt) * (height @ height)), 1e-12)
    return StrideSigns(
        braking=math.hypot(*quadrature) / amplitude_m_s2,
        walk_ratio_m_s=chord_m * step_s,
        swing_rad=float(np.ptp(tilt)),
        rest_share=np.count_nonzero(np.abs(rate) < REST_RATE_SHARE * rms_rate) / len(rate),
        lift_correlation=abs(tilt @ height) / norm_product,
    )


def _periodic_integral(rate: Array) -> Array:
    """Return the integral that ends where it began, and has a mean of zero."""
    integral = np.cumsum(rate - rate.mean()) * TICK_S
    return integral - integral.mean()


@compiled
def _in_first_frame(accel: Array, gyro: Array) -> tuple[Array, Array]:
    """Return both signals in the frame that the sensor had before the first tick."""
    fixed_accel = np.empty((len(accel), 3))
    fixed_gyro = np.empty((len(accel), 3))
    attitude = IDENTITY
    for i in range(len(accel)):
        attitude = multiply(attitude, rotation(scale(gyro[i], TICK_S)))
        store(fixed_accel[i], rotate(attitude, accel[i]))
        store(fixed_gyro[i], rotate(attitude, gyro[i]))
    return fixed_accel, fixed_gyro
