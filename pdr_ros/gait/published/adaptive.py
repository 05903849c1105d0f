"""The adaptive gait partition of `foot_marking_time` (equations 3 to 21 of its paper).

The method corrects earlier decisions, so each tick remains undecided for a fixed delay.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import SwingDivider
from pdr_ros.parameters.foot_gait import AdaptiveParameters
from pdr_ros.records import TICK_S, Ticks, to_ticks


class AdaptiveDetector:
    """A threshold on the angular rate, raised by the mean rate of the last stances."""

    def __init__(self, parameters: AdaptiveParameters) -> None:
        self._tuning = tuning(parameters)
        self.delay = to_ticks(parameters.delay_s)
        self._swing = SwingDivider()
        self._open, self._gyro = np.zeros(0, bool), np.zeros((0, 3))
        self.state = struct(
            t=0,
            stance=True,
            begin=-(10**6),
            end=-(10**6),
            bias=0.0,
            peak=0.0,  # This is the largest acceleration norm since `end`.
            total=0.0,  # This is the sum of the angular rate since `begin`.
            stance_mean=0.0,
            counter=0,
            counted=False,
        )

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        stance = np.concatenate((self._open, np.zeros(len(ticks), bool)))
        gyro = np.concatenate((self._gyro, ticks.gyro))
        _partition(
            self.state, self._tuning, norms(ticks.accel), norms(ticks.gyro), stance, self.delay
        )
        done = len(stance) if flush else max(len(stance) - self.delay, 0)
        self._open, self._gyro = stance[done:], gyro[done:]
        return self._swing.divide(stance[:done], gyro[:done])


@compiled
def _partition(s: Struct, p: Struct, force: Array, rate: Array, stance: Array, delay: int) -> None:
    """Fill in the end of `stance`, correcting no more than `delay` ticks before each."""
    for i in range(len(force)):
        row = len(stance) - len(force) + i
        s.t, s.peak = s.t + 1, max(s.peak, force[i])
        calm = rate[i] - s.bias < p.rate_rad_s  # eq. 3
        if calm and not s.stance:
            calm = _enter_stance(s, p, stance[max(row - min(s.t - s.end, delay), 0) : row])
        elif s.stance and not calm:
            _leave_stance(s, p, stance[max(row - min(s.t - s.begin, delay), 0) : row], force[i])
        s.total += rate[i] * calm
        s.stance = stance[row] = calm


@compiled
def _enter_stance(s: Struct, p: Struct, since_end: Array) -> bool:
    """Return whether a stance begins, and undo the swing before it if that was false."""
    if s.peak < p.accel_m_s2:  # By eq. 6, the foot never left the ground.
        for k in range(len(since_end)):
            since_end[k] = True  # eq. 8
        s.counter, s.counted = s.counter - s.counted, False  # eq. 9 to 11
        return True
    if (s.t - s.end) * TICK_S < p.shortest_swing_s:  # eq. 7 and 12
        return False
    if s.stance_mean:
        s.bias, s.stance_mean = (s.bias + s.stance_mean) / 2, 0.0  # eq. 4
    s.begin, s.total = s.t, 0.0  # eq. 13
    return True


@compiled
def _leave_stance(s: Struct, p: Struct, since_begin: Array, force: float) -> None:
    """End a stance, or relabel it as swing if it was too short."""
    if (s.t - s.begin) * TICK_S < p.shortest_stance_s:  # eq. 16
        for k in range(len(since_begin)):
            # This is eq. 17, but it starts from Begin where the paper prints End.
            since_begin[k] = False
        return
    s.stance_mean = s.total / min(s.t - s.begin, s.t)
    s.end, s.peak, s.counter, s.counted = s.t, force, s.counter + 1, True  # eq. 19 to 21
