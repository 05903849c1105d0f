"""Retroactive correction of the recent path, after the compass has corrected the yaw.

A yaw error that is found now was also present before, so the recent path should be rotated with the
correction. That shifts its end, which is the present position.
"""

from __future__ import annotations

import math

from pdr_ros.core.jit.compiled import Struct, compiled, struct


def retroactive_state(memory_m: float) -> Struct:
    """Return the state of a walk that has not begun. Vectors in it are x + i y."""
    return struct(memory_m=memory_m, recent_displacement=0j)


@compiled
def rotate_path(state: Struct, yaw_correction: float) -> complex:
    """Rotate the recent path by a small angle, and return how far that shifts the position."""
    shift = 1j * yaw_correction * state.recent_displacement
    state.recent_displacement += shift
    return shift


@compiled
def extend_path(state: Struct, step: complex) -> None:
    """Add a step to the recent path, and let the earlier ones fade."""
    if state.memory_m:
        decay = math.exp(-abs(step) / state.memory_m)
        state.recent_displacement = (state.recent_displacement + step) * decay
