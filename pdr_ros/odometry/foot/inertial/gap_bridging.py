"""Bridges a gap in the samples with the foot's attitude from the same part of the previous stride.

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

HISTORY_TICKS = 320
MIN_PERIOD_TICKS = 50  # The range of stride periods that is searched.
MAX_PERIOD_TICKS = 220
TICKS_BEFORE_GAP = 50  # This many ticks on each side of the gap are matched against the history.
TICKS_AFTER_GAP = 20
MAX_MISMATCH = 0.5  # A residual above this share of the signal's power is not a match.
MAX_STRAIGHT_TURN = math.radians(15.0)  # A stride that turned more was a corner, and won't repeat.
MAX_REPEATS = 3  # The last stride's turn is repeated at most this many times.
NO_MATCH = 0


def empty_history() -> Struct:
    """Return a ring buffer of rates and orientations. A rate of NaN marks an unknown tick."""
    return struct(
        gyro=np.full((HISTORY_TICKS, 3), np.nan),
        orientation=np.zeros((HISTORY_TICKS, 4)),
        newest=0,  # The number of the newest tick. Its row is this modulo `HISTORY_TICKS`.
    )


@compiled
def record_tick(history: Struct, gyro: Vector, orientation: Quaternion) -> None:
    """Append one tick to the history."""
    history.newest += 1
    store(history.gyro[history.newest % HISTORY_TICKS], gyro)
    store(history.orientation[history.newest % HISTORY_TICKS], orientation)


@compiled
def bridge_gap(history: Struct, orientation: Array, missing_ticks: int, gyro_after: Array) -> bool:
    """Record a gap, and return whether the walk seems to have gone straight through it.

    `gyro_after` holds the rates that follow the gap. If the walk went straight, `orientation` is
    overwritten with its estimate for the last missing tick.
    """
    newest = history.newest
    gyro_before = np.empty((TICKS_BEFORE_GAP, 3))
    start = newest + 1 - TICKS_BEFORE_GAP
    for k in range(TICKS_BEFORE_GAP):
        store(gyro_before[k], history.gyro[(start + k) % HISTORY_TICKS])

    # The rates before the gap give the stride's period, and those after it give the phase.
    match_before = _best_match(
        history, gyro_before, start - MAX_PERIOD_TICKS, start - MIN_PERIOD_TICKS
    )
    period = start - match_before
    match_after = NO_MATCH
    if match_before != NO_MATCH:
        latest = newest - TICKS_AFTER_GAP
        match_after = _best_match(history, gyro_after[:TICKS_AFTER_GAP], latest - period, latest)

    went_straight = False
    if match_after != NO_MATCH:
        one_stride_ago = history.orientation[(newest - period) % HISTORY_TICKS]
        turn_per_stride = turn_about_z(one_stride_ago, orientation)
        went_straight = abs(turn_per_stride) < MAX_STRAIGHT_TURN
        repeats = min(round((newest + missing_ticks + 1 - match_after) / period), MAX_REPEATS)
        if went_straight:
            at_same_phase = history.orientation[(match_after - 1) % HISTORY_TICKS]
            store(orientation, multiply(about_z(turn_per_stride * repeats), at_same_phase))

    for _ in range(min(missing_ticks, HISTORY_TICKS)):
        history.newest += 1
        store(history.gyro[history.newest % HISTORY_TICKS], (math.nan, math.nan, math.nan))
    return went_straight


@compiled
def _best_match(history: Struct, rates: Array, first: int, last: int) -> int:
    """Return the tick, from `first` to `last`, at which the history best matches `rates`.

    The result is `NO_MATCH` if the history does not resemble them anywhere.
    """
    best_tick = NO_MATCH
    best_mismatch = MAX_MISMATCH
    for tick in range(max(first, 2), last + 1):
        residual = 0.0
        power = 1e-9
        compared = 0
        for k in range(len(rates)):
            difference = subtract(rates[k], history.gyro[(tick + k) % HISTORY_TICKS])
            if not math.isnan(difference[0]):
                residual += dot(difference, difference)
                power = power + dot(rates[k], rates[k]) + 1.0
                compared += 1
        # `bridge_gap` copies the orientation from the tick before the match.
        previous_known = not math.isnan(history.gyro[(tick - 1) % HISTORY_TICKS, 0])
        if previous_known and 2 * compared > len(rates) and residual < best_mismatch * power:
            best_tick = tick
            best_mismatch = residual / power
    return best_tick
