"""Retroactive correction of the recent path, after the compass has corrected the yaw.

A yaw error that is found now was also present before, so the recent path should be rotated with the
correction. Because `odom` must not jump, the resulting shift is spread over the next steps.
"""

from __future__ import annotations

import math

from pdr_ros.core.blending import STEP_SHARE, blend_share
from pdr_ros.core.geometry import Vector, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct


def retroactive_state(memory_m: float) -> Struct:
    """Return the state of a walk that has not begun. Vectors in it are x + i y."""
    return struct(memory_m=memory_m, correction=0.0, recent_displacement=0j, shift=0j)


@compiled
def note_correction(state: Struct, correction: float, restarted: bool) -> None:
    """Update the pending shift from the heading's cumulative yaw correction.

    That sum starts again if the heading node has restarted.
    """
    if restarted:
        state.recent_displacement = 0j
    state.shift += 1j * wrap(correction - state.correction) * state.recent_displacement
    state.correction = correction


@compiled
def amend(state: Struct, step: Vector) -> Vector:
    """Return a step's displacement with its part of the shift."""
    length_m = math.hypot(step[0], step[1])
    added = state.shift * blend_share(abs(state.shift), STEP_SHARE * length_m)
    moved = complex(step[0], step[1]) + added
    state.shift -= added
    state.recent_displacement = (
        (state.recent_displacement + moved) * math.exp(-length_m / state.memory_m)
        if state.memory_m
        else 0j
    )
    return moved.real, moved.imag, step[2]
