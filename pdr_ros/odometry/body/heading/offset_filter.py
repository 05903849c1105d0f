"""A Kalman filter for the offset (misalignment) between the grip's yaw and the walking direction.

The integrated acceleration drifts within seconds, but it does show each start, stop and turn. Those
change the velocity along the true direction of travel, however the sensor is carried. The sway
gives a first estimate, with a bias that lasts as long as the grip.

Every state is a horizontal vector, written x + i y. An offset's argument is the angle itself, and
its modulus is the ratio of the true speed to the guessed one.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import couple_state, observe

# Indices into the state vector.
VELOCITY_ERROR = 0  # of the integrated acceleration
TILT_ERROR = 1  # as the horizontal acceleration that it causes
GYRO_BIAS = 2  # in the grip's axes
ACCEL_BIAS = 3  # in the grip's axes
OFFSET = 4  # the part that lasts as long as the grip
GLANCE = 5  # a temporary part of the offset, as when the head turns
SWAY_BIAS = 6
STATES = 7

PERIOD_S = 0.1  # between updates
PRIOR_SIGMA = (2.0, 3.0, 0.1, 0.2, 1.0, 0.1, 0.5)  # of each state
RANDOM_WALK_SIGMA = (0.03, 0.05, 0.002)  # of the first three states, after one second
OFFSET_WALK_SIGMA = 0.025  # after `direction.memory_s`
RESTART_SIGMA = 0.2  # of the offset
MIN_RESTART_MODULUS = 0.7
MIN_SWAY_CONFIDENCE = 0.05


def offset_state() -> Struct:
    """Return a filter at its prior, in which the offset's angle is unknown."""
    return struct(
        estimate=np.zeros(STATES, complex),
        covariance=np.diag(np.square(PRIOR_SIGMA)).astype(complex),
        jacobian=np.zeros(STATES, complex),  # kept here so that an update need not allocate it
    )


@compiled
def predict(
    state: Struct, parameters: Struct, pointer: complex, levelling: complex, yaw_change: float
) -> None:
    """Advance the filter by one period.

    `pointer` is the unit vector at the grip's yaw. During the period, that yaw changed by
    `yaw_change`, and the tilt corrections added `levelling` to the horizontal acceleration.
    """
    state.estimate[TILT_ERROR] += levelling
    glance_decay = math.exp(-PERIOD_S / parameters.glance_s)
    _propagate(state, VELOCITY_ERROR, TILT_ERROR, complex(PERIOD_S))
    _propagate(state, VELOCITY_ERROR, ACCEL_BIAS, PERIOD_S * pointer)
    _propagate(state, TILT_ERROR, GYRO_BIAS, PERIOD_S * pointer)
    _propagate(state, GLANCE, GLANCE, complex(glance_decay - 1))

    for i in range(len(RANDOM_WALK_SIGMA)):
        state.covariance[i, i] += RANDOM_WALK_SIGMA[i] ** 2 * PERIOD_S
    state.covariance[OFFSET, OFFSET] += OFFSET_WALK_SIGMA**2 * PERIOD_S / parameters.memory_s
    markov_noise = PRIOR_SIGMA[GLANCE] ** 2 * (1 - glance_decay**2)
    state.covariance[GLANCE, GLANCE] += markov_noise + (parameters.glances * yaw_change) ** 2


@compiled
def observe_velocity(
    state: Struct, parameters: Struct, velocity: complex, expected: complex
) -> None:
    """Update the filter with the integrated velocity.

    `expected` is the velocity that the walker would have if the offset were 1 + 0i.
    """
    _set_jacobian(state, 1.0, expected, 0.0)
    variance = parameters.velocity_m_s**2
    observe(state.estimate, state.covariance, state.jacobian, velocity, variance)


@compiled
def observe_sway(state: Struct, parameters: Struct, offset_angle: float, confidence: float) -> None:
    """Update the filter with the offset angle that the sway indicates."""
    _set_jacobian(state, 0.0, 1 + 0j, 1.0)
    variance = (parameters.sway_noise / max(confidence, MIN_SWAY_CONFIDENCE)) ** 2
    measured = cmath.exp(1j * offset_angle)
    observe(state.estimate, state.covariance, state.jacobian, measured, variance)


@compiled
def apply_grip_change(state: Struct, grip_rotation: float, noise: float) -> None:
    """Account for a rotation of the grip that is not a turn of the walker.

    The states that belong to the grip rotate the other way, and their variance grows by `noise`
    times their prior's. The sway's bias decays towards its prior.
    """
    for i in (GYRO_BIAS, ACCEL_BIAS, OFFSET):
        _propagate(state, i, i, cmath.exp(-1j * grip_rotation) - 1)
        state.covariance[i, i] += noise * PRIOR_SIGMA[i] ** 2
    forgotten_share = min(4 * noise, 1.0)
    _propagate(state, SWAY_BIAS, SWAY_BIAS, complex(-forgotten_share))
    markov_noise = (1 - (1 - forgotten_share) ** 2) * PRIOR_SIGMA[SWAY_BIAS] ** 2
    state.covariance[SWAY_BIAS, SWAY_BIAS] += markov_noise


@compiled
def reset_motion_errors(state: Struct, velocity: complex) -> None:
    """Reset the velocity error to `velocity` and the tilt error to zero. Keep the grip's states."""
    for i in (VELOCITY_ERROR, TILT_ERROR):
        _propagate(state, i, i, complex(-1.0))
        state.covariance[i, i] = PRIOR_SIGMA[i] ** 2
    state.estimate[VELOCITY_ERROR] = velocity


@compiled
def restart(state: Struct, offset_angle: float) -> None:
    """Restart from this offset angle, and discard what was learned while the offset was wrong."""
    modulus = abs(state.estimate[OFFSET])
    for i in range(STATES):
        _propagate(state, i, i, complex(-1.0))
        sigma = RESTART_SIGMA if i == OFFSET else PRIOR_SIGMA[i]
        state.covariance[i, i] = sigma**2
    state.estimate[OFFSET] = cmath.rect(max(modulus, MIN_RESTART_MODULUS), offset_angle)


@compiled
def estimated_offset(state: Struct, glance_weight: float) -> tuple[complex, float]:
    """Return the offset plus `glance_weight` times the glance, and the variance of its angle."""
    covariance = state.covariance
    offset = state.estimate[OFFSET] + glance_weight * state.estimate[GLANCE]
    glance_terms = 2 * covariance[OFFSET, GLANCE] + glance_weight * covariance[GLANCE, GLANCE]
    variance = covariance[OFFSET, OFFSET] + glance_weight * glance_terms
    return offset, variance.real / (2 * abs(offset) ** 2 + 1e-9)


@compiled
def _set_jacobian(state: Struct, velocity_error: float, offset: complex, sway_bias: float) -> None:
    """Set the measurement's derivative by each state. The glance counts as part of the offset."""
    state.jacobian[VELOCITY_ERROR] = velocity_error
    state.jacobian[OFFSET] = offset
    state.jacobian[GLANCE] = offset
    state.jacobian[SWAY_BIAS] = sway_bias


@compiled
def _propagate(state: Struct, target: int, source: int, factor: complex) -> None:
    """Apply `estimate[target] += factor * estimate[source]`, and update the covariance to match."""
    state.estimate[target] += factor * state.estimate[source]
    couple_state(state.covariance, target, source, factor)
