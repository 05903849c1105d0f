"""Retroactive correction of the recent path, after the compass has corrected the yaw.

A yaw that is found wrong now was wrong before, so the recent path should turn with it. `odom` may
not jump, so the shift that this calls for is added to the next steps, a little to each.
"""

from __future__ import annotations

import math

from pdr_ros.core.blending import STEP_SHARE, blend_share
from pdr_ros.core.geometry import Vector, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct


def retroactive_state(memory_m: float) -> Struct:
    """Return the state of a walk that has not begun. Vectors in it are x + i y."""
    return struct(memory_m=memory_m, correction=0.0, recent=0j, shift=0j)


@compiled
def note_correction(s: Struct, correction: float, restarted: bool) -> None:
    """Take the heading's sum of corrections, which begins anew if its node has restarted."""
    if restarted:
        s.recent = 0j
    s.shift += 1j * wrap(correction - s.correction) * s.recent
    s.correction = correction


@compiled
def amend(s: Struct, step: Vector) -> Vector:
    """Return a step's displacement with its part of the shift."""
    length_m = math.hypot(step[0], step[1])
    added = s.shift * blend_share(abs(s.shift), STEP_SHARE * length_m)
    moved = complex(step[0], step[1]) + added
    s.shift -= added
    s.recent = (s.recent + moved) * math.exp(-length_m / s.memory_m) if s.memory_m else 0j
    return moved.real, moved.imag, step[2]
