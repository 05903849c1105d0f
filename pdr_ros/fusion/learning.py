"""Our fusion: while GNSS is good it learns the odometry's scale, yaw offset and yaw drift.

Scale and offset are one complex gain, in which the position is linear. So the filter needs no
first guess of north: a gain of zero with a wide variance means any direction, and a few metres of
walking settle it. A receiver's error lasts for many fixes, so it is a state too.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.fusion.estimator import (
    POSITION,
    REGRIP_SHARE,
    Estimator,
    Move,
    Sighting,
    pair,
    product_matrix,
)
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import Mode

GAIN, DRIFT, ERROR, INDOOR_ERROR, STATES = slice(2, 4), 4, slice(5, 7), slice(7, 9), 9
AIMED_VARIANCE = math.radians(17.0) ** 2
BROKEN_COMPASS = math.radians(45.0)  # a larger error is unlikely to go away
SLOWEST_M_S = 0.5
LEAST_SCALE = 0.04  # of the scale's prior, so that a foot too can learn
STEADY_SHARE = 0.35  # of the odometry's drift rates, for what changes slowly enough to learn
I2 = np.eye(2)


class LearningEstimator(Estimator):
    """States: position, gain, yaw drift, and the lasting errors of fixes and of positions."""

    def __init__(self, config: Config) -> None:
        self._p, self._drift = config.learning, config.drift
        self._scale_sigma = max(config.drift.scale, LEAST_SCALE)
        self._indoor_memory_s = config.positions.memory_s
        self._aimed = False
        self._mistrust = 1.0
        self.x = np.zeros(STATES)
        self._drift_variance = math.radians(STEADY_SHARE * config.drift.yaw_rate_deg_s) ** 2
        self.covariance = np.diag([1.0, 1.0, 0.5, 0.5, self._drift_variance, *[1.0] * 4])

    def place(self, position: complex, variance: float) -> None:
        """Forget the position, and take this one."""
        self._forget(POSITION, pair(position), variance * I2)
        self._forget(slice(ERROR.start, STATES), np.zeros(4), np.eye(4))
        self._mistrust = 1.0

    def aim(self, yaw_offset: float | None, variance: float) -> None:
        """Forget the turn from `odom` to `map`, and take this one; None is unknown."""
        self._aimed = yaw_offset is not None
        if yaw_offset is None:
            self._forget(GAIN, np.zeros(2), 0.5 * I2)
        else:
            gain = cmath.exp(1j * yaw_offset)
            self._forget(GAIN, pair(gain), _polar(gain, self._scale_sigma**2, variance))

    def advance(self, move: Move) -> None:
        """Follow the odometry."""
        p, drift, gain = self._p, self._drift, self.gain
        walked_m, dt = abs(move.shift), move.duration_s
        turning_s = min(dt, 2.0) if walked_m > 0.1 * dt else 0.0
        turn = cmath.exp(1j * self.x[DRIFT] * turning_s)
        drift_kept = math.exp(-turning_s / p.drift_memory_s)
        error_kept = math.exp(-dt / p.error_memory_s)
        indoor_kept = math.exp(-dt / self._indoor_memory_s)
        transition = np.diag(
            [1.0, 1.0, 0.0, 0.0, drift_kept, *[error_kept] * 2, *[indoor_kept] * 2]
        )
        transition[POSITION, GAIN] = product_matrix(move.shift)
        transition[GAIN, GAIN] = product_matrix(turn)
        x = transition @ self.x
        transition[GAIN, DRIFT] = pair(1j * gain * turn * turning_s)

        noise = np.zeros((STATES, STATES))
        wander = (p.wander * drift.position_m) ** 2 * walked_m + move.unseen_variance + 0.03**2 * dt
        yaw_walk = (
            math.radians(p.yaw_walk * drift.yaw_rate_deg_s) ** 2 * walked_m
            + REGRIP_SHARE * move.yaw_variance
        )
        scale_walk = (STEADY_SHARE * drift.scale) ** 2 * walked_m / drift.memory_m
        noise[POSITION, POSITION] = wander * I2
        noise[GAIN, GAIN] = _polar(gain, scale_walk, yaw_walk)
        noise[DRIFT, DRIFT] = self._drift_variance * (1 - drift_kept**2)
        noise[ERROR, ERROR] = (1 - error_kept**2) * I2
        noise[INDOOR_ERROR, INDOOR_ERROR] = (1 - indoor_kept**2) * I2
        self._predict(x, transition, noise)

    def surprise(self, fix: Sighting) -> float:
        """Return the fix's squared distance from the estimate, in standard deviations."""
        misfit, rows, _ = self._model(fix)
        return self._distance(misfit, rows, fix.variance * I2)

    def update(self, fix: Sighting, mode: Mode) -> None:
        """Use a fix. Fixes that keep straying from the steps, as indoors, count for less."""
        misfit, rows, noise = self._model(fix)
        surprise = self._distance(misfit, rows, noise)
        if fix.indoor:  # their scatter is known, but not their tails
            self._observe(misfit, rows, noise * max((4 + surprise) / 6, 1.0))
        else:
            self._mistrust += 0.1 * (surprise / 2 - self._mistrust)
            self._observe(misfit, rows, noise * max(self._mistrust, 1.0))
        self._recall_scale()

    def update_velocity(self, measured: complex, in_odom: complex) -> None:
        """Use a GNSS velocity, given the odometry's at that time."""
        if min(abs(measured), abs(in_odom)) < SLOWEST_M_S:
            return
        rows, noise = np.zeros((2, STATES)), self._p.velocity_m_s**2 * max(self._mistrust, 1.0) * I2
        rows[:, GAIN] = product_matrix(in_odom)
        misfit = pair(measured) - rows @ self.x
        if self._distance(misfit, rows, noise) < 3.0**2:
            self._observe(misfit, rows, noise)

    def update_turn(self, yaw_offset: float, variance: float) -> None:
        """Use a measured turn from `odom` to `map`."""
        if not self._aimed:
            self.aim(yaw_offset, variance)
            return
        rows = np.zeros((1, STATES))
        rows[0, GAIN] = pair(1j / self.gain.conjugate())
        misfit = math.remainder(yaw_offset - cmath.phase(self.gain), math.tau)
        noise = variance + max(misfit**2 / 9 - variance - self.yaw_variance, 0.0)
        self._observe(np.array([misfit]), rows, np.array([[noise]]))

    def recall_north(self, yaw_offset: float, variance: float, walked_m: float) -> None:
        """Use the compass's north. Its errors come and go, so one that was learned must fade."""
        if not (self._aimed and self._p.compass_memory_m and walked_m > 0.1):
            return
        rows = np.zeros((1, STATES))
        rows[0, GAIN] = pair(1j / self.gain.conjugate())
        misfit = math.remainder(yaw_offset - cmath.phase(self.gain), math.tau)
        doubt = 1 + (misfit / BROKEN_COMPASS) ** 4
        noise = doubt * variance * self._p.compass_memory_m / walked_m
        self._observe(np.array([misfit]), rows, np.array([[noise]]))

    def revise_north(self, change: float, variance: float) -> None:
        """Turn the gain and the way walked with it, as far as they still rest on the compass."""
        if not self._aimed:
            return
        across = pair(1j / self.gain.conjugate())
        shift = self.covariance[:, GAIN] @ across * change / max(variance, self.yaw_variance)
        angle = float(across @ shift[GAIN])
        along_arc, turn = product_matrix(cmath.exp(0.5j * angle)), np.eye(STATES)
        for states in (POSITION, GAIN):
            shift[states], turn[states, states] = along_arc @ shift[states], along_arc @ along_arc
        self.x, self.covariance = self.x + shift, turn @ self.covariance @ turn.T

    @property
    def gain(self) -> complex:
        """The factor, of scale and turn, that takes a shift in `odom` to one in `map`."""
        return complex(*self.x[GAIN])

    @property
    def yaw_variance(self) -> float:
        """The variance of that turn."""
        return self.revised_gain(self.x, self.covariance)[1]

    def revised_gain(self, x: Array, covariance: Array) -> tuple[complex, float]:
        """Return the gain and yaw variance of any state."""
        gain = complex(*x[GAIN])
        across, size = pair(1j * gain), abs(gain) ** 4
        variance = across @ covariance[GAIN, GAIN] @ across / size if size > 1e-6 else math.inf
        return gain, min(float(variance), math.pi**2 / 3)

    def _model(self, fix: Sighting) -> tuple[Array, Array, Array]:
        rows = np.zeros((2, STATES))
        rows[:, POSITION], rows[:, GAIN] = I2, -product_matrix(fix.since)
        rows[:, INDOOR_ERROR if fix.indoor else ERROR] = math.sqrt(fix.lasting * fix.variance) * I2
        return pair(fix.position) - rows @ self.x, rows, fix.fresh * fix.variance * I2

    def _recall_scale(self) -> None:
        """Once the direction is known, add what was known of the scale all along."""
        if not self._aimed and self.yaw_variance < AIMED_VARIANCE:
            self._aimed = True
            rows = np.zeros((1, STATES))
            rows[0, GAIN] = pair(self.gain / abs(self.gain))
            self._observe(np.array([1 - abs(self.gain)]), rows, np.array([[self._scale_sigma**2]]))


def _polar(gain: complex, along: float, across: float) -> Array:
    """Return the covariance of a gain whose size and angle have these variances."""
    axes = product_matrix(gain)
    return axes @ np.diag([along, across]) @ axes.T
