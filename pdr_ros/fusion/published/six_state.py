"""The published fusion: an EKF on east, north, speed, altitude, yaw and step length."""

from __future__ import annotations

import cmath
import copy
import math
from typing import Any

import numpy as np

from pdr_ros.fusion.estimator import POSITION, Estimator, Move, Sighting, pair
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import Mode

SPEED, ALTITUDE, YAW, LENGTH, STATES = 2, 3, 4, 5, 6
STEP_NOISE = np.diag([0.0, 0.0, 0.2, 0.2, 0.5, 0.1]) ** 2  # the position's depends on the step
INERTIAL_NOISE = np.diag([0.3, 0.5, 0.1, 0.05]) ** 2
BASELINE_M = 15.0  # of walking, over which the GNSS course is taken
VELOCITY_M_S = 0.3  # the error of a GNSS velocity, on each axis
SLOWEST_M_S, FRESH_S = 0.5, 1.5  # a slower or older one tells nothing of a step
PACE_M = 0.05  # between a step's length and its speed times its duration
I6 = np.eye(STATES)


def take_step(x: Array) -> tuple[Array, Array]:
    """Return the state after a step, and its Jacobian (eq. 4.15, and 4.16 corrected)."""
    cos, sin = math.cos(x[YAW]), math.sin(x[YAW])
    moved, jacobian = x.copy(), I6.copy()
    moved[POSITION] += x[LENGTH] * cos, x[LENGTH] * sin
    jacobian[POSITION, YAW:] = [[-x[LENGTH] * sin, cos], [x[LENGTH] * cos, sin]]
    return moved, jacobian


class SixStateEstimator(Estimator):
    """Takes the steps' yaw and length as they are: unlike ours, it learns nothing for an outage."""

    def __init__(self, config: Config) -> None:
        self._step_sigma = config.six_state.step_sigma
        self.x, self.covariance = np.array([0, 0, 0, 0, 0, 0.7]), I6.copy()
        self._turn: float | None = None
        self._turn_variance = math.pi**2 / 3
        self._from_course = True
        self._baseline: tuple[complex, complex] | None = None
        self._walked = 0j
        self._speed_m_s = self._course_turn = self._fresh_s = 0.0  # of the last GNSS velocity

    def place(self, position: complex, variance: float) -> None:
        """Forget the position, and take this one."""
        self._forget(POSITION, pair(position), variance * np.eye(2))
        self._baseline = None

    def aim(self, yaw_offset: float | None, variance: float) -> None:
        """Take north from the compass; or, given None, from the GNSS course."""
        self._turn, self._from_course = yaw_offset, yaw_offset is None
        self._turn_variance = math.pi**2 / 3 if yaw_offset is None else variance

    def revise_north(self, change: float, variance: float) -> None:
        """Follow the compass from here on."""
        if self._turn is not None and not self._from_course:
            self._turn += change

    def advance(self, move: Move) -> None:
        """Observe each step's speed, altitude, yaw and length, and then take it."""
        self._walked += move.shift
        stepper = copy.copy(self)
        stepper.keeps_trail = False
        for step in move.steps.rows() if self._turn is not None else ():
            stepper._take(step, move.height_m)
        self._fresh_s -= move.duration_s
        unaimed = 10.0 * abs(move.shift) if self._turn is None else 0.0
        unseen = _on_position(move.unseen_variance + unaimed + 0.01 * move.duration_s)
        # To the smoother the steps are one prediction, through which only the position carries on.
        carried = _on_position(1.0)
        gained = stepper.covariance + unseen - carried @ self.covariance @ carried
        self._predict(stepper.x, carried, gained)

    def surprise(self, fix: Sighting) -> float:
        """Return the fix's squared distance from the estimate, in standard deviations."""
        return self._distance(self._misfit(fix), I6[POSITION], 2 * fix.variance * np.eye(2))

    def update(self, fix: Sighting, mode: Mode) -> None:
        """Take a good fix as it is, and fuse a poor one."""
        if mode == Mode.GNSS:
            self._forget(POSITION, self.x[POSITION] + self._misfit(fix), fix.variance * np.eye(2))
        elif mode == Mode.FUSED:
            self._observe(self._misfit(fix), I6[POSITION], fix.variance * np.eye(2))
        if self._from_course:
            self._follow_course(fix)

    def update_velocity(self, measured: complex, in_odom: complex) -> None:
        """Keep the speed and the course for the next steps. A first course gives north."""
        if min(abs(measured), abs(in_odom)) < SLOWEST_M_S:
            return
        self._speed_m_s, self._course_turn = abs(measured), cmath.phase(measured / in_odom)
        self._fresh_s = FRESH_S
        if self._turn is None:
            self._turn, self._turn_variance = self._course_turn, (VELOCITY_M_S / abs(measured)) ** 2

    @property
    def gain(self) -> complex:
        """The turn from `odom` to `map`; zero while it is unknown."""
        return 0j if self._turn is None else cmath.exp(1j * self._turn)

    @property
    def yaw_variance(self) -> float:
        """The variance of that turn."""
        return self._turn_variance

    def _take(self, step: dict[str, Any], height_m: float) -> None:
        length_m = math.hypot(*step['displacement'][:2])
        seen = [length_m / step['duration_s'], height_m, step['yaw'] + self._turn, length_m]
        misfit = seen - self.x[SPEED:]
        misfit[YAW - SPEED] = math.remainder(misfit[YAW - SPEED], math.tau)
        self._predict(self.x, I6, STEP_NOISE)
        first = int(self._fresh_s > 0)  # the GNSS speed takes the place of the steps' (eq. 4.17)
        self._observe(misfit[first:], I6[SPEED + first :], INERTIAL_NOISE[first:, first:])
        if first:
            self._observe_velocity(step)
        self._predict(*take_step(self.x), _on_position(self._step_sigma**2 * length_m))

    def _observe_velocity(self, step: dict[str, Any]) -> None:
        """Eq. 4.15 ties the speed to no other state, so the step's length is tied to it here."""
        pace = I6[LENGTH] - step['duration_s'] * I6[SPEED]
        aside = math.remainder(step['yaw'] + self._course_turn - self.x[YAW], math.tau)
        misfit = np.array([self._speed_m_s - self.x[SPEED], aside, -pace @ self.x])
        noise = np.diag([VELOCITY_M_S, VELOCITY_M_S / self._speed_m_s, PACE_M]) ** 2
        self._observe(misfit, np.array([I6[SPEED], I6[YAW], pace]), noise)

    def _misfit(self, fix: Sighting) -> Array:
        return pair(fix.position + self.gain * fix.since - self.position)

    def _follow_course(self, fix: Sighting) -> None:
        here = fix.position, self._walked - fix.since
        first_fix, first_walked = self._baseline = self._baseline or here
        if (baseline_m := abs(here[1] - first_walked)) > max(BASELINE_M, 5 * fix.variance**0.5):
            self._turn = cmath.phase((here[0] - first_fix) / (here[1] - first_walked))
            self._turn_variance, self._baseline = fix.variance / baseline_m**2, here


def _on_position(variance: float) -> Array:
    return np.diag([variance, variance, 0.0, 0.0, 0.0, 0.0])
