"""Detects a change of grip about the vertical, while the walker goes straight on.

Its tilt shows nothing of that. But the sway then keeps its direction in the world.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct

PERIODS, LASTING = 45, 15  # over which a turn is judged, and for which it must be seen
TURNED, STRAIGHT = math.radians(45.0), math.radians(15.0)
CLEAR = 0.5


def regrip_state() -> Struct:
    """Return a memory in which nothing is known."""
    return struct(count=0, seen=0, past=np.full((PERIODS, 3), np.nan))


@compiled
def heading_before(s: Struct, grip_yaw: float, way: float, sway: float, clarity: float) -> float:
    """Take a period's directions. Once a twist is certain, return the way before it; else NaN."""
    then = s.past[s.count % PERIODS]
    sway = sway if clarity > CLEAR else math.nan
    regripped = abs(wrap(grip_yaw - then[0])) > TURNED and abs(wrap(sway - then[2])) < STRAIGHT
    s.count, s.seen = s.count + 1, s.seen + 1 if regripped else 0
    kept = then[1] + wrap(sway - then[2]) if s.seen == LASTING else math.nan
    then[0], then[1], then[2] = grip_yaw, way, sway
    return kept
