"""Our compiled geometry, and the rows of rotations, against transforms3d one at a time."""

import numpy as np
from helpers import seeds
from hypothesis import given
from transforms3d import euler, quaternions

from pdr_ros.core import geometry, rotations


def matrix(q):
    return quaternions.quat2mat(np.roll(q, 1))


def about(turn):
    return quaternions.quat2mat(quaternions.axangle2quat(turn, np.linalg.norm(turn)))


def orientations(random, count):
    q = random.normal(size=(count, 4))
    return q / np.linalg.norm(q, axis=1, keepdims=True)


def assert_close(a, b):
    np.testing.assert_allclose(a, b, atol=1e-9)


@given(seeds)
def test_compiled_rotations(random):
    (a, b), v, yaw = orientations(random, 2), random.normal(size=3), random.uniform(-3, 3)
    assert_close(geometry.rotate(a, v), quaternions.rotate_vector(v, np.roll(a, 1)))
    assert_close(geometry.rotate_all(a[None], v[None])[0], matrix(a) @ v)
    assert_close(matrix(geometry.multiply(a, b)), matrix(a) @ matrix(b))
    assert_close(matrix(geometry.inverse(a)), matrix(a).T)
    assert_close(matrix(geometry.rotation(v)), about(v))
    assert_close(geometry.matrix_rows(a, 2.0), 2 * matrix(a))
    left = euler.euler2mat(0, 0, yaw)
    assert_close(matrix(geometry.about_z(yaw)), left)
    turned = geometry.yaw_all(a[None], np.array([yaw]))[0]
    assert_close(matrix(turned), left @ matrix(a))
    assert_close(geometry.turn_about_z(a, turned), yaw)
    assert_close(matrix(geometry.level(v)) @ v, [0, 0, np.linalg.norm(v)])
    assert_close((euler.euler2mat(0, 0, geometry.north_error(v)) @ v)[:2], [0, np.hypot(*v[:2])])


@given(seeds)
def test_rows_of_rotations(random):
    q, v = orientations(random, 5), random.normal(size=(5, 3))
    each = [matrix(row) for row in q]
    assert_close([matrix(row) for row in rotations.compose(q, q[0])], each @ each[0])
    assert_close(matrix(rotations.compose_rows(q)), np.linalg.multi_dot(each))
    assert_close(rotations.to_sensor(q, v), [m.T @ row for m, row in zip(each, v)])
    assert_close([matrix(row) for row in rotations.from_turns(v)], [about(row) for row in v])
    assert_close(about(rotations.turn_of(q[0])), each[0])
    assert np.linalg.norm(rotations.turn_of(q[0])) <= np.pi
    assert_close(matrix(rotations.from_angles(*v.T)[0]), euler.euler2mat(*v[0], 'rzyx'))


def test_a_positive_yaw_turns_east_towards_north():
    assert_close(rotations.from_yaw(np.pi / 2), [0, 0, 0.5**0.5, 0.5**0.5])
    assert_close(rotations.yaw_matrix(np.pi / 2) @ [1, 0, 0], [0, 1, 0])
    assert_close(rotations.yaw_of(3 * rotations.from_angles(2.0, 0.4, -0.3)), 2.0)
