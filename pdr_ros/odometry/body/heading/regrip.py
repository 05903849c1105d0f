"""Detects a twist: a change of grip about the vertical, while the walker goes straight on.

This happens when a walker turns a phone from portrait to landscape. The sensor's tilt does not show
a twist, so it would be taken for a corner, and the rest of the walk would point the wrong way. It
is recognised because the grip's yaw changes while the sway keeps its direction in the world.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct

# The columns of the history, which has a row for each period of the offset filter.
GRIP_YAW = 0
WALKING_DIRECTION = 1
SWAY_DIRECTION = 2

HISTORY_PERIODS = 45  # over which the changes of direction are measured
CONFIRMATION_PERIODS = 15  # for which a twist must be seen without a break
MIN_GRIP_CHANGE = math.radians(45.0)
MAX_SWAY_CHANGE = math.radians(15.0)
MIN_SWAY_CONFIDENCE = 0.5


def regrip_state() -> Struct:
    """Return a detector with an empty history."""
    return struct(period_count=0, twisted_periods=0, history=np.full((HISTORY_PERIODS, 3), np.nan))


@compiled
def detect_twist(
    state: Struct,
    grip_yaw: float,
    walking_direction: float,
    sway_direction: float,
    sway_confidence: float,
) -> float:
    """Record one period's directions, and return NaN unless they confirm a twist.

    If they do, return the walking direction before the twist, plus the sway's change since then.
    """
    oldest = state.history[state.period_count % HISTORY_PERIODS]
    sway_direction = sway_direction if sway_confidence > MIN_SWAY_CONFIDENCE else math.nan
    grip_change = wrap(grip_yaw - oldest[GRIP_YAW])
    sway_change = wrap(sway_direction - oldest[SWAY_DIRECTION])
    twisted = abs(grip_change) > MIN_GRIP_CHANGE and abs(sway_change) < MAX_SWAY_CHANGE
    state.period_count += 1
    state.twisted_periods = state.twisted_periods + 1 if twisted else 0
    confirmed = state.twisted_periods == CONFIRMATION_PERIODS
    direction = oldest[WALKING_DIRECTION] + sway_change if confirmed else math.nan

    oldest[GRIP_YAW] = grip_yaw
    oldest[WALKING_DIRECTION] = walking_direction
    oldest[SWAY_DIRECTION] = sway_direction
    return direction
