"""The motion of a sensor that rides on the body: in the hand or a pocket, on waist or head."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import PchipInterpolator

from pdr_ros.core.rotations import from_angles
from pdr_ros.core.table import Array
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.plan import STAND, Person, Plan
from pdr_ros.tools.simulation.shapes import ease

# How far the carrying limb swings (rad), the sensor's distance from its joint (m), and how far
# it twists about the vertical (rad).
LIMBS = {
    'handheld': (0.02, 0.0, 0.04),
    'waist': (0.02, 0.0, 0.08),
    'head': (0.02, 0.0, 0.02),
    'pocket': (0.30, 0.15, 0.10),
    'swinging': (0.35, 0.45, 0.12),
}
REACH = 0.2  # rad: a limb swings further to the front than to the back


class Body:
    """A simulated walker's trunk.

    Vaults over each leg: lowest, and fastest, in the middle of each step of the plan.
    """

    def __init__(self, plan: Plan, person: Person, mount: str) -> None:
        self._plan, self._limb = plan, LIMBS[mount]
        self._path = PchipInterpolator(plan.t, np.column_stack((plan.position, plan.yaw)))
        self._stepping = plan.motion != STAND
        leg_m = 0.53 * person.height_m
        vault_m = leg_m - np.sqrt(leg_m**2 - (np.maximum(plan.lengths, 0.55) / 2) ** 2)
        vault_m[plan.motion == Motion.RUN] = 0.11
        self._bounce_m = 0.3 * person.vigour * vault_m * self._stepping

    def steps(self) -> tuple[Array, Array, Array]:
        """Return when each heel strikes, the step's length and its motion."""
        plan, taken = self._plan, self._stepping
        return (plan.t[:-1] + np.diff(plan.t) / 2)[taken], plan.lengths[taken], plan.motion[taken]

    def pose(self, t: Array) -> tuple[Array, Array, Array]:
        """Return position, orientation and walking direction."""
        plan, stepping = self._plan, self._stepping
        k = (np.searchsorted(plan.t, t, 'right') - 1).clip(0, len(stepping) - 1)
        u = (t - plan.t[k]) / np.diff(plan.t)[k]
        before, after = np.r_[False, stepping[:-1]][k], np.r_[stepping[1:], False][k]
        going = stepping[k] * np.where(before, 1, ease(u)) * np.where(after, 1, ease(1 - u))
        cycle = 2 * np.pi * (np.cumsum(stepping)[k] + u)
        swing, arm_m, twist = self._limb
        pitch = swing * going * np.sin(cycle / 2)
        reach = REACH - pitch
        ahead = -0.009 * going * np.sin(cycle) + arm_m * (np.sin(reach) - np.sin(REACH))
        left = 0.02 * going * np.cos(cycle / 2)
        up = self._bounce_m[k] * (np.cos(cycle) - 1) + arm_m * (np.cos(REACH) - np.cos(reach))
        *position, yaw = self._path(t).T
        cos, sin = np.cos(yaw), np.sin(yaw)
        offset = np.column_stack((cos * ahead - sin * left, sin * ahead + cos * left, up))
        sway = going * np.sin(cycle / 2)
        return (
            np.column_stack(position) + offset,
            from_angles(yaw + twist * sway, pitch, 0.02 * sway),
            yaw,
        )
