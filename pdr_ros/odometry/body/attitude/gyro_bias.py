"""Estimates the bias of a gyro on the body: at rest, in a standing person's hand, and from tilt.

The tilt shows the bias about the horizontal axes only. If that is large, however, the gyro is
uncalibrated, and the bias about the vertical is likely to be as large.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import ZERO, Vector, add, blend, norm, scale, store, subtract
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.records import TICK_S

MEAN_S = 0.5  # the time constant of `mean_gyro` and `mean_accel`
MAX_BIAS_RAD_S = 0.07
# The other errors of a calibrated gyro can look like a bias of this size.
CALIBRATED_BIAS_RAD_S = math.radians(0.25)

# The sensor is at rest once its readings have stayed this close to their means for this long.
REST_RAD_S = 0.025
REST_M_S2 = 0.4
MIN_REST_S = 1.0
REST_MEMORY_S = 10.0  # of rest, over which the bias is averaged

# It is held in a steady hand once its rate has stayed below these limits for this long.
HELD_MEAN_RAD_S = 0.12
HELD_PEAK_RAD_S = 0.4
MIN_HELD_S = 3.0
MAX_HELD_ROTATION = math.radians(8.0)  # by which a steady hand may really rotate


def bias_state() -> Struct:
    """Return a state with a bias of zero, whose error is unknown."""
    return struct(
        bias=np.zeros(3),
        error_bound=math.inf,  # the most by which `bias` can be wrong
        mean_gyro=np.zeros(3),
        mean_accel=np.zeros(3),
        still_s=0.0,  # the length of the current still period
        total_rest_s=0.0,  # over all rests, up to REST_MEMORY_S
        held_s=0.0,
        held_angle=np.zeros(3),  # the gyro's integral over `held_s`
    )


@compiled
def update_while_still(
    state: Struct, accel: Vector, gyro: Vector, walking: bool, age_s: float
) -> None:
    """Update the bias if the sensor rests or is held still.

    Call this at every tick. `age_s` is the time since the start, or since the last gap.
    """
    gain = TICK_S / min(age_s, MEAN_S)
    store(state.mean_gyro, blend(state.mean_gyro, gyro, gain))
    store(state.mean_accel, blend(state.mean_accel, accel, gain))
    _update_in_hand(state, gyro, walking)
    _update_at_rest(state, accel, gyro)


@compiled
def update_from_tilt(state: Struct, correction_body: Vector, time_constant_s: float) -> None:
    """Update the bias from one tick's tilt correction, a rotation vector in the sensor's axes."""
    store(state.bias, add(state.bias, correction_body, -1 / time_constant_s))


@compiled
def is_resting(state: Struct) -> bool:
    """Return whether the sensor is at rest."""
    return state.still_s >= MIN_REST_S


@compiled
def extra_drift_sigma(state: Struct) -> float:
    """Return the σ of the bias about the vertical, beyond that of a calibrated gyro."""
    excess_bias = max(norm(state.bias) - CALIBRATED_BIAS_RAD_S, 0.0)
    return min(1.5 * excess_bias, state.error_bound)


@compiled
def _update_at_rest(state: Struct, accel: Vector, gyro: Vector) -> None:
    is_still = (
        norm(subtract(gyro, state.mean_gyro)) < REST_RAD_S
        and norm(subtract(accel, state.mean_accel)) < REST_M_S2
        and norm(state.mean_gyro) < MAX_BIAS_RAD_S
    )
    state.still_s = state.still_s + TICK_S if is_still else 0.0
    if is_resting(state):
        state.total_rest_s = min(state.total_rest_s + TICK_S, REST_MEMORY_S)
        state.error_bound = 0.0
        store(state.bias, blend(state.bias, state.mean_gyro, TICK_S / state.total_rest_s))


@compiled
def _update_in_hand(state: Struct, gyro: Vector, walking: bool) -> None:
    """Treat any rotation beyond `MAX_HELD_ROTATION` as bias, since a hand's tremor averages out.

    This is for a user who holds an uncalibrated sensor while standing, and then walks off without
    ever putting it down. It applies only until the first rest, which measures the bias better.
    """
    if walking or norm(state.mean_gyro) > HELD_MEAN_RAD_S or norm(gyro) > HELD_PEAK_RAD_S:
        state.held_s = 0.0
        store(state.held_angle, ZERO)
        return
    state.held_s += TICK_S
    store(state.held_angle, add(state.held_angle, gyro, TICK_S))
    mean_rate = scale(state.held_angle, 1 / state.held_s)
    if state.held_s > MIN_HELD_S and norm(mean_rate) < MAX_BIAS_RAD_S and not state.total_rest_s:
        error_bound = MAX_HELD_ROTATION / state.held_s
        state.error_bound = min(state.error_bound, error_bound)
        # The bias moves just far enough to come within `error_bound` of the mean rate.
        innovation = subtract(mean_rate, state.bias)
        gain = max(1 - error_bound / max(norm(innovation), 1e-9), 0.0)
        store(state.bias, add(state.bias, innovation, gain))
