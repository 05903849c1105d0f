"""Bridges a gap in a foot's attitude with the same part of the stride before.

A foot's yaw swings by tens of degrees within each stride, so it cannot simply be held.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    Quaternion,
    Vector,
    about_z,
    dot,
    multiply,
    store,
    subtract,
    turn_about_z,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array

KEPT = 320  # ticks
PERIODS = (50, 220)
BEFORE, AFTER = 50, 20  # ticks that are compared on either side of the gap
UNLIKE = 0.5  # a residual above this share of the signal's power is no repetition
STRAIGHT = math.radians(15.0)  # a stride that turned more was a corner, and will not repeat
MOST_REPEATS = 3  # of the last stride's turn


def stride_history() -> Struct:
    """Return a memory in which nothing is known."""
    return struct(gyro=np.full((KEPT, 3), np.nan), orientation=np.zeros((KEPT, 4)), now=0)


@compiled
def remember(e: Struct, gyro: Vector, orientation: Quaternion) -> None:
    """Take the next tick."""
    e.now += 1
    store(e.gyro[e.now % KEPT], gyro)
    store(e.orientation[e.now % KEPT], orientation)


@compiled
def cross_gap(e: Struct, orientation: Array, missing: int, after: Array) -> bool:
    """Take the rates that follow the missing ticks, and tell whether the walk went straight on.

    If so, the orientation is set to that just before them.
    """
    before, start = np.empty((BEFORE, 3)), e.now + 1 - BEFORE
    for k in range(BEFORE):
        store(before[k], e.gyro[(start + k) % KEPT])
    earlier = _best_match(e, before, start - PERIODS[1], start - PERIODS[0])
    period, straight = start - earlier, False
    alike = _best_match(e, after[:AFTER], e.now - period - AFTER, e.now - AFTER) if earlier else 0
    if alike:
        turn = turn_about_z(e.orientation[(e.now - period) % KEPT], orientation)
        straight = abs(turn) < STRAIGHT
        repeats = min(round((e.now + missing + 1 - alike) / period), MOST_REPEATS)
        if straight:
            store(orientation, multiply(about_z(turn * repeats), e.orientation[(alike - 1) % KEPT]))
    for _ in range(min(missing, KEPT)):
        e.now += 1
        store(e.gyro[e.now % KEPT], (math.nan, math.nan, math.nan))
    return straight


@compiled
def _best_match(e: Struct, rates: Array, first: int, last: int) -> int:
    """Return the tick from which the memory is most like these rates, or 0 if it never is."""
    best, least = 0, UNLIKE
    for tick in range(max(first, 2), last + 1):
        residual, power, count = 0.0, 1e-9, 0
        for k in range(len(rates)):
            apart = subtract(rates[k], e.gyro[(tick + k) % KEPT])
            if not math.isnan(apart[0]):
                residual, power = (
                    residual + dot(apart, apart),
                    power + dot(rates[k], rates[k]) + 1.0,
                )
                count += 1
        known = not math.isnan(e.gyro[(tick - 1) % KEPT, 0])
        if known and 2 * count > len(rates) and residual < least * power:
            best, least = tick, residual / power
    return best
