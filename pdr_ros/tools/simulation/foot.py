"""The motion of one foot."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.rotations import from_angles
from pdr_ros.core.table import Array
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.plan import STAND, Person, Plan
from pdr_ros.tools.simulation.shapes import bump, ease

# Share of the stride in motion; pitch at push-off and at landing (rad); lift (m).
STYLES = {
    STAND: (1.0, 0.0, 0.0, 0.0),
    Motion.WALK: (0.68, 1.05, 0.40, 0.10),
    Motion.RUN: (0.84, 1.25, 0.30, 0.28),
    Motion.MARKING_TIME: (0.62, 0.50, 0.06, 0.15),
    Motion.TURN: (0.60, 0.35, 0.08, 0.10),
    Motion.STAIRS_UP: (0.62, 0.60, 0.10, 0.12),
    Motion.STAIRS_DOWN: (0.66, 0.70, 0.08, 0.08),
}
SHOCK_M, SHOCK_HZ = 0.0015, 14.0


class Foot:
    """A simulated foot.

    Lands on every second knot of the plan, and rests between strides.
    """

    def __init__(self, plan: Plan, person: Person, random: np.random.Generator) -> None:
        counts = np.cumsum(plan.motion != STAND)
        knots = np.flatnonzero(np.concatenate(([True], counts % 2 == 0)))
        self.motion = plan.motion[knots[:-1]]
        self._t, self._position, self._yaw = plan.t[knots], plan.position[knots], plan.yaw[knots]
        self._style = np.array([STYLES[motion] for motion in self.motion])
        self._style[:, 1:] *= person.vigour * random.normal(1.0, 0.05, (len(self.motion), 3))
        self._length = np.linalg.norm(np.diff(self._position[:, :2], axis=0), axis=1)

    def steps(self) -> tuple[Array, Array, Array]:
        """Return when each stride lands, its length and its motion."""
        landings = self._t[:-1] + np.diff(self._t) * self._style[:, 0]
        taken = self.motion != STAND
        return landings[taken], self._length[taken], self.motion[taken]

    def pose(self, t: Array) -> tuple[Array, Array, Array]:
        """Return position, orientation and walking direction."""
        k = (np.searchsorted(self._t, t, 'right') - 1).clip(0, len(self.motion) - 1)
        share, push, land, lift = self._style[k].T
        flight_s = np.diff(self._t)[k] * share
        u = (t - self._t[k]) / flight_s
        position = self._position[k] + ease(u)[:, None] * np.diff(self._position, axis=0)[k]
        ringing = np.sin(2 * np.pi * SHOCK_HZ * u * flight_s) * bump(u, 0.78, 1.0)
        position[:, 2] += lift * bump(u, 0.0, 0.95) + SHOCK_M * (lift > 0) * ringing
        pitch = push * bump(u, 0.0, 0.68) - land * bump(u, 0.55, 1.0)
        yaw = self._yaw[k] + ease(u) * np.diff(self._yaw)[k]
        wobble = 0.12 * push * bump(u, 0.1, 0.9)
        return position, from_angles(yaw - wobble, pitch, wobble), yaw
