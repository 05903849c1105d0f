"""Strapdown integration with a 15-state error-state Kalman filter, and its ZUPT and ZARU.

The error state is what must be added to the estimate; attitude error is in the world's axes.
Position and yaw errors count from the last footprint: `drift.py` accounts for the whole walk.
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

POSITION, VELOCITY, ATTITUDE, ACCEL_BIAS, GYRO_BIAS = 0, 3, 6, 9, 12
HEIGHT, YAW, STATES = POSITION + 2, ATTITUDE + 2, 15

# Which states each update may correct. A footprint hardly shows the gyro's bias, and what a filter
# would read into it about that comes from the errors that its model leaves out.
BY_FOOTPRINT = (np.arange(STATES) < GYRO_BIAS).astype(float)
BY_RATE = (np.arange(STATES) != YAW).astype(float)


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
def align(s: Struct, accel: Vector, tilt_sigma: float, speed_sigma: float) -> None:
    """Start from rest, level by this reading, with position and yaw as they are."""
    up = rotate(s.orientation, subtract(accel, s.accel_bias))
    store(s.orientation, multiply(level(up), s.orientation))
    store(s.velocity, ZERO)
    for axis in range(3):
        reset_state(s.covariance, POSITION + axis, 0.0)
        reset_state(s.covariance, VELOCITY + axis, speed_sigma**2)
        reset_state(s.covariance, ATTITUDE + axis, tilt_sigma**2 if axis < 2 else 0.0)


@compiled
def turn(s: Struct, gyro: Vector) -> None:
    """Advance the orientation alone by one tick."""
    angle = scale(subtract(gyro, s.gyro_bias), TICK_S)
    store(s.orientation, multiply(s.orientation, rotation(angle)))


@compiled
def propagate(s: Struct, accel: Vector, gyro: Vector) -> Vector:
    """Advance state and covariance by one tick, noise aside. Return the force in the world."""
    half_turn = rotation(scale(subtract(gyro, s.gyro_bias), TICK_S / 2))
    midway = multiply(s.orientation, half_turn)
    force_world = rotate(midway, subtract(accel, s.accel_bias))
    delta_v = scale(add(force_world, UP, -GRAVITY), TICK_S)
    store(s.position, add(s.position, add(s.velocity, delta_v, 0.5), TICK_S))
    store(s.velocity, add(s.velocity, delta_v, 1.0))
    store(s.orientation, multiply(midway, half_turn))

    from_bias = matrix_rows(midway, -TICK_S)
    couple(s.covariance, POSITION, VELOCITY, diagonal_rows(TICK_S))
    couple(s.covariance, VELOCITY, ATTITUDE, cross_rows(scale(force_world, -TICK_S)))
    couple(s.covariance, VELOCITY, ACCEL_BIAS, from_bias)
    couple(s.covariance, ATTITUDE, GYRO_BIAS, from_bias)
    return force_world


@compiled
def add_noise(s: Struct, block: int, density: float) -> None:
    """Add one tick of white noise to the three states of a block."""
    for axis in range(block, block + 3):
        s.covariance[axis, axis] += density**2 * TICK_S


@compiled
def add_noise_along(s: Struct, block: int, sigma: Vector) -> None:
    """Add an error of known direction to the three states of a block."""
    for i in range(3):
        for j in range(3):
            s.covariance[block + i, block + j] += sigma[i] * sigma[j]


@compiled
def zupt_nis(s: Struct, sigma: float) -> float:
    """Return a ZUPT's squared Mahalanobis distance, with the covariance taken as round."""
    spread = sigma**2
    for axis in range(VELOCITY, VELOCITY + 3):
        spread += s.covariance[axis, axis] / 3
    return dot(s.velocity, s.velocity) / spread


@compiled
def gyro_bias_sigma(s: Struct) -> float:
    """Return the standard deviation of the gyro bias on an average axis."""
    variance = 0.0
    for axis in range(GYRO_BIAS, GYRO_BIAS + 3):
        variance += s.covariance[axis, axis] / 3
    return variance**0.5


@compiled
def inflate_gyro_bias(s: Struct, sigma: float) -> None:
    """Make the gyro bias at least this uncertain."""
    for axis in range(GYRO_BIAS, GYRO_BIAS + 3):
        s.covariance[axis, axis] = max(s.covariance[axis, axis], sigma**2)


@compiled
def update_zero_velocity(s: Struct, sigma: float) -> None:
    """Zero-velocity update (ZUPT): observe that the foot stands still."""
    for axis in range(3):
        speed = s.velocity[axis]
        observe_state(s.error, s.covariance, VELOCITY + axis, -speed, sigma**2, BY_FOOTPRINT)


@compiled
def update_tilt(s: Struct, up_body: Vector, sigma: float) -> None:
    """Observe that this axis of the sensor points up."""
    correction = level(rotate(s.orientation, up_body))
    for axis in range(2):
        angle = 2 * correction[axis]
        observe_state(s.error, s.covariance, ATTITUDE + axis, angle, sigma**2, BY_FOOTPRINT)


@compiled
def update_zero_rate(s: Struct, gyro: Vector, sigma: float) -> None:
    """Zero angular rate update (ZARU): observe that the gyro reads its bias."""
    for axis in range(3):
        excess = gyro[axis] - s.gyro_bias[axis]
        observe_state(s.error, s.covariance, GYRO_BIAS + axis, excess, sigma**2, BY_RATE)


@compiled
def update_level(s: Struct, floor: float) -> None:
    """Put the foot back on the floor that it left. What height it missed by says little else."""
    s.position[2] = floor
    reset_state(s.covariance, HEIGHT, 0.0)


@compiled
def leave_footprint(s: Struct) -> None:
    """Count position and yaw error from here on, so that a stance corrects only its own stride."""
    for axis in range(3):
        reset_state(s.covariance, POSITION + axis, 0.0)
    reset_state(s.covariance, YAW, 0.0)


@compiled
def apply_error(s: Struct) -> None:
    """Move what the updates found into the estimate."""
    e = s.error
    store(s.position, add(s.position, e[POSITION:], 1.0))
    store(s.velocity, add(s.velocity, e[VELOCITY:], 1.0))
    store(s.orientation, multiply(rotation(e[ATTITUDE:]), s.orientation))
    store(s.accel_bias, add(s.accel_bias, e[ACCEL_BIAS:], 1.0))
    store(s.gyro_bias, add(s.gyro_bias, e[GYRO_BIAS:], 1.0))
    for i in range(STATES):
        e[i] = 0.0
