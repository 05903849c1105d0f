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
    return struct(q=IDENTITY, covariance=0.01 * np.eye(4), error=np.zeros(4))


@compiled
def transition(gyro: Vector) -> Array:
    """Return exp(Ω(ω) T / 2), which takes the quaternion on by one tick."""
    x, y, z, w = rotation(scale(gyro, TICK_S))
    return np.array(((w, z, -y, x), (-z, w, x, y), (y, -x, w, z), (-x, -y, -z, w)))


@compiled
def predict(s: Struct, gyro: Vector, noise: float) -> None:
    """Advance by one tick. `noise` is the attitude's error after one second, in radians."""
    f, half = transition(gyro), np.zeros((4, 4))
    store(s.q, multiply(s.q, rotation(scale(gyro, TICK_S))))
    for i in range(4):
        for j in range(4):
            for k in range(4):
                half[i, j] += f[i, k] * s.covariance[k, j]
    for i in range(4):
        for j in range(i + 1):
            total = noise**2 * TICK_S / 4 * ((i == j) - s.q[i] * s.q[j])
            for k in range(4):
                total += half[i, k] * f[j, k]
            s.covariance[i, j] = s.covariance[j, i] = total


@compiled
def direction_jacobian(q: Quaternion, v: Vector) -> Array:
    """Differentiate (w² − u·u) v + 2 (u·v) u − 2 w u × v, which is `v` as the sensor sees it."""
    u, w = (q[0], q[1], q[2]), q[3]
    jacobian, across = np.empty((3, 4)), cross(u, v)
    for k in range(3):
        turned = cross((1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)), v)
        for i in range(3):
            jacobian[i, k] = 2 * (u[i] * v[k] - u[k] * v[i] + (i == k) * dot(u, v) - w * turned[i])
        jacobian[k, 3] = 2 * (w * v[k] - across[k])
    return jacobian


@compiled
def observe_direction(s: Struct, world: Vector, measured: Vector, variance: float) -> None:
    """Observe a known direction of the world in the sensor's axes."""
    expected, jacobian = rotate(inverse(s.q), world), direction_jacobian(s.q, world)
    for axis in range(3):
        observe(s.error, s.covariance, jacobian[axis], measured[axis] - expected[axis], variance)


@compiled
def yaw_jacobian(q: Quaternion) -> Array:
    """Differentiate the turn about the vertical. Unlike an Euler angle, it has no bad attitude."""
    return np.array((-2 * q[1], 2 * q[0], 2 * q[3], -2 * q[2]))


@compiled
def apply_error(s: Struct) -> None:
    """Move what the observations found into the quaternion, and normalise it."""
    for k in range(4):
        s.q[k], s.error[k] = s.q[k] + s.error[k], 0.0
    store(s.q, multiply(s.q, IDENTITY))
