"""Strapdown integration with a 15-state error-state Kalman filter, and its ZUPT and ZARU.

The error state is what must be added to the estimate; attitude error is in the world's axes.
Position and yaw errors count from the last footprint. `output/drift.py` covers the whole walk.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    UP,
    ZERO,
    Vector,
    add,
    cross_rows,
    diagonal_rows,
    dot,
    level,
    matrix_rows,
    multiply,
    rotate,
    rotation,
    scale,
    store,
    subtract,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import couple, observe_state, reset_state
from pdr_ros.records import GRAVITY, TICK_S

# Each of these is the first index of a block of three error states.
POSITION = 0
VELOCITY = 3
ATTITUDE = 6
ACCEL_BIAS = 9
GYRO_BIAS = 12

HEIGHT = POSITION + 2
YAW = ATTITUDE + 2
STATES = 15

# These masks select the states that an update may correct. The gyro bias is barely observable from
# a ZUPT, and what the filter would infer about it comes from errors that its model leaves out.
ZUPT_MASK = (np.arange(STATES) < GYRO_BIAS).astype(float)
ZARU_MASK = (np.arange(STATES) != YAW).astype(float)


def initial_state(accel_bias_sigma: float, gyro_bias_sigma: float) -> Struct:
    """Return a filter that has not been aligned yet."""
    variances = np.zeros(STATES)
    variances[ACCEL_BIAS : ACCEL_BIAS + 3] = accel_bias_sigma**2
    variances[GYRO_BIAS : GYRO_BIAS + 3] = gyro_bias_sigma**2
    return struct(
        position=np.zeros(3),
        velocity=np.zeros(3),
        orientation=IDENTITY,
        accel_bias=np.zeros(3),
        gyro_bias=np.zeros(3),
        covariance=np.diag(variances),
        error=np.zeros(STATES),
    )


@compiled
def align(state: Struct, accel: Vector, tilt_sigma: float, speed_sigma: float) -> None:
    """Restart at rest, and take the tilt from this reading. Position and yaw stay as they are."""
    up = rotate(state.orientation, subtract(accel, state.accel_bias))
    store(state.orientation, multiply(level(up), state.orientation))
    store(state.velocity, ZERO)
    for axis in range(3):
        reset_state(state.covariance, POSITION + axis, 0.0)
        reset_state(state.covariance, VELOCITY + axis, speed_sigma**2)
        reset_state(state.covariance, ATTITUDE + axis, tilt_sigma**2 if axis < 2 else 0.0)


@compiled
def propagate_orientation(state: Struct, gyro: Vector) -> None:
    """Advance the orientation alone by one tick."""
    angle = scale(subtract(gyro, state.gyro_bias), TICK_S)
    store(state.orientation, multiply(state.orientation, rotation(angle)))


@compiled
def propagate(state: Struct, accel: Vector, gyro: Vector) -> Vector:
    """Advance state and covariance by one tick, without process noise.

    Return the specific force in the world's axes.
    """
    half_turn = rotation(scale(subtract(gyro, state.gyro_bias), TICK_S / 2))
    midway = multiply(state.orientation, half_turn)
    force_world = rotate(midway, subtract(accel, state.accel_bias))
    delta_v = scale(add(force_world, UP, -GRAVITY), TICK_S)
    store(state.position, add(state.position, add(state.velocity, delta_v, 0.5), TICK_S))
    store(state.velocity, add(state.velocity, delta_v, 1.0))
    store(state.orientation, multiply(midway, half_turn))

    from_bias = matrix_rows(midway, -TICK_S)
    couple(state.covariance, POSITION, VELOCITY, diagonal_rows(TICK_S))
    couple(state.covariance, VELOCITY, ATTITUDE, cross_rows(scale(force_world, -TICK_S)))
    couple(state.covariance, VELOCITY, ACCEL_BIAS, from_bias)
    couple(state.covariance, ATTITUDE, GYRO_BIAS, from_bias)
    return force_world


@compiled
def add_noise(state: Struct, block: int, density: float) -> None:
    """Add one tick of white noise to the three states of a block."""
    for axis in range(block, block + 3):
        state.covariance[axis, axis] += density**2 * TICK_S


@compiled
def add_noise_along(state: Struct, block: int, sigma: Vector) -> None:
    """Add an error of known direction to the three states of a block."""
    for i in range(3):
        for j in range(3):
            state.covariance[block + i, block + j] += sigma[i] * sigma[j]


@compiled
def zupt_nis(state: Struct, sigma: float) -> float:
    """Return a ZUPT's squared Mahalanobis distance, treating the covariance as isotropic."""
    variance = sigma**2
    for axis in range(VELOCITY, VELOCITY + 3):
        variance += state.covariance[axis, axis] / 3
    return dot(state.velocity, state.velocity) / variance


@compiled
def gyro_bias_sigma(state: Struct) -> float:
    """Return the standard deviation of the gyro bias on an average axis."""
    variance = 0.0
    for axis in range(GYRO_BIAS, GYRO_BIAS + 3):
        variance += state.covariance[axis, axis] / 3
    return variance**0.5


@compiled
def inflate_gyro_bias(state: Struct, sigma: float) -> None:
    """Make the gyro bias at least this uncertain."""
    for axis in range(GYRO_BIAS, GYRO_BIAS + 3):
        state.covariance[axis, axis] = max(state.covariance[axis, axis], sigma**2)


@compiled
def update_zero_velocity(state: Struct, sigma: float) -> None:
    """Zero-velocity update (ZUPT): observe that the foot stands still."""
    for axis in range(3):
        speed = state.velocity[axis]
        observe_state(state.error, state.covariance, VELOCITY + axis, -speed, sigma**2, ZUPT_MASK)


@compiled
def update_tilt(state: Struct, up_body: Vector, sigma: float) -> None:
    """Observe that this axis of the sensor points up."""
    correction = level(rotate(state.orientation, up_body))
    for axis in range(2):
        angle = 2 * correction[axis]
        observe_state(state.error, state.covariance, ATTITUDE + axis, angle, sigma**2, ZUPT_MASK)


@compiled
def update_zero_rate(state: Struct, gyro: Vector, sigma: float) -> None:
    """Zero angular rate update (ZARU): observe that the gyro reads its bias."""
    for axis in range(3):
        residual = gyro[axis] - state.gyro_bias[axis]
        observe_state(
            state.error, state.covariance, GYRO_BIAS + axis, residual, sigma**2, ZARU_MASK
        )


@compiled
def update_level(state: Struct, floor_height: float) -> None:
    """Put the foot back at the height of the floor that it left.

    The height error says little about the other states, so they are not corrected.
    """
    state.position[2] = floor_height
    reset_state(state.covariance, HEIGHT, 0.0)


@compiled
def reset_position_and_yaw_covariance(state: Struct) -> None:
    """Count position and yaw error from here on, so that a stance corrects only its own stride."""
    for axis in range(3):
        reset_state(state.covariance, POSITION + axis, 0.0)
    reset_state(state.covariance, YAW, 0.0)


@compiled
def apply_error(state: Struct) -> None:
    """Add the error state to the estimate, and reset it to zero."""
    error = state.error
    store(state.position, add(state.position, error[POSITION:], 1.0))
    store(state.velocity, add(state.velocity, error[VELOCITY:], 1.0))
    store(state.orientation, multiply(rotation(error[ATTITUDE:]), state.orientation))
    store(state.accel_bias, add(state.accel_bias, error[ACCEL_BIAS:], 1.0))
    store(state.gyro_bias, add(state.gyro_bias, error[GYRO_BIAS:], 1.0))
    for i in range(STATES):
        error[i] = 0.0
