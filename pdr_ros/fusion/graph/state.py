"""What a keyframe holds, and a Gaussian over that. Vectors in the plane are x + i y."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array

X, Y = 0, 1  # in `map`
YAW = 2  # the turn from `odom` to `map`
SCALE = 3  # the logarithm of the step scale
COURSE = 4  # a further turn, for a heading error that the odometry reports and may yet correct
DRIFT = 5  # of the yaw, in rad/s
Z_OFFSET = 6  # from `odom`'s height to `map`'s
ALTITUDE_ERROR, FIX_ERROR, POSITION_ERROR = 7, 8, 10  # lasting errors, in σ; the last two are pairs
STATES = 12
POSITION = slice(X, Y + 1)
YAW_STATES = [YAW, COURSE]

UNKNOWN_M, UNKNOWN_RAD = 1e6, math.pi  # the σ of what nothing has measured
KNOWN_YAW_VARIANCE = 0.25  # with more, the direction counts as unknown


def position_of(x: Array) -> Array:
    """Return the position of each state."""
    return x[..., X] + 1j * x[..., Y]


def scale_rotation_of(x: Array) -> Array:
    """Return the scale and rotation that take a shift in `odom` to one in `map`."""
    return np.exp(x[..., SCALE] + 1j * (x[..., YAW] + x[..., COURSE]))


def wrap_all(angles: Array) -> Array:
    """Return angles within ±π."""
    return (angles + math.pi) % math.tau - math.pi


def position_at(x: Array, shift: Array) -> tuple[Array, Array]:
    """Return where a shift in `odom` leads from each state, and the Jacobian of its x and y."""
    way = scale_rotation_of(x) * shift
    jacobian = np.zeros((len(x), 2, STATES))
    jacobian[:, 0, X] = jacobian[:, 1, Y] = 1.0
    jacobian[:, 0, YAW] = jacobian[:, 0, COURSE] = -way.imag
    jacobian[:, 1, YAW] = jacobian[:, 1, COURSE] = jacobian[:, 0, SCALE] = way.real
    jacobian[:, 1, SCALE] = way.imag
    return position_of(x) + way, jacobian


def as_pairs(z: Array) -> Array:
    """Return a row of x and y for each complex number."""
    return np.ascontiguousarray(z).view(float).reshape(-1, 2)


class Gaussian(NamedTuple):
    """A belief about one keyframe.

    A yaw error swings the position along an arc, and not along the straight line that a covariance
    describes. That matters once the direction is unknown, so all uses here follow the arc.
    """

    mean: Array
    covariance: Array

    @property
    def yaw_variance(self) -> float:
        """The variance of the whole turn from `odom` to `map`."""
        c = self.covariance
        return float(c[YAW, YAW] + 2 * c[YAW, COURSE] + c[COURSE, COURSE])

    @property
    def lever(self) -> complex:
        """The way to the position from the point about which that turn swings it."""
        x, y = (self.covariance[POSITION, YAW] + self.covariance[POSITION, COURSE]).tolist()
        return complex(y, -x) / self.yaw_variance

    @property
    def position_covariance(self) -> Array:
        """The mean square of the position's error, along the arc."""
        variance, lever = self.yaw_variance, self.lever_arm
        mean_cos, mean_cos_2 = math.exp(-variance / 2), math.exp(-2 * variance)
        along = (3 + mean_cos_2) / 2 - 2 * mean_cos
        across = (1 - mean_cos_2) / 2 - variance  # in place of the straight line's
        x, y = lever.real, lever.imag
        both = (along - across) * x * y
        arc = [[along * x * x + across * y * y, both], [both, along * y * y + across * x * x]]
        return self.covariance[POSITION, POSITION] + arc

    def error_of(self, x: Array) -> tuple[Array, Array]:
        """Return how far a state is from the mean, with the arc straightened, and the Jacobian."""
        error, jacobian, lever = x - self.mean, np.eye(STATES), self.lever_arm
        error[YAW] = math.remainder(error[YAW], math.tau)
        angle = error[YAW] + error[COURSE]
        swing = complex(math.cos(angle) - 1, math.sin(angle))
        bend, slope = lever * (swing - 1j * angle), 1j * lever * swing
        error[POSITION] -= bend.real, bend.imag
        jacobian[X, YAW_STATES], jacobian[Y, YAW_STATES] = -slope.real, -slope.imag
        return error, jacobian

    def moved_to(self, x: Array) -> Gaussian:
        """Return the belief about the mean `x` that a linear update gave, bent onto the arc."""
        angle = float((x - self.mean)[YAW_STATES].sum())
        turn = complex(math.cos(angle), math.sin(angle))
        bend, mean, axes = self.lever_arm * (turn - 1 - 1j * angle), x.copy(), np.eye(STATES)
        mean[POSITION] += bend.real, bend.imag
        slope = 1j * self.lever_arm * (turn - 1)
        axes[X, YAW_STATES], axes[Y, YAW_STATES] = slope.real, slope.imag
        return Gaussian(mean, axes @ self.covariance @ axes.T)

    def with_sigmas(self, sigmas: dict[int, float]) -> Gaussian:
        """Return a belief in which some states are independent of the rest, with a new σ."""
        covariance, states = self.covariance.copy(), list(sigmas)
        covariance[states] = covariance[:, states] = 0.0
        covariance[states, states] = np.square(list(sigmas.values()))
        return Gaussian(self.mean, covariance)
