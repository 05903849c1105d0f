"""Vectors and rotations for compiled loops.

Results are tuples, which need no heap allocation. Arguments may be tuples or arrays. Quaternions
are ordered x, y, z, w, as in ROS, and rotate vectors from the sensor frame to the world frame.
Angles about z are counter-clockwise seen from above.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array

Vector = Any
Quaternion = Any

ZERO = (0.0, 0.0, 0.0)
UP = (0.0, 0.0, 1.0)
IDENTITY = (0.0, 0.0, 0.0, 1.0)


@compiled
def vector(v: Vector) -> Vector:
    """Return a copy of the first three elements as a tuple."""
    return (v[0], v[1], v[2])


@compiled
def store(target: Array, values: Any) -> None:
    """Write a tuple into an array."""
    for i in range(len(values)):
        target[i] = values[i]


@compiled
def add(a: Vector, b: Vector, weight: float = 1.0) -> Vector:
    """Return a + weight * b."""
    return (a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2])


@compiled
def subtract(a: Vector, b: Vector) -> Vector:
    """Return a - b."""
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@compiled
def scale(v: Vector, factor: float) -> Vector:
    """Return factor * v."""
    return (factor * v[0], factor * v[1], factor * v[2])


@compiled
def blend(a: Vector, b: Vector, share: float) -> Vector:
    """Interpolate linearly, from a at `share` 0 to b at `share` 1."""
    return add(a, subtract(b, a), share)


@compiled
def dot(a: Vector, b: Vector) -> float:
    """Return the dot product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    """Return the cross product."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@compiled
def norm(v: Vector) -> float:
    """Return the Euclidean norm."""
    return math.sqrt(dot(v, v))


@compiled
def unit(v: Vector) -> Vector:
    """Return the unit vector along v, or the zero vector if v is zero."""
    return scale(v, 1.0 / max(norm(v), 1e-30))


@compiled
def wrap(angle: Any) -> Any:
    """Wrap an angle, or an array of angles, to [-pi, pi)."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


@compiled
def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    """Return the normalised quaternion product, which is the rotation q followed by p."""
    x = p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1]
    y = p[3] * q[1] - p[0] * q[2] + p[1] * q[3] + p[2] * q[0]
    z = p[3] * q[2] + p[0] * q[1] - p[1] * q[0] + p[2] * q[3]
    w = p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2]
    length = math.sqrt(x * x + y * y + z * z + w * w)
    return (x / length, y / length, z / length, w / length)


@compiled
def inverse(q: Quaternion) -> Quaternion:
    """Return the inverse of a unit quaternion."""
    return (-q[0], -q[1], -q[2], q[3])


@compiled
def rotate(q: Quaternion, v: Vector) -> Vector:
    """Return the vector v rotated by the quaternion q."""
    vector_part = (q[0], q[1], q[2])
    twice_cross = scale(cross(vector_part, v), 2.0)
    return add(add(v, twice_cross, q[3]), cross(vector_part, twice_cross), 1.0)


@compiled
def rotation(rotation_vector: Vector) -> Quaternion:
    """Return the quaternion of a rotation vector, which is the axis times the angle."""
    angle = norm(rotation_vector)
    factor = math.sin(angle / 2) / angle if angle > 1e-9 else 0.5
    return (
        factor * rotation_vector[0],
        factor * rotation_vector[1],
        factor * rotation_vector[2],
        math.cos(angle / 2),
    )


@compiled
def about_z(angle: float) -> Quaternion:
    """Return the quaternion of a rotation about the z axis."""
    return (0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2))


@compiled
def turn_about_z(before: Quaternion, after: Quaternion) -> float:
    """Return the angle about the world's vertical axis of the rotation from `before` to `after`."""
    change = multiply(after, inverse(before))
    return wrap(2 * math.atan2(change[2], change[3]))


@compiled
def level(up: Vector) -> Quaternion:
    """Return the shortest rotation that aligns the vector `up` with the z axis."""
    direction = unit(up)
    if direction[2] < -0.999999:  # Upside down, the axis is undefined, so x is chosen.
        return (1.0, 0.0, 0.0, 0.0)
    # Multiplying by the identity normalises the quaternion.
    return multiply(IDENTITY, (direction[1], -direction[0], 0.0, 1.0 + direction[2]))


@compiled
def north_error(field_world: Vector) -> float:
    """Return the rotation about z that makes a magnetic field point north, which is along y."""
    return math.atan2(field_world[0], field_world[1])


@compiled
def rotate_all(orientations: Array, vectors: Array) -> Array:
    """Rotate each vector by the quaternion in the same row."""
    rotated = np.empty((len(vectors), 3))
    for i in range(len(vectors)):
        store(rotated[i], rotate(orientations[i], vectors[i]))
    return rotated


@compiled
def turn_all(vectors: Array, angles: Array) -> Array:
    """Rotate each vector about the z axis by the angle in the same row."""
    rotated = np.empty((len(vectors), 3))
    for i in range(len(vectors)):
        store(rotated[i], rotate(about_z(angles[i]), vectors[i]))
    return rotated


@compiled
def yaw_all(orientations: Array, angles: Array) -> Array:
    """Rotate each orientation about the world's z axis by the angle in the same row."""
    rotated = np.empty((len(angles), 4))
    for i in range(len(angles)):
        store(rotated[i], multiply(about_z(angles[i]), orientations[i]))
    return rotated


@compiled
def matrix_rows(q: Quaternion, factor: float) -> tuple[Vector, Vector, Vector]:
    """Return the rows of the rotation matrix of q, multiplied by `factor`."""
    q_inverse = inverse(q)
    return (
        rotate(q_inverse, (factor, 0.0, 0.0)),
        rotate(q_inverse, (0.0, factor, 0.0)),
        rotate(q_inverse, (0.0, 0.0, factor)),
    )


@compiled
def cross_rows(v: Vector) -> tuple[Vector, Vector, Vector]:
    """Return the rows of the skew-symmetric matrix that maps w to v × w."""
    return ((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0))


@compiled
def diagonal_rows(value: float) -> tuple[Vector, Vector, Vector]:
    """Return the rows of the identity matrix, multiplied by `value`."""
    return ((value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value))
