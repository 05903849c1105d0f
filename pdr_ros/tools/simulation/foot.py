"""The motion of a sensor on one foot."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.core.rotations import from_angles
from pdr_ros.core.table import Array
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.plan import STAND, Person, StepPlan
from pdr_ros.tools.simulation.shapes import bump, ease


class StrideShape(NamedTuple):
    """How the foot moves during one stride."""

    moving_fraction: float  # The foot rests for the remainder of the stride.
    push_off_pitch_rad: float
    landing_pitch_rad: float
    lift_m: float


STRIDE_SHAPES = {
    STAND: StrideShape(1.0, 0.0, 0.0, 0.0),
    Motion.WALK: StrideShape(0.68, 1.05, 0.40, 0.10),
    Motion.RUN: StrideShape(0.84, 1.25, 0.30, 0.28),
    Motion.MARKING_TIME: StrideShape(0.62, 0.50, 0.06, 0.15),
    Motion.TURN: StrideShape(0.60, 0.35, 0.08, 0.10),
    Motion.STAIRS_UP: StrideShape(0.62, 0.60, 0.10, 0.12),
    Motion.STAIRS_DOWN: StrideShape(0.66, 0.70, 0.08, 0.08),
}
# The amplitude and the frequency of the vibration at each landing.
SHOCK_M = 0.0015
SHOCK_HZ = 14.0


class Foot:
    """A simulated foot, which lands on every second knot of the plan and rests between strides."""

    def __init__(self, plan: StepPlan, person: Person, random: np.random.Generator) -> None:
        steps_so_far = np.cumsum(plan.motion != STAND)
        knots = np.flatnonzero(np.concatenate(([True], steps_so_far % 2 == 0)))
        self._motion = plan.motion[knots[:-1]]
        self._t = plan.t[knots]
        self._position = plan.position[knots]
        self._yaw = plan.yaw[knots]
        self._length_m = np.linalg.norm(np.diff(self._position[:, :2], axis=0), axis=1)

        shapes = np.array([STRIDE_SHAPES[motion] for motion in self._motion])
        moving_fraction, push_off_pitch, landing_pitch, lift_m = shapes.T
        scales = person.vigour * random.normal(1.0, 0.05, (len(self._motion), 3))
        push_off_scale, landing_scale, lift_scale = scales.T
        self._moving_s = np.diff(self._t) * moving_fraction
        self._push_off_pitch = push_off_pitch * push_off_scale
        self._landing_pitch = landing_pitch * landing_scale
        self._lift_m = lift_m * lift_scale

    def steps(self) -> tuple[Array, Array, Array]:
        """Return the time at which each stride lands, its length and its type of motion."""
        landings_s = self._t[:-1] + self._moving_s
        is_stride = self._motion != STAND
        return landings_s[is_stride], self._length_m[is_stride], self._motion[is_stride]

    def pose(self, t: Array) -> tuple[Array, Array, Array]:
        """Return the foot's position and orientation, and the walking direction."""
        stride = (np.searchsorted(self._t, t, 'right') - 1).clip(0, len(self._motion) - 1)
        moving_s = self._moving_s[stride]
        progress = (t - self._t[stride]) / moving_s  # This exceeds 1 while the foot rests.

        displacement = np.diff(self._position, axis=0)[stride]
        position = self._position[stride] + ease(progress)[:, None] * displacement
        lift_m = self._lift_m[stride]
        vibration = np.sin(2 * np.pi * SHOCK_HZ * progress * moving_s) * bump(progress, 0.78, 1.0)
        position[:, 2] += lift_m * bump(progress, 0.0, 0.95) + SHOCK_M * (lift_m > 0) * vibration

        push_off = self._push_off_pitch[stride]
        landing = self._landing_pitch[stride]
        pitch = push_off * bump(progress, 0.0, 0.68) - landing * bump(progress, 0.55, 1.0)
        yaw = self._yaw[stride] + ease(progress) * np.diff(self._yaw)[stride]
        wobble = 0.12 * push_off * bump(progress, 0.1, 0.9)
        return position, from_angles(yaw - wobble, pitch, wobble), yaw
