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
        self._undecided_stance = np.zeros(0, bool)
        self._gyro = np.zeros((0, 3))
        self.state = struct(
            tick=0,
            stance=True,
            begin=-(10**6),
            end=-(10**6),
            bias=0.0,
            peak_accel=0.0,  # This is the largest acceleration norm since `end`.
            rate_sum=0.0,  # This is the sum of the angular rate since `begin`.
            stance_mean=0.0,
            counter=0,
            counted=False,
        )

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        stance = np.concatenate((self._undecided_stance, np.zeros(len(ticks), bool)))
        gyro = np.concatenate((self._gyro, ticks.gyro))
        _partition(
            self.state, self._tuning, norms(ticks.accel), norms(ticks.gyro), stance, self.delay
        )
        decided_count = len(stance) if flush else max(len(stance) - self.delay, 0)
        self._undecided_stance = stance[decided_count:]
        self._gyro = gyro[decided_count:]
        return self._swing.divide(stance[:decided_count], gyro[:decided_count])


@compiled
def _partition(
    state: Struct, parameters: Struct, accel_norm: Array, rate: Array, stance: Array, delay: int
) -> None:
    """Fill in the end of `stance`, correcting no more than `delay` ticks before each."""
    for i in range(len(accel_norm)):
        row = len(stance) - len(accel_norm) + i
        state.tick = state.tick + 1
        state.peak_accel = max(state.peak_accel, accel_norm[i])
        is_still = rate[i] - state.bias < parameters.rate_rad_s  # eq. 3
        if is_still and not state.stance:
            is_still = _enter_stance(
                state, parameters, stance[max(row - min(state.tick - state.end, delay), 0) : row]
            )
        elif state.stance and not is_still:
            _leave_stance(
                state,
                parameters,
                stance[max(row - min(state.tick - state.begin, delay), 0) : row],
                accel_norm[i],
            )
        state.rate_sum += rate[i] * is_still
        state.stance = stance[row] = is_still


@compiled
def _enter_stance(state: Struct, parameters: Struct, since_end: Array) -> bool:
    """Return whether a stance begins, and undo the swing before it if that was false."""
    if state.peak_accel < parameters.accel_m_s2:  # By eq. 6, the foot never left the ground.
        for k in range(len(since_end)):
            since_end[k] = True  # eq. 8
        # eq. 9 to 11
        state.counter = state.counter - state.counted
        state.counted = False
        return True
    if (state.tick - state.end) * TICK_S < parameters.shortest_swing_s:  # eq. 7 and 12
        return False
    if state.stance_mean:
        # eq. 4
        state.bias = (state.bias + state.stance_mean) / 2
        state.stance_mean = 0.0
    # eq. 13
    state.begin = state.tick
    state.rate_sum = 0.0
    return True


@compiled
def _leave_stance(state: Struct, parameters: Struct, since_begin: Array, accel_norm: float) -> None:
    """End a stance, or relabel it as swing if it was too short."""
    if (state.tick - state.begin) * TICK_S < parameters.shortest_stance_s:  # eq. 16
        for k in range(len(since_begin)):
            # This is eq. 17, but it starts from Begin where the paper prints End.
            since_begin[k] = False
        return
    state.stance_mean = state.rate_sum / min(state.tick - state.begin, state.tick)
    # eq. 19 to 21
    state.end = state.tick
    state.peak_accel = accel_norm
    state.counter = state.counter + 1
    state.counted = True
