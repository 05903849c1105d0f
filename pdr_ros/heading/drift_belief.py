"""A Kalman filter on how a walk has drifted, for which a building's grid is the measure."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_ros.numerics.table import Array

# What to add to the yaw, its rate, the grid's direction, and what to add to the position.
YAW, RATE, GRID, X, Y, STATES = range(6)
QUARTER = math.pi / 2
RATE_MEMORY_S = 3000.0


@dataclass
class Span:
    """Some strides, as they were measured. Vectors are x + i y, and the time is that walked."""

    duration_s: float = 0.0
    way: complex = 0j
    yaw_variance: float = 0.0  # gained other than by a steady drift
    bias_change: float = 0.0
    rate_variance: float = 0.0  # gained as the gyro turned out poorer than it seemed


class Link(NamedTuple):
    """One prediction, for the smoother."""

    earlier: Belief
    transition: Array
    x: Array
    covariance: Array


class Belief(NamedTuple):
    """Never changed, so that rival accounts of a walk can share their past."""

    x: Array
    covariance: Array
    walked_s: float = 0.0
    link: Link | None = None

    @classmethod
    def first(cls, rate_sigma: float) -> Belief:
        """Return the belief before the first stride."""
        return cls(np.zeros(STATES), np.diag([0.0, rate_sigma**2, 0.0, 0.0, 0.0]))

    def advanced(self, span: Span, rate_sigma: float, keep_link: bool) -> Belief:
        """Return the belief after these strides."""
        x, dt = self.x.copy(), span.duration_s
        if span.bias_change * x[RATE] < 0:  # a rest has found what was known here already
            x[RATE] -= math.copysign(min(abs(span.bias_change), abs(x[RATE])), x[RATE])
        way = span.way * cmath.exp(1j * (x[YAW] + x[RATE] * dt / 2))
        x += x[RATE] * dt, 0.0, 0.0, (way - span.way).real, (way - span.way).imag
        transition = np.eye(STATES)
        transition[YAW, RATE] = dt
        transition[X:, :GRID] = (-way.imag, -way.imag * dt / 2), (way.real, way.real * dt / 2)
        covariance = transition @ self.covariance @ transition.T
        covariance[YAW, YAW] += span.yaw_variance
        covariance[RATE, RATE] += rate_sigma**2 * dt / RATE_MEMORY_S + span.rate_variance
        link = Link(self, transition, x, covariance) if keep_link else None
        return Belief(x, covariance, self.walked_s + dt, link)

    def with_grid(self, yaw: float) -> Belief:
        """Return the belief with the grid forgotten, and about this measured yaw in its place."""
        x, covariance, link = self.x.copy(), self.covariance.copy(), self.link
        x[GRID] = yaw + x[YAW]
        covariance[GRID] = covariance[:, GRID] = 0.0
        covariance[GRID, GRID] = QUARTER**2
        if link:
            carried = link.transition * (np.arange(STATES) != GRID)[:, None]
            link = Link(link.earlier, carried, x, covariance)
        return Belief(x, covariance, self.walked_s, link)

    def misfit(self, yaw: float, ago_s: float) -> tuple[float, float, int]:
        """Return a measured yaw's offset from the grid, that offset's variance, and the quarter."""
        row = _row(ago_s)
        angle = yaw + float(row @ self.x)
        quarter = round(angle / QUARTER)
        return angle - quarter * QUARTER, float(row @ self.covariance @ row), quarter % 4

    def on_grid(self, yaw: float, ago_s: float, variance: float) -> Belief:
        """Return the belief, given that the walker followed the grid with this measured yaw."""
        offset, spread, _ = self.misfit(yaw, ago_s)
        shared = self.covariance @ _row(ago_s)
        swerve = max((4 + offset**2 / (spread + variance)) / 5, 1.0)
        gain = shared / (spread + swerve * variance)
        x, covariance = self.x - gain * offset, self.covariance - gain[:, None] * shared
        return Belief(x, covariance, self.walked_s, self.link)

    def smoothed_yaws(self) -> tuple[Array, Array]:
        """Return times walked, and what to add to the yaw at each, by the whole walk (RTS)."""
        times, yaws, x, link = [self.walked_s], [self.x[YAW]], self.x, self.link
        while link:
            earlier = link.earlier
            change = np.linalg.lstsq(link.covariance[:X, :X], (x - link.x)[:X], rcond=None)[0]
            x = earlier.x + earlier.covariance @ link.transition[:X].T @ change
            times.append(earlier.walked_s)
            yaws.append(x[YAW])
            link = earlier.link
        return np.array(times[::-1]), np.array(yaws[::-1])


def _row(ago_s: float) -> Array:
    return np.array([1.0, -ago_s, -1.0, 0.0, 0.0])
