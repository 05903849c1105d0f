"""Gait phases for a sensor on the body, which feels each step but not each foot."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import LANDING, PUSH_OFF, STANCE, SWING

STOPPED = 1.5  # times the usual spacing without a step, after which the walker stands
LONGEST_STEP = 135  # ticks; after a longer wait, a step starts a new bout


def step_clock() -> Struct:
    """Return the state that times steps: ticks since the last, and their usual spacing."""
    return struct(since=10 * LONGEST_STEP, period=55.0, in_a_row=0)


@compiled
def advance(clock: Struct, stepped: bool) -> int:
    """Move on by one tick and return its phase, by the usual shares of a step."""
    clock.since += 1
    if clock.since > LONGEST_STEP:
        clock.in_a_row = 0
    if stepped:
        if clock.in_a_row:
            clock.period += max(0.3, 1 / clock.in_a_row) * (clock.since - clock.period)
        else:
            clock.period = 55.0
        clock.since, clock.in_a_row = 0, clock.in_a_row + 1
    share = clock.since / clock.period
    if share < 0.2:
        return LANDING
    if share < 0.8:
        return SWING
    return PUSH_OFF if share < STOPPED else STANCE


@compiled
def is_peak(signal: Array, i: int, behind: int, ahead: int) -> bool:
    """Tell whether no sample nearby is higher, and none before as high."""
    if i == 0 or i == len(signal) - 1:
        return False
    for j in range(i - 1, max(i - behind, 0) - 1, -1):
        if signal[j] >= signal[i]:
            return False
    for j in range(i + 1, min(i + ahead + 1, len(signal))):  # noqa: SIM110
        if signal[j] > signal[i]:
            return False
    return True


@compiled
def lowest(signal: Array, first: int, last: int) -> float:
    """Return the minimum over a range, as far as the signal reaches."""
    least = np.inf
    for j in range(max(first, 0), min(last + 1, len(signal))):
        least = min(least, signal[j])
    return least
