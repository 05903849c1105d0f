"""The toe-off and heel-strike events of `foot_dual_zupt`. Swing is the time between the two."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import gaussian_smooth, norms
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.detector import Window
from pdr_ros.gait.swing import LANDING, PUSH_OFF, STANCE, SWING
from pdr_ros.parameters.foot_gait import EventParameters
from pdr_ros.records import GRAVITY, TICK_S, Ticks

# The window reaches this many ticks ahead of and behind the current tick.
AHEAD_TICKS, BEHIND_TICKS = 65, 20
FLAT_TICKS = 5
MIN_STRIKE_TICKS, MAX_SWING_TICKS = 25, 150  # Both are counted from toe-off.


class EventDetector:
    """A state machine that cycles through heel-lift, toe-off, heel-strike and flat foot."""

    delay = AHEAD_TICKS

    def __init__(self, parameters: EventParameters) -> None:
        self._tuning = tuning(parameters)
        self._window = Window(BEHIND_TICKS, AHEAD_TICKS)
        self._state = struct(phase=STANCE, swing_ticks=0, ticks_to_strike=-1)

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(ticks, flush, self._classify)

    def _classify(self, ticks: Ticks, start: int, end: int) -> Array:
        accel_norm = gaussian_smooth(norms(ticks.accel), 0.7)
        rate = norms(ticks.gyro)
        return _detect(self._state, self._tuning, accel_norm, rate, start, end)


@compiled
def _detect(
    state: Struct, parameters: Struct, accel_norm: Array, rate: Array, start: int, end: int
) -> Array:
    phases = np.empty(end - start, np.uint8)
    for i in range(start, end):
        flat = _is_flat(parameters, accel_norm, rate, i)
        if state.phase in (STANCE, PUSH_OFF):
            slope = (accel_norm[i] - accel_norm[max(i - 1, 0)]) / TICK_S
            if slope > parameters.slope_m_s3 and accel_norm[i] > parameters.accel_m_s2:
                state.phase = SWING
                state.swing_ticks = 0
                state.ticks_to_strike = -1
            else:
                state.phase = STANCE if flat else PUSH_OFF
        elif state.phase == SWING:
            state.swing_ticks = state.swing_ticks + 1
            state.ticks_to_strike = state.ticks_to_strike - 1
            if state.ticks_to_strike < 0 and state.swing_ticks >= MIN_STRIKE_TICKS:
                state.ticks_to_strike = _ticks_to_strike(parameters, accel_norm, rate, i)
            # This was a knock while standing, or a landing too soft to have an impact.
            if flat:
                state.phase = STANCE
            elif state.ticks_to_strike == 0 or state.swing_ticks > MAX_SWING_TICKS:
                state.phase = LANDING
        elif flat:
            state.phase = STANCE
        phases[i - start] = state.phase
    return phases


@compiled
def _is_flat(parameters: Struct, accel_norm: Array, rate: Array, i: int) -> bool:
    for j in range(i, min(i + FLAT_TICKS, len(rate))):
        if rate[j] > parameters.flat_rad_s or abs(accel_norm[j] - GRAVITY) > 3.0:
            return False
    return True


@compiled
def _ticks_to_strike(parameters: Struct, accel_norm: Array, rate: Array, i: int) -> int:
    """Return the number of ticks from tick `i` to the heel strike, or -1 if none is found.

    Tick `i` must be the largest peak before flat foot. The strike is the second turning point after
    it, or flat foot if that comes first.
    """
    search_end = min(i + AHEAD_TICKS - 2 * FLAT_TICKS, len(accel_norm) - 1)
    turning_points = 0
    strike = -1
    for j in range(i + 1, search_end):
        if accel_norm[j] > accel_norm[i] or accel_norm[i] <= accel_norm[i - 1]:
            return -1
        if _is_flat(parameters, accel_norm, rate, j):
            return strike if strike > 0 else j - i
        turning_points += (accel_norm[j] - accel_norm[j - 1]) * (
            accel_norm[j + 1] - accel_norm[j]
        ) < 0
        if turning_points == 2 and strike < 0:
            strike = j - i
    return -1
