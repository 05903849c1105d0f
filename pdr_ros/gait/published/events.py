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
AHEAD, BEHIND = 65, 20
FLAT_TICKS = 5
EARLIEST_STRIKE, LONGEST_SWING = 25, 150  # Both are counted from toe-off.


class EventDetector:
    """A state machine that cycles through heel-lift, toe-off, heel-strike and flat foot."""

    delay = AHEAD

    def __init__(self, parameters: EventParameters) -> None:
        self._tuning = tuning(parameters)
        self._window = Window(BEHIND, AHEAD)
        self._state = struct(phase=STANCE, swung=0, strike_in=-1)

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(ticks, flush, self._judge)

    def _judge(self, ticks: Ticks, start: int, end: int) -> Array:
        force, rate = gaussian_smooth(norms(ticks.accel), 0.7), norms(ticks.gyro)
        return _detect(self._state, self._tuning, force, rate, start, end)


@compiled
def _detect(s: Struct, p: Struct, force: Array, rate: Array, start: int, end: int) -> Array:
    phases = np.empty(end - start, np.uint8)
    for i in range(start, end):
        flat = _is_flat(p, force, rate, i)
        if s.phase in (STANCE, PUSH_OFF):
            slope = (force[i] - force[max(i - 1, 0)]) / TICK_S
            if slope > p.slope_m_s3 and force[i] > p.accel_m_s2:
                s.phase, s.swung, s.strike_in = SWING, 0, -1
            else:
                s.phase = STANCE if flat else PUSH_OFF
        elif s.phase == SWING:
            s.swung, s.strike_in = s.swung + 1, s.strike_in - 1
            if s.strike_in < 0 and s.swung >= EARLIEST_STRIKE:
                s.strike_in = _ticks_to_strike(p, force, rate, i)
            # This was a knock while standing, or a landing too soft to have an impact.
            if flat:
                s.phase = STANCE
            elif s.strike_in == 0 or s.swung > LONGEST_SWING:
                s.phase = LANDING
        elif flat:
            s.phase = STANCE
        phases[i - start] = s.phase
    return phases


@compiled
def _is_flat(p: Struct, force: Array, rate: Array, i: int) -> bool:
    for j in range(i, min(i + FLAT_TICKS, len(rate))):
        if rate[j] > p.flat_rad_s or abs(force[j] - GRAVITY) > 3.0:
            return False
    return True


@compiled
def _ticks_to_strike(p: Struct, force: Array, rate: Array, i: int) -> int:
    """Return the number of ticks from tick `i` to the heel strike, or -1 if none is found.

    Tick `i` must be the largest peak before flat foot. The strike is the second turning point after
    it, or flat foot if that comes first.
    """
    reach = min(i + AHEAD - 2 * FLAT_TICKS, len(force) - 1)
    turns, strike = 0, -1
    for j in range(i + 1, reach):
        if force[j] > force[i] or force[i] <= force[i - 1]:
            return -1
        if _is_flat(p, force, rate, j):
            return strike if strike > 0 else j - i
        turns += (force[j] - force[j - 1]) * (force[j + 1] - force[j]) < 0
        if turns == 2 and strike < 0:
            strike = j - i
    return -1
