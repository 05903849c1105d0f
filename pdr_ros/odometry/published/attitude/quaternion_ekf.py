"""The parts of an extended Kalman filter whose state is the quaternion itself."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    Quaternion,
    Vector,
    cross,
    dot,
    inverse,
    multiply,
    rotate,
    rotation,
    scale,
    store,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import observe
from pdr_ros.core.table import Array
from pdr_ros.records import TICK_S


def ekf_state() -> Struct:
    """Return a filter with a wide first guess."""
    return struct(orientation=IDENTITY, covariance=0.01 * np.eye(4), error=np.zeros(4))


@compiled
def transition(gyro: Vector) -> Array:
    """Return exp(Ω(ω) T / 2), which takes the quaternion on by one tick."""
    x, y, z, w = rotation(scale(gyro, TICK_S))
    return np.array(((w, z, -y, x), (-z, w, x, y), (y, -x, w, z), (-x, -y, -z, w)))


@compiled
def predict(state: Struct, gyro: Vector, gyro_noise: float) -> None:
    """Advance by one tick. `noise` is the attitude's error after one second, in radians."""
    q = state.orientation
    store(q, multiply(q, rotation(scale(gyro, TICK_S))))

    # The covariance becomes F P Fᵀ + Q, where the noise Q is perpendicular to the quaternion.
    f = transition(gyro)
    f_times_p = np.zeros((4, 4))
    for i in range(4):
        for j in range(4):
            for k in range(4):
                f_times_p[i, j] += f[i, k] * state.covariance[k, j]
    noise_variance = gyro_noise**2 * TICK_S / 4
    for i in range(4):
        for j in range(i + 1):
            element = noise_variance * ((i == j) - q[i] * q[j])
            for k in range(4):
                element += f_times_p[i, k] * f[j, k]
            state.covariance[i, j] = element
            state.covariance[j, i] = element


@compiled
def direction_jacobian(q: Quaternion, v: Vector) -> Array:
    """Differentiate (w² − u·u) v + 2 (u·v) u − 2 w u × v, which is `v` as the sensor sees it."""
    u = (q[0], q[1], q[2])
    w = q[3]
    u_cross_v = cross(u, v)
    jacobian = np.empty((3, 4))
    for k in range(3):
        axis = (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2))
        axis_cross_v = cross(axis, v)
        for i in range(3):
            half = u[i] * v[k] - u[k] * v[i] + (i == k) * dot(u, v) - w * axis_cross_v[i]
            jacobian[i, k] = 2 * half
        jacobian[k, 3] = 2 * (w * v[k] - u_cross_v[k])
    return jacobian


@compiled
def observe_direction(
    state: Struct, known_world: Vector, measured_body: Vector, variance: float
) -> None:
    """Observe a known direction of the world in the sensor's axes."""
    expected_body = rotate(inverse(state.orientation), known_world)
    jacobian = direction_jacobian(state.orientation, known_world)
    for axis in range(3):
        innovation = measured_body[axis] - expected_body[axis]
        observe(state.error, state.covariance, jacobian[axis], innovation, variance)


@compiled
def yaw_jacobian(q: Quaternion) -> Array:
    """Differentiate the turn about the vertical. Unlike an Euler angle, it has no bad attitude."""
    return np.array((-2 * q[1], 2 * q[0], 2 * q[3], -2 * q[2]))


@compiled
def apply_error(state: Struct) -> None:
    """Move what the observations found into the quaternion, and normalise it."""
    for k in range(4):
        state.orientation[k] += state.error[k]
        state.error[k] = 0.0
    store(state.orientation, multiply(state.orientation, IDENTITY))  # `multiply` normalises.
