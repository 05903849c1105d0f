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
STEP_NOISE = np.diag([0.0, 0.0, 0.2, 0.2, 0.5, 0.1]) ** 2  # the position's depends on the step
INERTIAL_NOISE = np.diag([0.3, 0.5, 0.1, 0.05]) ** 2
BASELINE_M = 15.0  # of walking, over which the GNSS course is taken
VELOCITY_M_S = 0.3  # the error of a GNSS velocity, on each axis
FRESH_S = 1.5  # an older one tells nothing of a step
PACE_M = 0.05  # between a step's length and its speed times its duration
I6 = np.eye(STATES)


def take_step(x: Array) -> tuple[Array, Array]:
    """Return the state after a step, and its Jacobian (eq. 4.15, and 4.16 corrected)."""
    cos, sin = math.cos(x[YAW]), math.sin(x[YAW])
    moved, jacobian = x.copy(), I6.copy()
    moved[POSITION] += x[LENGTH] * cos, x[LENGTH] * sin
    jacobian[POSITION, YAW:] = [[-x[LENGTH] * sin, cos], [x[LENGTH] * cos, sin]]
    return moved, jacobian


class SixStateFilter:
    """The six-state Kalman filter of `waist_gps`.

    Takes the steps' yaw and length as they are: unlike ours, it learns nothing for an outage.
    It runs beside the graph, which judges the fixes for it.
    """

    def __init__(self, config: Config) -> None:
        self._step_sigma = config.six_state.step_sigma
        self.x, self.covariance = np.array([0, 0, 0, 0, 0, 0.7]), I6.copy()
        self.yaw_offset: float | None = None  # from `odom` to `map`
        self.yaw_variance = math.pi**2 / 3
        self._given = self._from_compass = False  # else the turn is from the GNSS course
        self._baseline: tuple[complex, complex] | None = None
        self._odom_xy = 0j
        self._speed_m_s = self._course_turn = self._fresh_s = 0.0  # of the last GNSS velocity

    @property
    def position(self) -> complex:
        """Where the walker was at the newest keyframe."""
        return complex(*self.x[POSITION])

    def restart(self, belief: Gaussian, *, with_yaw: bool) -> None:
        """Take the graph's position, and with `with_yaw` its turn too."""
        self._place(belief.mean[POSITION], belief.position_covariance)
        self._baseline = None
        if with_yaw:
            self.yaw_offset, self.yaw_variance = (
                cmath.phase(scale_rotation_of(belief.mean)),
                belief.yaw_variance,
            )
            self._given, self._from_compass = True, False

    def update_north(self, yaw_offset: float | None, sigma: float) -> None:
        """Take north from the compass, unless it was given; or, with None, from the GNSS course."""
        if yaw_offset is None:
            self._from_compass = False
        elif not self._given:
            self.yaw_offset, self.yaw_variance, self._from_compass = yaw_offset, sigma**2, True

    def update_yaw_offset(self, yaw_offset: float, variance: float) -> None:
        """Take a measured yaw_offset, if it is the better."""
        if variance < self.yaw_variance:
            self.yaw_offset, self.yaw_variance = yaw_offset, variance
            self._given, self._from_compass = True, False

    def advance(self, move: Move) -> None:
        """Observe each step's speed, altitude, yaw and length, and then take it."""
        self._odom_xy = move.end.odom_xy
        if self.yaw_offset is not None:
            self.yaw_offset -= move.frame_rotation
            for step in move.steps.rows():
                self._take(step, move.end.height_m)
        self._fresh_s -= move.duration_s
        unaimed = 10.0 * abs(move.displacement) if self.yaw_offset is None else 0.0
        unseen = _on_position(move.extra_variance + unaimed + 0.01 * move.duration_s)
        self._predict(self.x, I6, unseen)

    def update(self, fix: complex, offset: complex, variance: float, mode: Mode) -> None:
        """Take a good fix as it is, and fuse a poor one. It lies `offset` from the keyframe."""
        place = fix if self.yaw_offset is None else fix - cmath.exp(1j * self.yaw_offset) * offset
        measured = np.array([place.real, place.imag])
        if mode == Mode.GNSS:
            self._place(measured, variance * np.eye(2))
        elif mode == Mode.FUSED:
            self._observe(measured - self.x[POSITION], I6[POSITION], variance * np.eye(2))
        if not (self._given or self._from_compass):
            self._follow_course(fix, self._odom_xy + offset, variance)

    def update_velocity(self, measured: complex, in_odom: complex) -> None:
        """Keep the speed and the course for the next steps. A first course gives north."""
        self._speed_m_s, self._course_turn = abs(measured), cmath.phase(measured / in_odom)
        self._fresh_s = FRESH_S
        if self.yaw_offset is None:
            self.yaw_offset, self.yaw_variance = (
                self._course_turn,
                (VELOCITY_M_S / abs(measured)) ** 2,
            )

    def _take(self, step: dict[str, Any], height_m: float) -> None:
        length_m = math.hypot(*step['displacement'][:2])
        seen = [length_m / step['duration_s'], height_m, step['yaw'] + self.yaw_offset, length_m]
        innovation = seen - self.x[SPEED:]
        innovation[YAW - SPEED] = math.remainder(innovation[YAW - SPEED], math.tau)
        self._predict(self.x, I6, STEP_NOISE)
        first = int(self._fresh_s > 0)  # the GNSS speed takes the place of the steps' (eq. 4.17)
        self._observe(innovation[first:], I6[SPEED + first :], INERTIAL_NOISE[first:, first:])
        if first:
            self._observe_velocity(step)
        self._predict(*take_step(self.x), _on_position(self._step_sigma**2 * length_m))

    def _observe_velocity(self, step: dict[str, Any]) -> None:
        """Eq. 4.15 ties the speed to no other state, so the step's length is tied to it here."""
        pace = I6[LENGTH] - step['duration_s'] * I6[SPEED]
        aside = math.remainder(step['yaw'] + self._course_turn - self.x[YAW], math.tau)
        innovation = np.array([self._speed_m_s - self.x[SPEED], aside, -pace @ self.x])
        noise = np.diag([VELOCITY_M_S, VELOCITY_M_S / self._speed_m_s, PACE_M]) ** 2
        self._observe(innovation, np.array([I6[SPEED], I6[YAW], pace]), noise)

    def _follow_course(self, fix: complex, odom_xy: complex, variance: float) -> None:
        first_fix, first_walked = self._baseline = self._baseline or (fix, odom_xy)
        if (baseline_m := abs(odom_xy - first_walked)) > max(BASELINE_M, 5 * variance**0.5):
            self.yaw_offset = cmath.phase((fix - first_fix) / (odom_xy - first_walked))
            self.yaw_variance, self._baseline = variance / baseline_m**2, (fix, odom_xy)

    def _place(self, position: Array, covariance: Array) -> None:
        self.x[POSITION] = position
        self.covariance[POSITION] = self.covariance[:, POSITION] = 0.0
        self.covariance[POSITION, POSITION] = covariance

    def _predict(self, x: Array, transition: Array, noise: Array) -> None:
        self.x, self.covariance = x, transition @ self.covariance @ transition.T + noise

    def _observe(self, innovation: Array, rows: Array, noise: Array) -> None:
        step, self.covariance = kalman.update(self.covariance, rows, innovation, noise)
        self.x = self.x + step


def _on_position(variance: float) -> Array:
    return np.diag([variance, variance, 0.0, 0.0, 0.0, 0.0])
