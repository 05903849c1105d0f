"""Gives the sensor a yaw in any attitude, and detects from its tilt when the grip changes.

A grip is how the sensor sits relative to the body. Its yaw is that of the pointer: a direction in
the sensor's axes that is horizontal in this grip.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    UP,
    Quaternion,
    Vector,
    add,
    blend,
    cross,
    dot,
    inverse,
    rotate,
    store,
    unit,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.records import TICK_S

REGRIP_COSINE = math.cos(math.radians(25.0))  # A larger change of the mean tilt is a new grip.
SETTLING_S = 1.2  # for which the grip then counts as changing
MEAN_UP_S = 0.6  # the time constant of `mean_up`
STARTUP_TICKS = 100  # in which no change of grip is reported


def grip_state() -> Struct:
    """Return the state before the first tick. Its vectors are in the sensor's axes."""
    return struct(
        tick_count=0,
        mean_up=np.zeros(3),  # averaged over the limb's swing
        grip_up=np.zeros(3),  # the direction of `mean_up` when this grip began
        pointer=np.zeros(3),  # perpendicular to `grip_up`
        settling_s=0.0,  # positive while the grip is changing
    )


@compiled
def update_grip(state: Struct, orientation: Quaternion) -> tuple[complex, complex]:
    """Update the grip with the next tick's orientation, and return two directions as x + i y.

    The first is the pointer's. The second is that of a phone's top edge or, if the phone is
    upright, of its camera.
    """
    state.tick_count += 1
    up = rotate(inverse(orientation), UP)
    gain = max(1 / state.tick_count, TICK_S / MEAN_UP_S)
    store(state.mean_up, blend(state.mean_up, up, gain))
    if state.tick_count == 1:
        non_vertical_axis = (1.0, 0.0, 0.0) if abs(up[0]) < 0.8 else (0.0, 1.0, 0.0)
        store(state.pointer, cross(up, non_vertical_axis))

    state.settling_s = max(state.settling_s - TICK_S, 0.0)
    starting = state.tick_count < STARTUP_TICKS
    tilted = dot(unit(state.mean_up), state.grip_up) < REGRIP_COSINE
    if tilted and not starting:
        state.settling_s = SETTLING_S
    settles_now = 0 < state.settling_s <= TICK_S
    if tilted or starting or settles_now:
        store(state.grip_up, unit(state.mean_up))
        vertical_part = dot(state.pointer, state.grip_up)
        store(state.pointer, unit(add(state.pointer, state.grip_up, -vertical_part)))

    forward = rotate(orientation, state.pointer)
    left = rotate(orientation, cross(state.grip_up, state.pointer))
    pointer = complex(forward[0] + left[1], forward[1] - left[0])
    right_edge = rotate(orientation, (1.0, 0.0, 0.0))
    top_edge = complex(-right_edge[1], right_edge[0])
    return pointer, top_edge


@compiled
def is_reading_grip(up: Vector) -> bool:
    """Return whether a phone is held as for reading: upright or flat, and not on its side.

    `up` is a unit vector in the phone's axes.
    """
    return abs(up[0]) < 0.6 and up[1] > -0.4 and up[2] > -0.45
