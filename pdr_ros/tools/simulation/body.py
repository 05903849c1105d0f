"""The motion of a sensor that is carried in the hand or a pocket, or worn on the waist or head."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from pdr_ros.core.rotations import from_angles
from pdr_ros.core.table import Array
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.plan import STAND, Person, StepPlan
from pdr_ros.tools.simulation.shapes import ease


class Limb(NamedTuple):
    """How the part of the body that carries the sensor moves during a stride."""

    swing_rad: float  # The amplitude of its pitch.
    lever_arm_m: float  # The distance from its joint to the sensor.
    twist_rad: float  # The amplitude of its rotation about the vertical.


LIMBS = {
    'handheld': Limb(swing_rad=0.02, lever_arm_m=0.0, twist_rad=0.04),
    'waist': Limb(swing_rad=0.02, lever_arm_m=0.0, twist_rad=0.08),
    'head': Limb(swing_rad=0.02, lever_arm_m=0.0, twist_rad=0.02),
    'pocket': Limb(swing_rad=0.30, lever_arm_m=0.15, twist_rad=0.10),
    'swinging': Limb(swing_rad=0.35, lever_arm_m=0.45, twist_rad=0.12),
}
# A limb swings further to the front than to the back, so its mean angle is not vertical.
MEAN_LIMB_ANGLE_RAD = 0.2
LEG_LENGTH_PER_HEIGHT = 0.53
MIN_PENDULUM_STEP_M = 0.55  # A shorter step makes the trunk bounce as much as this one.
RUNNING_RISE_M = 0.11  # This replaces the pendulum's rise during a run.
# The amplitudes of the trunk's forward, sideways and rolling oscillations.
SURGE_M = 0.009
SWAY_M = 0.02
ROLL_RAD = 0.02


class Body:
    """A simulated walker's trunk, and the limb that carries the sensor.

    The trunk moves over each leg like an inverted pendulum. It is lowest and fastest in the middle
    of each step of the plan, which is when the heel strikes.
    """

    def __init__(self, plan: StepPlan, person: Person, mount: str) -> None:
        self._plan = plan
        self._limb = LIMBS[mount]
        self._path = PchipInterpolator(plan.t, np.column_stack((plan.position, plan.yaw)))
        self._is_step = plan.motion != STAND
        leg_m = LEG_LENGTH_PER_HEIGHT * person.height_m
        half_step_m = np.maximum(plan.lengths, MIN_PENDULUM_STEP_M) / 2
        rise_m = leg_m - np.sqrt(leg_m**2 - half_step_m**2)
        rise_m[plan.motion == Motion.RUN] = RUNNING_RISE_M
        self._bounce_m = 0.3 * person.vigour * rise_m * self._is_step

    def steps(self) -> tuple[Array, Array, Array]:
        """Return the time of each heel strike, the length of its step and its type of motion."""
        plan = self._plan
        heel_strikes_s = plan.t[:-1] + np.diff(plan.t) / 2
        is_step = self._is_step
        return heel_strikes_s[is_step], plan.lengths[is_step], plan.motion[is_step]

    def pose(self, t: Array) -> tuple[Array, Array, Array]:
        """Return the sensor's position, the limb's orientation and the walking direction."""
        plan = self._plan
        limb = self._limb
        segment = (np.searchsorted(plan.t, t, 'right') - 1).clip(0, len(self._is_step) - 1)
        progress = (t - plan.t[segment]) / np.diff(plan.t)[segment]
        envelope = self._envelope(segment, progress)
        step_phase = 2 * np.pi * (np.cumsum(self._is_step)[segment] + progress)
        stride_phase = step_phase / 2

        pitch = limb.swing_rad * envelope * np.sin(stride_phase)
        limb_angle = MEAN_LIMB_ANGLE_RAD - pitch
        limb_forward = limb.lever_arm_m * (np.sin(limb_angle) - np.sin(MEAN_LIMB_ANGLE_RAD))
        limb_up = limb.lever_arm_m * (np.cos(MEAN_LIMB_ANGLE_RAD) - np.cos(limb_angle))
        forward = -SURGE_M * envelope * np.sin(step_phase) + limb_forward
        left = SWAY_M * envelope * np.cos(stride_phase)
        up = self._bounce_m[segment] * (np.cos(step_phase) - 1) + limb_up

        x, y, z, yaw = self._path(t).T
        cos, sin = np.cos(yaw), np.sin(yaw)
        offset = np.column_stack((cos * forward - sin * left, sin * forward + cos * left, up))
        oscillation = envelope * np.sin(stride_phase)
        orientation = from_angles(yaw + limb.twist_rad * oscillation, pitch, ROLL_RAD * oscillation)
        return np.column_stack((x, y, z)) + offset, orientation, yaw

    def _envelope(self, segment: Array, progress: Array) -> Array:
        """Return 1 during steps and 0 during stands, with a smooth ramp in the adjoining step."""
        follows_step = np.r_[False, self._is_step[:-1]][segment]
        precedes_step = np.r_[self._is_step[1:], False][segment]
        fade_in = np.where(follows_step, 1, ease(progress))
        fade_out = np.where(precedes_step, 1, ease(1 - progress))
        return self._is_step[segment] * fade_in * fade_out
