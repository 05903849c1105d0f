"""Vectors and rotations for compiled loops.

Results are tuples, which cost no allocation; arguments may be tuples or arrays. Quaternions are
x, y, z, w, as in ROS, and turn the sensor's axes into the world's.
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
    """Copy three elements."""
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
    """Return the point that lies `share` of the way from a to b."""
    return add(a, subtract(b, a), share)


@compiled
def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compiled
def cross(a: Vector, b: Vector) -> Vector:
    """Return the vector product."""
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@compiled
def norm(v: Vector) -> float:
    """Return the length."""
    return math.sqrt(dot(v, v))


@compiled
def unit(v: Vector) -> Vector:
    """Return the direction, or zero for zero."""
    return scale(v, 1.0 / max(norm(v), 1e-30))


@compiled
def wrap(angle: Any) -> Any:
    """Bring an angle, or an array of them, into [-pi, pi)."""
    return (angle + math.pi) % (2 * math.pi) - math.pi


@compiled
def multiply(p: Quaternion, q: Quaternion) -> Quaternion:
    """Return the rotation q followed by p, of unit length."""
    x = p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1]
    y = p[3] * q[1] - p[0] * q[2] + p[1] * q[3] + p[2] * q[0]
    z = p[3] * q[2] + p[0] * q[1] - p[1] * q[0] + p[2] * q[3]
    w = p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2]
    length = math.sqrt(x * x + y * y + z * z + w * w)
    return (x / length, y / length, z / length, w / length)


@compiled
def inverse(q: Quaternion) -> Quaternion:
    """Return the opposite rotation."""
    return (-q[0], -q[1], -q[2], q[3])


@compiled
def rotate(q: Quaternion, v: Vector) -> Vector:
    """Turn a vector."""
    vector_part = (q[0], q[1], q[2])
    twice_cross = scale(cross(vector_part, v), 2.0)
    return add(add(v, twice_cross, q[3]), cross(vector_part, twice_cross), 1.0)


@compiled
def rotation(rotation_vector: Vector) -> Quaternion:
    """Return the rotation about `turn` by its length."""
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
    """Return a turn to the left."""
    return (0.0, 0.0, math.sin(angle / 2), math.cos(angle / 2))


@compiled
def turn_about_z(before: Quaternion, after: Quaternion) -> float:
    """Return the part of a change of orientation that is about the vertical."""
    change = multiply(after, inverse(before))
    return wrap(2 * math.atan2(change[2], change[3]))


@compiled
def level(up: Vector) -> Quaternion:
    """Return the shortest rotation that makes `up` point up."""
    direction = unit(up)
    if direction[2] < -0.999999:  # Upside down, the axis is undefined, so x is chosen.
        return (1.0, 0.0, 0.0, 0.0)
    # Multiplying by the identity normalises the quaternion.
    return multiply(IDENTITY, (direction[1], -direction[0], 0.0, 1.0 + direction[2]))


@compiled
def north_error(field_world: Vector) -> float:
    """Return the turn to the left that makes a field point north."""
    return math.atan2(field_world[0], field_world[1])


@compiled
def rotate_all(orientations: Array, vectors: Array) -> Array:
    """Turn each vector by its own rotation."""
    rotated = np.empty((len(vectors), 3))
    for i in range(len(vectors)):
        store(rotated[i], rotate(orientations[i], vectors[i]))
    return rotated


@compiled
def turn_all(vectors: Array, angles: Array) -> Array:
    """Turn each vector to the left by its own angle."""
    rotated = np.empty((len(vectors), 3))
    for i in range(len(vectors)):
        store(rotated[i], rotate(about_z(angles[i]), vectors[i]))
    return rotated


@compiled
def yaw_all(orientations: Array, angles: Array) -> Array:
    """Turn each orientation to the left by its own angle."""
    rotated = np.empty((len(angles), 4))
    for i in range(len(angles)):
        store(rotated[i], multiply(about_z(angles[i]), orientations[i]))
    return rotated


@compiled
def matrix_rows(q: Quaternion, factor: float) -> tuple[Vector, Vector, Vector]:
    """Return the rotation's matrix, times a factor."""
    q_inverse = inverse(q)
    return (
        rotate(q_inverse, (factor, 0.0, 0.0)),
        rotate(q_inverse, (0.0, factor, 0.0)),
        rotate(q_inverse, (0.0, 0.0, factor)),
    )


@compiled
def cross_rows(v: Vector) -> tuple[Vector, Vector, Vector]:
    """Return the matrix that takes w to v × w."""
    return ((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0))


@compiled
def diagonal_rows(value: float) -> tuple[Vector, Vector, Vector]:
    """Return the identity matrix, times a value."""
    return ((value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value))
