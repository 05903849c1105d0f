"""Restores the peaks that a sensor's range cut off.

The range is unknown, but all axes share it, so only a reading near the highest so far can have been
clipped. The sensor's own low-pass filter rounds off a clipped plateau, and turns a short one into
a spike. So nothing is restored until flat tops have revealed a limit, or after a reading beyond
that limit. Such a reading may be a glitch, so it is forgotten if the next strides stay well below.
"""

from __future__ import annotations

import math

from pdr_ros.core.geometry import ZERO, Vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array

LOWEST_RANGES = {'accel': 19.0, 'gyro': 4.0}  # These are just under 2 g and 245 deg/s.
# No more than this is added to a reading. Steep flanks suggest more, but real peaks level off.
MAX_RESTORED = {'accel': 10.0, 'gyro': 3.0}
# Every heel strike is a spike in the acceleration, so one tick of it is not a plateau.
MIN_PLATEAU_TICKS = {'accel': 2, 'gyro': 1}
PLATEAU_FRACTION = 0.9  # A plateau stays above this fraction of the highest reading so far.
OVERSHOOT = 1.05  # The sensor's low-pass filter can exceed the limit by this factor.
# These bound the slope on a peak's top, relative to that of its flanks. A round peak has 0.5.
PROBABLY_CLIPPED_BEND = 0.12
SURELY_CLIPPED_BEND = 0.03
REVIEW_TICKS = 100  # A few strides have this many ticks above the lowest range.
MAX_GLITCH_TICKS = 6
REACH = 24  # The longest plateau has this many ticks, so the search goes this far to either side.


def range_state(sensor: str) -> Struct:
    """Return the initial state of the range estimate for the sensor `accel` or `gyro`."""
    return struct(
        highest=0.0,
        highest_since_review=0.0,
        ticks_since_review=0,
        ticks_near_highest=0,
        limit=0.0,
        evidence=0.0,  # The limit is trusted once this reaches 1.
        lowest_range=LOWEST_RANGES[sensor],
        max_restored=MAX_RESTORED[sensor],
        min_plateau_ticks=MIN_PLATEAU_TICKS[sensor],
    )


@compiled
def clipped_amount_at(state: Struct, readings: Array, i: int) -> Vector:
    """Estimate what clipping removed from each axis at tick `i`. Call this for ticks in order."""
    x, y, z = readings[:, 0], readings[:, 1], readings[:, 2]
    peak = max(abs(x[i]), abs(y[i]), abs(z[i]))
    if not peak >= state.lowest_range:  # The negation also catches NaN.
        return ZERO
    _update_highest(state, peak)
    if state.highest > OVERSHOOT * state.limit:
        state.evidence = 0.0
    return _clipped_amount(state, x, i), _clipped_amount(state, y, i), _clipped_amount(state, z, i)


@compiled
def _update_highest(state: Struct, peak: float) -> None:
    """Track the highest reading, and periodically forget it if it was an isolated glitch."""
    if peak > OVERSHOOT * state.highest:
        state.ticks_near_highest = 1
    elif OVERSHOOT * peak > state.highest:
        state.ticks_near_highest += 1
    state.highest = max(state.highest, peak)
    state.highest_since_review = max(state.highest_since_review, peak)
    state.ticks_since_review += 1
    if state.ticks_since_review == REVIEW_TICKS:
        was_brief = state.ticks_near_highest <= MAX_GLITCH_TICKS
        if was_brief and OVERSHOOT * state.highest_since_review < state.highest:
            state.highest = state.highest_since_review
            state.evidence = 0.0
        state.highest_since_review = 0.0
        state.ticks_since_review = 0


@compiled
def _clipped_amount(state: Struct, axis: Array, i: int) -> float:
    """Return the height at tick `i` of a cubic that spans the plateau with the slopes at its ends.

    A round peak that never clipped already has that shape, so little is added to it.
    """
    threshold = PLATEAU_FRACTION * state.highest
    if abs(axis[i]) < max(state.lowest_range, threshold):
        return 0.0
    sign = math.copysign(1.0, axis[i])
    first = i
    last = i
    while first > 2 and i - first < REACH - 2 and sign * axis[first - 1] >= threshold:
        first -= 1
    while last < len(axis) - 3 and last - i < REACH - 2 and sign * axis[last + 1] >= threshold:
        last += 1
    length = last - first + 1
    if first < 2 or last > len(axis) - 3 or length < state.min_plateau_ticks:
        return 0.0
    for j in range(first, last + 1):
        if PLATEAU_FRACTION * sign * axis[j] > state.highest:
            return 0.0  # The signal is still rising, so this is a new peak and not a limit.
    rise = _flank_slope(sign, axis[first], axis[first - 1], axis[first - 2])
    fall = _flank_slope(sign, axis[last], axis[last + 1], axis[last + 2])
    if i == first:
        _update_limit(state, axis[first : last + 1], min(rise, fall))
    if state.evidence < 1:
        return 0.0
    u = (i - first + 0.5) / length
    cubic = length * u * (1 - u) * (rise * (1 - u) + fall * u)
    return sign * cubic / math.hypot(1.0, cubic / state.max_restored)


@compiled
def _update_limit(state: Struct, plateau: Array, flank_slope: float) -> None:
    """Count a plateau as evidence of a limit, if it is far flatter than its flanks would allow."""
    for j in range(1, len(plateau) - 1):
        slope = max(abs(plateau[j] - plateau[j - 1]), abs(plateau[j] - plateau[j + 1]))
        bend = slope * (len(plateau) - 1)
        is_near_highest = OVERSHOOT * abs(plateau[j]) > state.highest
        if bend < PROBABLY_CLIPPED_BEND * flank_slope and is_near_highest:
            state.limit = abs(plateau[j])
            is_certain = bend < SURELY_CLIPPED_BEND * flank_slope and len(plateau) > 4
            state.evidence += 1.0 if is_certain else 0.5
            return


@compiled
def _flank_slope(sign: float, edge: float, neighbour: float, second_neighbour: float) -> float:
    """Return the steeper of the two slopes that lead up to a plateau's edge, per tick."""
    return max(sign * (edge - neighbour), sign * (neighbour - second_neighbour), 0.0)
