"""Restores the peaks that a sensor's range cut off.

The range is not known, but all axes share it, so only a reading near the highest so far can have
been clipped. The sensor's own low-pass rounds a plateau off, and makes a mere spike of a short one.
So nothing is restored until flat tops have shown a limit, nor after a reading beyond it. Such a
reading may be a glitch, so it is forgotten if the next strides come nowhere near it.
"""

from __future__ import annotations

import math

from pdr_ros.core.geometry import ZERO, Vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array

LOWEST_RANGES = {'accel': 19.0, 'gyro': 4.0}  # just under 2 g and 245 deg/s
MOST_LOST = {'accel': 10.0, 'gyro': 3.0}  # steep flanks promise more, but real peaks level off
SHORTEST = {'accel': 2, 'gyro': 1}  # ticks; every heel strike is a spike of the force
FLAT = 0.9  # a plateau stays above this share of the highest reading so far
OVERSHOOT = 1.05  # of the sensor's low-pass, beyond its limit
CUT, SURELY_CUT = 0.12, 0.03  # how a top bends, as a share of its flanks' slope; a round one, 0.5
MEMORY = 100  # ticks above the lowest range, which a few strides have
LONGEST_GLITCH = 6  # ticks
REACH = 24  # ticks: the longest plateau, and so how far this looks to either side


def range_state(sensor: str) -> Struct:
    """Return what is known of the range of `accel` or `gyro` before its first reading."""
    lowest, most_lost, shortest = LOWEST_RANGES[sensor], MOST_LOST[sensor], SHORTEST[sensor]
    return struct(
        highest=0.0,
        recent=0.0,
        age=0,
        near=0,
        limit=0.0,
        evidence=0.0,
        lowest=lowest,
        most_lost=most_lost,
        shortest=shortest,
    )


@compiled
def lost_at(s: Struct, readings: Array, i: int) -> Vector:
    """Estimate by how much tick `i` reads too low. Call this for each tick in turn."""
    x, y, z = readings[:, 0], readings[:, 1], readings[:, 2]
    peak = max(abs(x[i]), abs(y[i]), abs(z[i]))
    if not peak >= s.lowest:
        return ZERO
    _note_peak(s, peak)
    if s.highest > OVERSHOOT * s.limit:
        s.evidence = 0.0
    return _lost(s, x, i), _lost(s, y, i), _lost(s, z, i)


@compiled
def _note_peak(s: Struct, peak: float) -> None:
    """Keep the highest reading, unless it stays alone."""
    s.near = 1 if peak > OVERSHOOT * s.highest else s.near + (OVERSHOOT * peak > s.highest)
    s.highest, s.recent, s.age = max(s.highest, peak), max(s.recent, peak), s.age + 1
    if s.age == MEMORY:
        if s.near <= LONGEST_GLITCH and OVERSHOOT * s.recent < s.highest:
            s.highest, s.evidence = s.recent, 0.0
        s.recent, s.age = 0.0, 0


@compiled
def _lost(s: Struct, axis: Array, i: int) -> float:
    """Span the plateau with a cubic that has the slopes at its two ends.

    A round peak that never clipped already has that shape, so little is added to it.
    """
    floor = FLAT * s.highest
    if abs(axis[i]) < max(s.lowest, floor):
        return 0.0
    sign, first, last = math.copysign(1.0, axis[i]), i, i
    while first > 2 and i - first < REACH - 2 and sign * axis[first - 1] >= floor:
        first -= 1
    while last < len(axis) - 3 and last - i < REACH - 2 and sign * axis[last + 1] >= floor:
        last += 1
    length = last - first + 1
    if first < 2 or last > len(axis) - 3 or length < s.shortest:
        return 0.0
    for j in range(first, last + 1):
        if FLAT * sign * axis[j] > s.highest:
            return 0.0  # still rising: a new peak, not a limit
    rise = _steepness(sign, axis[first], axis[first - 1], axis[first - 2])
    fall = _steepness(sign, axis[last], axis[last + 1], axis[last + 2])
    if i == first:
        _note_top(s, axis[first : last + 1], min(rise, fall))
    if s.evidence < 1:
        return 0.0
    u = (i - first + 0.5) / length
    cubic = length * u * (1 - u) * (rise * (1 - u) + fall * u)
    return sign * cubic / math.hypot(1.0, cubic / s.most_lost)


@compiled
def _note_top(s: Struct, top: Array, flank: float) -> None:
    """Count a top as evidence, if it is far flatter than a curve with its flanks could be."""
    for j in range(1, len(top) - 1):
        bend = max(abs(top[j] - top[j - 1]), abs(top[j] - top[j + 1])) * (len(top) - 1)
        if bend < CUT * flank and OVERSHOOT * abs(top[j]) > s.highest:
            s.limit = abs(top[j])
            s.evidence += 1.0 if bend < SURELY_CUT * flank and len(top) > 4 else 0.5
            return


@compiled
def _steepness(sign: float, on: float, beside: float, beyond: float) -> float:
    return max(sign * (on - beside), sign * (beside - beyond), 0.0)
