"""A Kalman filter on the heading drift, measured against a building's dominant directions."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.kalman import couple_state, observe, remaining_drift
from pdr_ros.core.table import Array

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

    earlier: DriftEstimate
    transition: Array
    x: Array
    covariance: Array


class DriftEstimate(NamedTuple):
    """The filter's state and covariance. It is immutable, so hypotheses can share their past."""

    x: Array
    covariance: Array
    walked_s: float = 0.0
    link: Link | None = None

    @classmethod
    def first(cls, rate_sigma: float) -> DriftEstimate:
        """Return the belief before the first stride."""
        return cls(np.zeros(STATES), np.diag([0.0, rate_sigma**2, 0.0, 0.0, 0.0]))

    def advanced(self, span: Span, rate_sigma: float, keep_link: bool) -> DriftEstimate:
        """Return the belief after these strides."""
        dt = span.duration_s
        noise = span.yaw_variance, rate_sigma**2 * dt / RATE_MEMORY_S + span.rate_variance
        how = dt, span.way, span.bias_change, noise
        x, transition, covariance = _advance(self.x, self.covariance, *how)
        link = Link(self, transition, x, covariance) if keep_link else None
        return DriftEstimate(x, covariance, self.walked_s + dt, link)

    def with_grid(self, yaw: float) -> DriftEstimate:
        """Return the belief with the grid forgotten, and about this measured yaw in its place."""
        x, covariance, link = self.x.copy(), self.covariance.copy(), self.link
        x[GRID] = yaw + x[YAW]
        covariance[GRID] = covariance[:, GRID] = 0.0
        covariance[GRID, GRID] = QUARTER**2
        if link:
            carried = link.transition * (np.arange(STATES) != GRID)[:, None]
            link = Link(link.earlier, carried, x, covariance)
        return DriftEstimate(x, covariance, self.walked_s, link)

    def innovation(self, yaw: float, ago_s: float) -> tuple[float, float, int]:
        """Return a measured yaw's offset from the grid, that offset's variance, and the quarter."""
        return _innovation(self.x, self.covariance, yaw, ago_s)

    def on_grid(self, yaw: float, ago_s: float, variance: float) -> DriftEstimate:
        """Return the belief, given that the walker followed the grid with this measured yaw."""
        x, covariance = _on_grid(self.x, self.covariance, yaw, ago_s, variance)
        return DriftEstimate(x, covariance, self.walked_s, self.link)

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


@compiled
def _advance(
    before: Array, spread: Array, dt: float, way: complex, bias_change: float, noise: tuple
) -> tuple[Array, Array, Array]:
    x, covariance, transition = before.copy(), spread.copy(), np.zeros((STATES, STATES))
    x[RATE] = remaining_drift(x[RATE], -bias_change)
    turned = way * cmath.exp(1j * (x[YAW] + x[RATE] * dt / 2))
    x[YAW] += x[RATE] * dt
    x[X] += (turned - way).real
    x[Y] += (turned - way).imag
    for k in range(STATES):
        transition[k, k] = 1.0
    for target, source, factor in (
        (X, YAW, -turned.imag),
        (X, RATE, -turned.imag * dt / 2),
        (Y, YAW, turned.real),
        (Y, RATE, turned.real * dt / 2),
        (YAW, RATE, dt),
    ):
        transition[target, source] = factor
        couple_state(covariance, target, source, factor)
    covariance[YAW, YAW] += noise[0]
    covariance[RATE, RATE] += noise[1]
    return x, transition, covariance


@compiled
def _from_grid(x: Array, ago_s: float) -> float:
    """Return what to add to a yaw that was measured so long ago, for its angle to the grid."""
    return x[YAW] - ago_s * x[RATE] - x[GRID]


@compiled
def _innovation(x: Array, covariance: Array, yaw: float, ago_s: float) -> tuple[float, float, int]:
    angle = yaw + _from_grid(x, ago_s)
    quarter = round(angle / QUARTER)
    spread = _from_grid(covariance[YAW], ago_s) - _from_grid(covariance[GRID], ago_s)
    spread -= ago_s * _from_grid(covariance[RATE], ago_s)
    return angle - quarter * QUARTER, spread, quarter % 4


@compiled
def _on_grid(
    before: Array, prior: Array, yaw: float, ago_s: float, variance: float
) -> tuple[Array, Array]:
    offset, spread, _ = _innovation(before, prior, yaw, ago_s)
    swerve = max((4 + offset**2 / (spread + variance)) / 5, 1.0)
    x, covariance, row = before.copy(), prior.copy(), np.zeros(STATES)
    row[YAW], row[RATE], row[GRID] = 1.0, -ago_s, -1.0
    observe(x, covariance, row, _from_grid(x, ago_s) - offset, swerve * variance)
    return x, covariance
