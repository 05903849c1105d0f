"""Gait phases for a sensor on the body, which senses steps but not the stance of each foot."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import LANDING, PUSH_OFF, STANCE, SWING

# The walker counts as standing after this many step periods without a step.
STOPPED_PERIODS = 1.5
# After this many ticks without a step, the next step starts a new walking bout.
MAX_STEP_TICKS = 135


def step_clock() -> Struct:
    """Return the state of a step timer.

    It holds the ticks since the last step, the mean step period in ticks, and the number of steps
    in the current walking bout.
    """
    return struct(ticks_since_step=10 * MAX_STEP_TICKS, period=55.0, consecutive_steps=0)


@compiled
def advance(clock: Struct, stepped: bool) -> int:
    """Advance by one tick and return its phase, from the elapsed fraction of the step period."""
    clock.ticks_since_step += 1
    if clock.ticks_since_step > MAX_STEP_TICKS:
        clock.consecutive_steps = 0
    if stepped:
        if clock.consecutive_steps:
            clock.period += max(0.3, 1 / clock.consecutive_steps) * (
                clock.ticks_since_step - clock.period
            )
        else:
            clock.period = 55.0
        clock.ticks_since_step = 0
        clock.consecutive_steps = clock.consecutive_steps + 1
    fraction = clock.ticks_since_step / clock.period
    if fraction < 0.2:
        return LANDING
    if fraction < 0.8:
        return SWING
    return PUSH_OFF if fraction < STOPPED_PERIODS else STANCE


@compiled
def is_peak(signal: Array, i: int, behind: int, ahead: int) -> bool:
    """Return whether sample `i` is a local maximum. On a plateau, only the first sample is."""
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
def minimum_between(signal: Array, first: int, last: int) -> float:
    """Return the minimum from `first` to `last` inclusive, clipped to the signal's length."""
    minimum = np.inf
    for j in range(max(first, 0), min(last + 1, len(signal))):
        minimum = min(minimum, signal[j])
    return minimum
