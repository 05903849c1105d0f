"""The published fusion: an EKF on east, north, speed, altitude, yaw and step length."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from pdr_ros.core import kalman
from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.state import POSITION, Gaussian, scale_rotation_of
from pdr_ros.fusion.odometry.path import Move
from pdr_ros.parameters import Config
from pdr_ros.records import Mode

SPEED, ALTITUDE, YAW, LENGTH, STATES = 2, 3, 4, 5, 6
STEP_NOISE = np.diag([0.0, 0.0, 0.2, 0.2, 0.5, 0.1]) ** 2  # The position's depends on the step.
INERTIAL_NOISE = np.diag([0.3, 0.5, 0.1, 0.05]) ** 2
BASELINE_M = 15.0  # The GNSS course is taken over this distance of walking.
VELOCITY_M_S = 0.3  # The error of a GNSS velocity, on each axis.
VELOCITY_VALID_S = 1.5  # An older velocity says nothing about a step.
PACE_M = 0.05  # The σ between a step's length and its speed times its duration.
I6 = np.eye(STATES)


def take_step(x: Array) -> tuple[Array, Array]:
    """Return the state after a step, and its Jacobian (eq. 4.15, and 4.16 corrected)."""
    cos, sin = math.cos(x[YAW]), math.sin(x[YAW])
    moved = x.copy()
    jacobian = I6.copy()
    moved[POSITION] += x[LENGTH] * cos, x[LENGTH] * sin
    jacobian[POSITION, YAW:] = [[-x[LENGTH] * sin, cos], [x[LENGTH] * cos, sin]]
    return moved, jacobian


class SixStateFilter:
    """The six-state Kalman filter of `waist_gps`.

    It uses the steps' yaw and length as they are. Unlike the graph, it learns nothing for outages.
    It runs beside the graph, which judges the fixes for it.
    """

    def __init__(self, config: Config) -> None:
        self._step_sigma = config.six_state.step_sigma
        self.x = np.array([0, 0, 0, 0, 0, 0.7])
        self.covariance = I6.copy()
        self.yaw_offset: float | None = None  # From `odom` to `map`.
        self.yaw_variance = math.pi**2 / 3
        # If neither is set, the yaw offset comes from the GNSS course.
        self._is_yaw_stated = False
        self._from_compass = False
        self._baseline: tuple[complex, complex] | None = None
        self._odom_xy = 0j
        # These describe the last GNSS velocity.
        self._speed_m_s = 0.0
        self._course_yaw_offset = 0.0
        self._velocity_valid_s = 0.0

    @property
    def position(self) -> complex:
        """Where the walker was at the newest keyframe."""
        return complex(*self.x[POSITION])

    def restart(self, belief: Gaussian, *, with_yaw: bool) -> None:
        """Reset to the graph's position, and with `with_yaw` to its yaw offset too."""
        self._set_position(belief.mean[POSITION], belief.position_covariance)
        self._baseline = None
        if with_yaw:
            self._set_stated_yaw(cmath.phase(scale_rotation_of(belief.mean)), belief.yaw_variance)

    def update_north(self, yaw_offset: float | None, sigma: float) -> None:
        """Take north from the compass, unless it was given; or, with None, from the GNSS course."""
        if yaw_offset is None:
            self._from_compass = False
        elif not self._is_yaw_stated:
            self.yaw_offset, self.yaw_variance = yaw_offset, sigma**2
            self._from_compass = True

    def update_yaw_offset(self, yaw_offset: float, variance: float) -> None:
        """Use a measured yaw offset, if it is more certain than the present one."""
        if variance < self.yaw_variance:
            self._set_stated_yaw(yaw_offset, variance)

    def advance(self, move: Move) -> None:
        """Observe each step's speed, altitude, yaw and length, and then take it."""
        self._odom_xy = move.end.odom_xy
        if self.yaw_offset is not None:
            self.yaw_offset -= move.frame_rotation
            for step in move.steps.rows():
                self._apply_step(step, move.end.height_m)
        self._velocity_valid_s -= move.duration_s
        direction_variance = 10.0 * abs(move.displacement) if self.yaw_offset is None else 0.0
        process_noise = _position_noise(
            move.extra_variance + direction_variance + 0.01 * move.duration_s
        )
        self._predict(self.x, I6, process_noise)

    def update(self, fix: complex, offset: complex, variance: float, mode: Mode) -> None:
        """Take a good fix as it is, and fuse a poor one. It lies `offset` from the keyframe."""
        position = (
            fix if self.yaw_offset is None else fix - cmath.exp(1j * self.yaw_offset) * offset
        )
        measured = np.array([position.real, position.imag])
        if mode == Mode.GNSS:
            self._set_position(measured, variance * np.eye(2))
        elif mode == Mode.FUSED:
            self._observe(measured - self.x[POSITION], I6[POSITION], variance * np.eye(2))
        if not (self._is_yaw_stated or self._from_compass):
            self._update_yaw_from_course(fix, self._odom_xy + offset, variance)

    def update_velocity(self, measured: complex, in_odom: complex) -> None:
        """Keep the speed and the course for the next steps. A first course gives north."""
        self._speed_m_s = abs(measured)
        self._course_yaw_offset = cmath.phase(measured / in_odom)
        self._velocity_valid_s = VELOCITY_VALID_S
        if self.yaw_offset is None:
            self.yaw_offset = self._course_yaw_offset
            self.yaw_variance = (VELOCITY_M_S / abs(measured)) ** 2

    def _set_stated_yaw(self, yaw_offset: float, variance: float) -> None:
        self.yaw_offset, self.yaw_variance = yaw_offset, variance
        self._is_yaw_stated = True
        self._from_compass = False

    def _apply_step(self, step: dict[str, Any], height_m: float) -> None:
        length_m = math.hypot(*step['displacement'][:2])
        observed = [
            length_m / step['duration_s'],
            height_m,
            step['yaw'] + self.yaw_offset,
            length_m,
        ]
        innovation = observed - self.x[SPEED:]
        innovation[YAW - SPEED] = math.remainder(innovation[YAW - SPEED], math.tau)
        self._predict(self.x, I6, STEP_NOISE)
        first = int(
            self._velocity_valid_s > 0
        )  # A GNSS speed replaces the steps' speed (eq. 4.17).
        self._observe(innovation[first:], I6[SPEED + first :], INERTIAL_NOISE[first:, first:])
        if first:
            self._observe_velocity(step)
        self._predict(*take_step(self.x), _position_noise(self._step_sigma**2 * length_m))

    def _observe_velocity(self, step: dict[str, Any]) -> None:
        """Eq. 4.15 ties the speed to no other state, so the step's length is tied to it here."""
        pace = I6[LENGTH] - step['duration_s'] * I6[SPEED]
        yaw_innovation = math.remainder(
            step['yaw'] + self._course_yaw_offset - self.x[YAW], math.tau
        )
        innovation = np.array([self._speed_m_s - self.x[SPEED], yaw_innovation, -pace @ self.x])
        noise = np.diag([VELOCITY_M_S, VELOCITY_M_S / self._speed_m_s, PACE_M]) ** 2
        self._observe(innovation, np.array([I6[SPEED], I6[YAW], pace]), noise)

    def _update_yaw_from_course(self, fix: complex, odom_xy: complex, variance: float) -> None:
        self._baseline = self._baseline or (fix, odom_xy)
        first_fix, first_odom_xy = self._baseline
        if (baseline_m := abs(odom_xy - first_odom_xy)) > max(BASELINE_M, 5 * variance**0.5):
            self.yaw_offset = cmath.phase((fix - first_fix) / (odom_xy - first_odom_xy))
            self.yaw_variance = variance / baseline_m**2
            self._baseline = fix, odom_xy

    def _set_position(self, position: Array, covariance: Array) -> None:
        self.x[POSITION] = position
        self.covariance[POSITION] = self.covariance[:, POSITION] = 0.0
        self.covariance[POSITION, POSITION] = covariance

    def _predict(self, x: Array, transition: Array, noise: Array) -> None:
        self.x = x
        self.covariance = transition @ self.covariance @ transition.T + noise

    def _observe(self, innovation: Array, rows: Array, noise: Array) -> None:
        step, self.covariance = kalman.update(self.covariance, rows, innovation, noise)
        self.x = self.x + step


def _position_noise(variance: float) -> Array:
    return np.diag([variance, variance, 0.0, 0.0, 0.0, 0.0])
