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
    """Return a filter at the identity, with a wide prior."""
    return struct(orientation=IDENTITY, covariance=0.01 * np.eye(4), error=np.zeros(4))


@compiled
def transition(gyro: Vector) -> Array:
    """Return the matrix exp(Ω(ω) T / 2), which advances the quaternion by one tick."""
    x, y, z, w = rotation(scale(gyro, TICK_S))
    return np.array(((w, z, -y, x), (-z, w, x, y), (y, -x, w, z), (-x, -y, -z, w)))


@compiled
def predict(state: Struct, gyro: Vector, gyro_noise: float) -> None:
    """Advance the filter by one tick. `gyro_noise` is the attitude's σ after one second, in rad."""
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
    """Return the derivative by `q` of the world's vector `v`, expressed in the sensor's axes.

    With q = (u, w), that vector is (w² − u·u) v + 2 (u·v) u − 2 w u × v.
    """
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
    """Update the filter with a direction that is known in the world and measured by the sensor."""
    expected_body = rotate(inverse(state.orientation), known_world)
    jacobian = direction_jacobian(state.orientation, known_world)
    for axis in range(3):
        innovation = measured_body[axis] - expected_body[axis]
        observe(state.error, state.covariance, jacobian[axis], innovation, variance)


@compiled
def yaw_jacobian(q: Quaternion) -> Array:
    """Return the derivative by `q` of the rotation about the vertical.

    Unlike that of an Euler angle, it is not singular in any attitude.
    """
    return np.array((-2 * q[1], 2 * q[0], 2 * q[3], -2 * q[2]))


@compiled
def apply_error(state: Struct) -> None:
    """Add the error state to the quaternion, normalise the sum, and reset the error to zero."""
    for k in range(4):
        state.orientation[k] += state.error[k]
        state.error[k] = 0.0
    store(state.orientation, multiply(state.orientation, IDENTITY))  # `multiply` normalises.
