"""Learns the bias of a gyro on the body: at rest, in a standing person's hand, and from tilt.

Tilt only shows the bias about the level axes. But if that is large, the gyro is uncalibrated, and
the bias about the vertical is likely to be as large.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import ZERO, Vector, add, blend, norm, scale, store, subtract, vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.records import TICK_S

REST_S, REST_RAD_S, REST_M_S2, MAX_BIAS = 1.0, 0.025, 0.4, 0.07
HELD_S, HELD_RAD_S, HELD_PEAK_RAD_S = 3.0, 0.12, 0.4
HELD_WANDER = math.radians(8.0)  # by which a steady hand may really turn
CALIBRATED = math.radians(0.25)  # rad/s: what a good gyro's other errors can pass for


def bias_state() -> Struct:
    """Return a state that has learned nothing. `bound` is how far off `bias` can be, if known."""
    return struct(
        bias=np.zeros(3),
        bound=math.inf,
        mean_gyro=np.zeros(3),
        mean_accel=np.zeros(3),
        rest_s=0.0,
        rested_s=0.0,
        held_s=0.0,
        held_angle=np.zeros(3),
    )


@compiled
def learn_standing(s: Struct, accel: Vector, gyro: Vector, walking: bool, age_s: float) -> Vector:
    """Take a tick, and return by how much it has changed the bias."""
    before, share = vector(s.bias), TICK_S / min(age_s, 0.5)
    store(s.mean_gyro, blend(s.mean_gyro, gyro, share))
    store(s.mean_accel, blend(s.mean_accel, accel, share))
    _learn_in_hand(s, gyro, walking)
    _learn_at_rest(s, accel, gyro)
    return subtract(s.bias, before)


@compiled
def learn_from_tilt(s: Struct, correction: Vector, memory_s: float) -> None:
    """Take a tick's correction of the tilt, as a turn in the sensor's axes."""
    store(s.bias, add(s.bias, correction, -1 / memory_s))


@compiled
def is_resting(s: Struct) -> bool:
    """Tell whether the sensor lies still."""
    return s.rest_s >= REST_S


@compiled
def unseen_sigma(s: Struct) -> float:
    """Return the bias about the vertical to expect beyond a calibrated gyro's, 1 σ."""
    return min(1.5 * max(norm(s.bias) - CALIBRATED, 0.0), s.bound)


@compiled
def _learn_at_rest(s: Struct, accel: Vector, gyro: Vector) -> None:
    steady = norm(subtract(gyro, s.mean_gyro)) < REST_RAD_S
    still = steady and norm(subtract(accel, s.mean_accel)) < REST_M_S2
    s.rest_s = s.rest_s + TICK_S if still and norm(s.mean_gyro) < MAX_BIAS else 0.0
    if is_resting(s):
        s.rested_s, s.bound = min(s.rested_s + TICK_S, 10.0), 0.0
        store(s.bias, blend(s.bias, s.mean_gyro, TICK_S / s.rested_s))


@compiled
def _learn_in_hand(s: Struct, gyro: Vector, walking: bool) -> None:
    """A hand trembles but gets nowhere, so any turn beyond its wander is bias."""
    if walking or norm(s.mean_gyro) > HELD_RAD_S or norm(gyro) > HELD_PEAK_RAD_S:
        s.held_s = 0.0
        store(s.held_angle, ZERO)
        return
    s.held_s += TICK_S
    store(s.held_angle, add(s.held_angle, gyro, TICK_S))
    mean, bound = scale(s.held_angle, 1 / s.held_s), HELD_WANDER / s.held_s
    if s.held_s > HELD_S and norm(mean) < MAX_BIAS and not s.rested_s:
        innovation, s.bound = subtract(mean, s.bias), min(s.bound, bound)
        store(s.bias, add(s.bias, innovation, max(1 - bound / max(norm(innovation), 1e-9), 0.0)))
