"""Rotations outside compiled loops, by transforms3d, with quaternions in ROS's order x, y, z, w.

Where a function takes arrays with one rotation or vector per row, a single one is broadcast.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from transforms3d import euler, quaternions

from pdr_ros.core.table import Array

# These indices reorder a quaternion between ROS's convention and that of transforms3d.
TO_WXYZ = [3, 0, 1, 2]
TO_XYZW = [1, 2, 3, 0]


def from_yaw(yaw: float) -> list[float]:
    """Return the quaternion of a counter-clockwise rotation about the z axis."""
    w, x, y, z = euler.euler2quat(0.0, 0.0, yaw).tolist()
    return [x, y, z, w]


def yaw_of(q: Sequence[float]) -> float:
    """Return a quaternion's yaw, which is the horizontal direction of the rotated x axis."""
    return euler.quat2euler((q[3], q[0], q[1], q[2]))[2]


def yaw_matrix(yaw: float) -> Array:
    """Return the 3 x 3 matrix of a counter-clockwise rotation about the z axis."""
    return euler.euler2mat(0.0, 0.0, yaw)


def from_angles(yaw: ArrayLike, pitch: ArrayLike, roll: ArrayLike) -> Array:
    """Return the quaternions for arrays of Euler angles, applied about z, y and x (REP 103)."""
    x_axis, y_axis, z_axis = np.eye(3)
    return compose(
        from_turns(np.multiply.outer(yaw, z_axis)),
        from_turns(np.multiply.outer(pitch, y_axis)),
        from_turns(np.multiply.outer(roll, x_axis)),
    )


def from_turns(rotation_vectors: Array) -> Array:
    """Return the quaternion of each rotation vector. transforms3d converts only one at a time."""
    half_angle = np.linalg.norm(rotation_vectors, axis=-1, keepdims=True) / 2
    vector_part = rotation_vectors / 2 * np.sinc(half_angle / np.pi)
    return np.concatenate((vector_part, np.cos(half_angle)), axis=-1)


def turn_of(q: Array) -> Array:
    """Return the rotation vector of one quaternion, with an angle of at most pi."""
    sign = -1.0 if q[3] < 0 else 1.0
    axis, angle = quaternions.quat2axangle(q[TO_WXYZ] * sign)
    return axis * angle


def compose(*rotations: Array) -> Array:
    """Multiply quaternions row by row. Each rotation is about the axes rotated by those before."""
    product, *factors = (q[..., TO_WXYZ].T for q in np.broadcast_arrays(*rotations))
    for factor in factors:
        product = np.asarray(quaternions.qmult(product, factor))
    return product.T[..., TO_XYZW]


def compose_rows(rotations: Array) -> Array:
    """Return the product of all rows, with the first row as the leftmost factor."""
    while (even_count := len(rotations) // 2 * 2) > 0:
        pair_products = compose(rotations[:even_count:2], rotations[1:even_count:2])
        rotations = np.concatenate((pair_products, rotations[even_count:]))
    return rotations[0]


def inverse(rotations: Array) -> Array:
    """Return the inverse of each unit quaternion."""
    return quaternions.qconjugate(rotations[..., TO_WXYZ])[..., TO_XYZW]


def matrices_of(rotations: Array) -> Array:
    """Return the rotation matrix of each quaternion."""
    x, y, z, w = rotations.T
    elements = (
        (0.5 - y * y - z * z, x * y - z * w, x * z + y * w),
        (x * y + z * w, 0.5 - x * x - z * z, y * z - x * w),
        (x * z - y * w, y * z + x * w, 0.5 - x * x - y * y),
    )
    return 2 * np.array(elements).transpose(2, 0, 1)


def to_sensor(orientations: Array, vectors: ArrayLike) -> Array:
    """Rotate vectors from the world frame into the frames of sensors with these orientations."""
    pure_quaternions = np.insert(np.asarray(vectors, float), 3, 0.0, axis=-1)
    rotated = compose(inverse(orientations), pure_quaternions, orientations)
    return np.ascontiguousarray(rotated[..., :3])
