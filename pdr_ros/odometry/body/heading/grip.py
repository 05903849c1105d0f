"""The sensor's own yaw, whichever way up it is, and whether the grip on it is changing."""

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

REGRIP = math.cos(math.radians(25.0))
SETTLED_S = 1.2


def grip_state() -> Struct:
    """Return a grip that has not been seen yet."""
    return struct(
        count=0,
        up=np.zeros(3),  # in the sensor's axes, averaged over the limb's swing
        held_up=np.zeros(3),
        pointer=np.zeros(3),  # an axis of the sensor that is level in this grip
        unsettled_s=0.0,
    )


@compiled
def follow_grip(s: Struct, orientation: Quaternion) -> tuple[complex, complex]:
    """Take the next orientation. Return where the grip points, and a phone's top edge or camera."""
    s.count += 1
    up = rotate(inverse(orientation), UP)
    store(s.up, blend(s.up, up, max(1 / s.count, TICK_S / 0.6)))
    if s.count == 1:
        store(s.pointer, cross(up, (1.0, 0.0, 0.0) if abs(up[0]) < 0.8 else (0.0, 1.0, 0.0)))
    s.unsettled_s = max(s.unsettled_s - TICK_S, 0.0)
    moved = dot(unit(s.up), s.held_up) < REGRIP
    if moved or s.count < 100 or s.unsettled_s > 0:
        if moved and s.count >= 100:
            s.unsettled_s = SETTLED_S
        if moved or s.count < 100 or s.unsettled_s <= TICK_S:
            store(s.held_up, unit(s.up))
            store(s.pointer, unit(add(s.pointer, s.held_up, -dot(s.pointer, s.held_up))))
    ahead = rotate(orientation, s.pointer)
    left = rotate(orientation, cross(s.held_up, s.pointer))
    right = rotate(orientation, (1.0, 0.0, 0.0))
    return complex(ahead[0] + left[1], ahead[1] - left[0]), complex(-right[1], right[0])


@compiled
def is_reading_grip(up: Vector) -> bool:
    """Tell whether a phone is held as for reading: upright or flat, and not on its side."""
    return abs(up[0]) < 0.6 and up[1] > -0.4 and up[2] > -0.45
