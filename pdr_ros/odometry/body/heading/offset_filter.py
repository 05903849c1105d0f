"""The misalignment between sensor yaw and walking direction: a Kalman filter on x + i y.

The integrated acceleration drifts within seconds, but it does show each start, stop and turn, and
those change the velocity in the way that the walker really goes, however the sensor is carried.
The sway gives a first guess, with an error that lasts as long as the grip.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import couple_state, observe

# Errors of the integrated velocity and of its level; two biases, in the grip's axes; the lasting
# offset, a passing one, and the sway's error. An offset's size is that of the speed over its guess.
SPEED, TILT, GYRO_BIAS, ACCEL_BIAS, OFFSET, GLANCE, SWAY, STATES = range(8)
PERIOD_S = 0.1
FIRST = (2.0, 3.0, 0.1, 0.2, 1.0, 0.1, 0.5)  # 1 σ, and then its growth in one second
WALK = (0.03, 0.05, 0.002)
OFFSET_CHANGE = 0.025  # in `memory_s`
RESTART_SIGMA = 0.2


def offset_state() -> Struct:
    """Return a filter that knows nothing."""
    return struct(
        x=np.zeros(STATES, complex),
        covariance=np.diag(np.square(FIRST)).astype(complex),
        row=np.zeros(STATES, complex),
    )


@compiled
def predict(k: Struct, p: Struct, grip: complex, levelled: complex, turned: float) -> None:
    """Advance by one period, in which levelling added to the acceleration and the grip turned."""
    k.x[TILT] += levelled
    kept = math.exp(-PERIOD_S / p.glance_s)
    _couple(k, SPEED, TILT, complex(PERIOD_S))
    _couple(k, SPEED, ACCEL_BIAS, PERIOD_S * grip)
    _couple(k, TILT, GYRO_BIAS, PERIOD_S * grip)
    _couple(k, GLANCE, GLANCE, complex(kept - 1))
    for state in range(len(WALK)):
        k.covariance[state, state] += WALK[state] ** 2 * PERIOD_S
    k.covariance[OFFSET, OFFSET] += OFFSET_CHANGE**2 * PERIOD_S / p.memory_s
    k.covariance[GLANCE, GLANCE] += FIRST[GLANCE] ** 2 * (1 - kept**2) + (p.glances * turned) ** 2


@compiled
def observe_velocity(k: Struct, p: Struct, velocity: complex, expected: complex) -> None:
    """Take the integrated velocity, and the walker's if the offset were 1."""
    _set_row(k, 1.0, expected, expected, 0.0)
    observe(k.x, k.covariance, k.row, velocity, p.velocity_m_s**2)


@compiled
def observe_sway(k: Struct, p: Struct, offset: float, clarity: float) -> None:
    """Take the offset that the sway shows."""
    _set_row(k, 0.0, 1 + 0j, 1 + 0j, 1.0)
    observe(
        k.x, k.covariance, k.row, cmath.exp(1j * offset), (p.sway_noise / max(clarity, 0.05)) ** 2
    )


@compiled
def change_grip(k: Struct, turned: float, noise: float) -> None:
    """Take a turn of the grip for none of the walker's, and trust what was learned of it less."""
    for state in (GYRO_BIAS, ACCEL_BIAS, OFFSET):
        _couple(k, state, state, cmath.exp(-1j * turned) - 1)
        k.covariance[state, state] += noise * FIRST[state] ** 2
    _couple(k, SWAY, SWAY, complex(-min(4 * noise, 1.0)))
    k.covariance[SWAY, SWAY] += (1 - (1 - min(4 * noise, 1.0)) ** 2) * FIRST[SWAY] ** 2


@compiled
def forget_motion(k: Struct, velocity: complex) -> None:
    """Begin afresh from this integrated velocity, and keep what was learned of the grip."""
    for state in (SPEED, TILT):
        _couple(k, state, state, complex(-1.0))
        k.covariance[state, state] = FIRST[state] ** 2
    k.x[SPEED] = velocity


@compiled
def restart(k: Struct, offset: float) -> None:
    """Forget what was learned while the offset was wrong, and take this one."""
    size = abs(k.x[OFFSET])
    for state in range(STATES):
        _couple(k, state, state, complex(-1.0))
        k.covariance[state, state] = (RESTART_SIGMA if state == OFFSET else FIRST[state]) ** 2
    k.x[OFFSET] = cmath.rect(max(size, 0.7), offset)


@compiled
def offset_of(k: Struct, glance: float) -> tuple[complex, float]:
    """Return the offset with this share of the passing one, and the variance of its angle."""
    c, offset = k.covariance, k.x[OFFSET] + glance * k.x[GLANCE]
    spread = c[OFFSET, OFFSET] + glance * (2 * c[OFFSET, GLANCE] + glance * c[GLANCE, GLANCE])
    return offset, spread.real / (2 * abs(offset) ** 2 + 1e-9)


@compiled
def _set_row(k: Struct, speed: float, offset: complex, glance: complex, sway: float) -> None:
    k.row[SPEED], k.row[OFFSET], k.row[GLANCE], k.row[SWAY] = speed, offset, glance, sway


@compiled
def _couple(k: Struct, target: int, source: int, factor: complex) -> None:
    """Propagate `x[target] += factor * x[source]`."""
    k.x[target] += factor * k.x[source]
    couple_state(k.covariance, target, source, factor)
