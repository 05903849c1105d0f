"""Divides the time between two stances into push-off, swing and landing.

The foot pitches toes-down as it pushes off, toes-up through the swing, and down again as it
lands. The axis is taken from each push-off itself, so the sensor may sit any way round.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import (
    ZERO,
    add,
    dot,
    norm,
    store,
    unit,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import TICK_S, Phase

# Compiled loops need the phases as plain integers.
UNKNOWN, STANCE, PUSH_OFF, SWING, LANDING = map(int, Phase)
# A reversal of the pitch rate after less rotation than this is only a wobble.
MIN_PITCH_RAD = 0.08
MIN_SWING_TICKS = 20  # A real swing lasts at least this many ticks.


class SwingDivider:
    """Adds the other three phases to a detector that only finds stance."""

    def __init__(self) -> None:
        self._state = struct(phase=SWING, push_off_rotation=np.zeros(3), swing_angle=0.0)

    def divide(self, stance: Array, gyro: Array) -> Array:
        """Return the phase of each tick."""
        return _divide(self._state, stance, gyro)


@compiled
def _divide(state: Struct, stance: Array, gyro: Array) -> Array:
    phases = np.empty(len(stance), np.uint8)
    for i in range(len(stance)):
        pitch_rate = dot(gyro[i], unit(state.push_off_rotation))
        if stance[i]:
            state.phase = STANCE
            state.swing_angle = 0.0
            store(state.push_off_rotation, ZERO)
        elif state.phase in (STANCE, PUSH_OFF):
            state.phase = (
                SWING
                if pitch_rate < 0 and norm(state.push_off_rotation) > MIN_PITCH_RAD
                else PUSH_OFF
            )
            store(state.push_off_rotation, add(state.push_off_rotation, gyro[i], TICK_S))
        elif state.phase == SWING:
            state.swing_angle -= pitch_rate * TICK_S
            if pitch_rate > 0 and state.swing_angle > 0.5 * norm(state.push_off_rotation):
                state.phase = LANDING
        phases[i] = state.phase
    return phases
