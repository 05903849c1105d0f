"""Published formulas, against independent calculations."""

import numpy as np
import pytest
from helpers import jacobian, seeds
from hypothesis import given
from scipy.spatial.transform import Rotation

from pdr_ros.core import geometry
from pdr_ros.fusion.published.six_state import take_step
from pdr_ros.gait.published.thresholds import glrt
from pdr_ros.odometry.published.attitude import quaternion_ekf as ekf
from pdr_ros.odometry.published.attitude.adaptive_ekf import (
    MIN_VARIANCE,
    adaptive_variance,
    norm_window,
)
from pdr_ros.odometry.published.attitude.gradient_descent import negative_gradient
from pdr_ros.odometry.published.attitude.nine_state import gravity_jacobian
from pdr_ros.records import GRAVITY, TICK_S


def attitude(random):
    return Rotation.from_quat(random.normal(size=4))


@given(seeds)
def test_quaternion_ekf_jacobians(random):
    turn, v, gyro = attitude(random), random.normal(size=3), random.normal(0, 3, 3)
    q = turn.as_quat()
    seen = jacobian(lambda p: (p @ p) * Rotation.from_quat(p).inv().apply(v), q)
    np.testing.assert_allclose(ekf.direction_jacobian(q, v), seen, atol=1e-6)
    yaw = jacobian(lambda p: (Rotation.from_quat(p) * turn.inv()).as_rotvec()[2:], q)
    np.testing.assert_allclose(ekf.yaw_jacobian(q), yaw[0], atol=1e-6)
    stepped = Rotation.from_quat(ekf.transition(gyro) @ q)
    assert (stepped.inv() * turn * Rotation.from_rotvec(gyro * TICK_S)).magnitude() < 1e-7


@given(seeds)
def test_gradient_descent_goes_downhill(random):
    turn, accel, field = attitude(random), *map(geometry.unit, random.normal(size=(2, 3)))
    x, y, z = turn.apply(field)

    def misfit(angle):
        seen = (turn * Rotation.from_rotvec(angle)).inv().apply([[0, 0, 1], [0, np.hypot(x, y), z]])
        return [0.5 * ((seen - [accel, field]) ** 2).sum()]

    np.testing.assert_allclose(
        negative_gradient(turn.as_quat(), accel, field),
        -jacobian(misfit, np.zeros(3))[0],
        atol=1e-6,
    )


@given(seeds)
def test_waist_jacobians(random):
    turn, x = attitude(random), random.normal(size=6)
    reading = jacobian(
        lambda e: (Rotation.from_rotvec(e[:3]) * turn).inv().apply([0, 0, GRAVITY]) + e[6:],
        np.zeros(9),
    )
    np.testing.assert_allclose(gravity_jacobian(turn.as_quat()), reading, atol=1e-6)
    np.testing.assert_allclose(take_step(x)[1], jacobian(lambda y: take_step(y)[0], x), atol=1e-6)


@given(seeds)
def test_adaptive_variance_and_glrt(random):
    sizes = random.uniform(5, 15, 30)
    window = norm_window(10)
    last = [adaptive_variance(window, size, 9.8, 2.0, 3.0) for size in sizes][-1]
    assert last == pytest.approx(MIN_VARIANCE + 2 * abs(sizes[-1] - 9.8) + 3 * sizes[-10:].var())
    accel, gyro = random.normal(3, 2, (8, 3)), random.normal(size=(8, 3))
    up = accel[2:7].sum(axis=0) / np.linalg.norm(accel[2:7].sum(axis=0))
    expected = (((accel[2:7] - GRAVITY * up) / 2) ** 2 + (gyro[2:7] / 0.5) ** 2).sum() / 5
    assert glrt(accel, gyro, 5, 2.0, 0.5)[2] == pytest.approx(expected)
