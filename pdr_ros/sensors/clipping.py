"""Restores the peaks that a gyro's range cut off.

The range is not known, but all axes share it, so only a reading near the highest so far can have
been clipped. The sensor's own low-pass rounds a plateau off, and makes a mere spike of a short one.
"""

from __future__ import annotations

import math

from pdr_ros.compiled import compiled
from pdr_ros.geometry import Vector
from pdr_ros.table import Array

LOWEST_RANGE = 4.0  # rad/s: just under 245 deg/s
FLAT = 0.9  # a plateau stays above this share of the highest reading so far
MOST_LOST = 3.0  # rad/s: steep flanks promise more, but real peaks level off
REACH = 24  # ticks: the longest plateau, and so how far this looks to either side


@compiled
def lost_rate(gyro: Array, i: int, highest: float) -> Vector:
    """Estimate by how much tick `i` reads too low, given the highest reading up to it."""
    x, y, z = gyro[:, 0], gyro[:, 1], gyro[:, 2]
    return _lost(x, i, highest), _lost(y, i, highest), _lost(z, i, highest)


@compiled
def _lost(rate: Array, i: int, highest: float) -> float:
    """Span the plateau with a cubic that has the slopes at its two ends.

    A round peak that never clipped already has that shape, so little is added to it.
    """
    floor = FLAT * highest
    if abs(rate[i]) < max(LOWEST_RANGE, floor):
        return 0.0
    sign, first, last = math.copysign(1.0, rate[i]), i, i
    while first > 2 and i - first < REACH - 2 and sign * rate[first - 1] >= floor:
        first -= 1
    while last < len(rate) - 3 and last - i < REACH - 2 and sign * rate[last + 1] >= floor:
        last += 1
    if first < 2 or last > len(rate) - 3:
        return 0.0
    for j in range(first, last + 1):
        if FLAT * sign * rate[j] > highest:
            return 0.0  # still rising: a new peak, not a limit
    rise = _steepness(sign, rate[first], rate[first - 1], rate[first - 2])
    fall = _steepness(sign, rate[last], rate[last + 1], rate[last + 2])
    length = last - first + 1.0
    u = (i - first + 0.5) / length
    cubic = length * u * (1 - u) * (rise * (1 - u) + fall * u)
    return sign * cubic / math.hypot(1.0, cubic / MOST_LOST)


@compiled
def _steepness(sign: float, on: float, beside: float, beyond: float) -> float:
    return max(sign * (on - beside), sign * (beside - beyond), 0.0)
