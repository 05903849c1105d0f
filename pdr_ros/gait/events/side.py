"""Tells which foot has landed, from the motion of the trunk around the contact."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import Vector, add, cross, dot, norm, store, vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.gait.events.history import mean_around
from pdr_ros.records import Side

UNKNOWN = int(Side.UNKNOWN)
LEFT = int(Side.LEFT)
RIGHT = int(Side.RIGHT)

# These spans of ticks, relative to the contact, hold the signs of its side.
SWAY_SPAN = (-35, -5)
YAW_SPAN = (-20, 0)
ROLL_SPAN = (0, 15)
SWAY_WEIGHT_S_M = 0.5
YAW_WEIGHT = 0.5
ALTERNATION = 0.5  # The last step's evidence counts this much for the other side.
# True sides alternate. Evidence that often names the same side twice is not trusted.
MAX_REPEAT_SHARE = 0.25
REPEAT_MEMORY_STEPS = 8
MAX_TRUNK_SWING_RAD_S = 0.45  # An arm or a thigh pitches faster, and its signs are not the trunk's.
SWING_MEMORY = 0.8


def new_side_finder() -> Struct:
    """Return the state of `find_side`. Its evidence is positive for the right foot."""
    return struct(evidence=0.0, repeat_share=0.0, level_rate=np.zeros(3), swing_rad_s=0.0)


@compiled
def begin_bout(state: Struct) -> None:
    """Forget the sides of earlier steps."""
    state.evidence = 0.0
    state.repeat_share = 0.0


@compiled
def find_side(state: Struct, history: Struct, age: int, forward: Vector) -> int:
    """Return the side of the contact that is `age` ticks old.

    Before a right contact, the pelvis accelerates to the right and turns to the left. After it,
    the left hip drops.
    """
    up = vector(history.up)
    left = cross(up, forward)
    sway = dot(mean_around(history, history.horizontal, age, SWAY_SPAN), left)
    yaw_rate = dot(mean_around(history, history.gyro, age, YAW_SPAN), up)
    roll_rate = dot(mean_around(history, history.gyro, age, ROLL_SPAN), forward)
    evidence = YAW_WEIGHT * yaw_rate - roll_rate - SWAY_WEIGHT_S_M * sway
    if math.isnan(evidence):
        state.evidence = 0.0
        return UNKNOWN
    evidence -= ALTERNATION * state.evidence
    repeats = 1.0 if evidence * state.evidence > 0 else 0.0
    state.repeat_share += (repeats - state.repeat_share) / REPEAT_MEMORY_STEPS
    state.evidence = evidence
    # A limb swings the opposite way at each step, whereas the trunk pitches the same way.
    level_rate = cross(mean_around(history, history.gyro, age, SWAY_SPAN), up)
    swing_rad_s = norm(add(level_rate, state.level_rate, -1.0)) / 2
    state.swing_rad_s = max(swing_rad_s, SWING_MEMORY * state.swing_rad_s)
    store(state.level_rate, level_rate)
    if state.repeat_share > MAX_REPEAT_SHARE or state.swing_rad_s > MAX_TRUNK_SWING_RAD_S:
        return UNKNOWN
    return RIGHT if state.evidence > 0 else LEFT
