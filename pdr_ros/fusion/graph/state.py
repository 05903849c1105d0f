"""The state of a keyframe, and a Gaussian belief about it.

Vectors in the plane are complex numbers, x + i y. Every state begins with the `CORE_STATES` that
are named here. A source of measurements may append bias states of its own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array

X, Y = 0, 1  # The position in `map`.
YAW = 2  # The yaw offset from `odom` to `map`.
SCALE = 3  # The logarithm of the step scale.
COURSE = 4  # A further yaw offset: a heading error that the odometry reports and may yet correct.
DRIFT = 5  # The drift of the yaw offset, in rad/s.
Z_OFFSET = 6  # The height in `map` minus the height in `odom`.
VELOCITY_X, VELOCITY_Y = 7, 8  # The velocity in `map` that the odometry misses.
CORE_STATES = 9

POSITION = slice(X, Y + 1)
VELOCITY_ERROR = slice(VELOCITY_X, VELOCITY_Y + 1)
YAW_STATES = [YAW, COURSE]

# These are the σ of a position and of a yaw that nothing has measured.
UNKNOWN_M = 1e6
UNKNOWN_RAD = math.pi
LEAST_VARIANCE = 1e-6
KNOWN_YAW_VARIANCE = 0.25  # Above this variance, the direction counts as unknown.


def position_of(x: Array) -> Array:
    """Return the position of each state."""
    return x[..., X] + 1j * x[..., Y]


def velocity_error_of(x: Array) -> Array:
    """Return the velocity error of each state."""
    return x[..., VELOCITY_X] + 1j * x[..., VELOCITY_Y]


def scale_rotation_of(x: Array) -> Array:
    """Return the scale and rotation that take a displacement in `odom` to one in `map`."""
    return np.exp(x[..., SCALE] + 1j * (x[..., YAW] + x[..., COURSE]))


def wrap_all(angles: Array) -> Array:
    """Return the angles within ±π."""
    return (angles + math.pi) % math.tau - math.pi


def position_at(x: Array, offset: Array, elapsed_s: Array | float = 0.0) -> tuple[Array, Array]:
    """Return where the walker is after an `offset` in `odom`, and the Jacobian of its x and y.

    The velocity error acts for `elapsed_s`, which is negative for a time before the keyframe.
    """
    displacement = scale_rotation_of(x) * offset
    jacobian = np.zeros((len(x), 2, x.shape[-1]))
    jacobian[:, 0, X] = jacobian[:, 1, Y] = 1.0
    jacobian[:, 0, YAW] = jacobian[:, 0, COURSE] = -displacement.imag
    jacobian[:, 1, YAW] = jacobian[:, 1, COURSE] = jacobian[:, 0, SCALE] = displacement.real
    jacobian[:, 1, SCALE] = displacement.imag
    jacobian[:, 0, VELOCITY_X] = jacobian[:, 1, VELOCITY_Y] = elapsed_s
    return position_of(x) + displacement + elapsed_s * velocity_error_of(x), jacobian


def as_pairs(z: Array) -> Array:
    """Return a row of x and y for each complex number."""
    return np.ascontiguousarray(z).view(float).reshape(-1, 2)


class Gaussian(NamedTuple):
    """A belief about one keyframe.

    A yaw error swings the position along an arc, whereas a covariance describes a straight line.
    The difference matters when the direction is unknown, so the methods here follow the arc.
    """

    mean: Array
    covariance: Array

    @property
    def yaw_variance(self) -> float:
        """The variance of the whole yaw offset from `odom` to `map`."""
        covariance = self.covariance
        shared = covariance.item(YAW, COURSE)
        return covariance.item(YAW, YAW) + 2 * shared + covariance.item(COURSE, COURSE)

    @property
    def lever_arm(self) -> complex:
        """The vector to the position from the point about which a yaw error swings it."""
        x, y = (self.covariance[POSITION, YAW] + self.covariance[POSITION, COURSE]).tolist()
        return complex(y, -x) / self.yaw_variance

    @property
    def position_covariance(self) -> Array:
        """The mean square error of the position, along the arc."""
        variance = self.yaw_variance
        mean_cosine = math.exp(-variance / 2)
        mean_cosine_of_double = math.exp(-2 * variance)
        along = (3 + mean_cosine_of_double) / 2 - 2 * mean_cosine
        across = (1 - mean_cosine_of_double) / 2 - variance  # This replaces the straight line's.
        lever_arm = self.lever_arm
        x, y = lever_arm.real, lever_arm.imag
        shared = (along - across) * x * y
        arc = [[along * x * x + across * y * y, shared], [shared, along * y * y + across * x * x]]
        return self.covariance[POSITION, POSITION] + arc

    def error_of(self, x: Array) -> tuple[Array, Array]:
        """Return a state's difference from the mean with the arc straightened, and its Jacobian."""
        error = x - self.mean
        error[YAW] = math.remainder(error[YAW], math.tau)
        angle = error[YAW] + error[COURSE]
        swing = complex(math.cos(angle) - 1, math.sin(angle))
        lever_arm = self.lever_arm
        bend = lever_arm * (swing - 1j * angle)
        error[POSITION] -= bend.real, bend.imag
        slope = 1j * lever_arm * swing
        jacobian = np.eye(len(x))
        jacobian[X, YAW_STATES] = -slope.real
        jacobian[Y, YAW_STATES] = -slope.imag
        return error, jacobian

    def moved_to(self, x: Array) -> Gaussian:
        """Return the belief about the mean `x` that a linear update gave, bent onto the arc."""
        angle = float((x - self.mean)[YAW_STATES].sum())
        rotation = complex(math.cos(angle), math.sin(angle))
        bend = self.lever_arm * (rotation - 1 - 1j * angle)
        mean = x.copy()
        mean[POSITION] += bend.real, bend.imag
        slope = 1j * self.lever_arm * (rotation - 1)
        jacobian = np.eye(len(x))
        jacobian[X, YAW_STATES] = slope.real
        jacobian[Y, YAW_STATES] = slope.imag
        return Gaussian(mean, jacobian @ self.covariance @ jacobian.T)

    def with_sigmas(self, sigmas: dict[int, float]) -> Gaussian:
        """Return a belief in which some states have a new σ, and are independent of the rest."""
        covariance = self.covariance.copy()
        states = list(sigmas)
        covariance[states] = covariance[:, states] = 0.0
        covariance[states, states] = np.square(list(sigmas.values()))
        return Gaussian(self.mean, covariance)

    def widened(self, size: int) -> Gaussian:
        """Return a belief with bias states appended, each a standard normal variable."""
        known = len(self.mean)
        covariance = np.eye(size)
        covariance[:known, :known] = self.covariance
        return Gaussian(np.pad(self.mean, (0, size - known)), covariance)
