"""Restores the peaks that a gyro's range cut off."""

from __future__ import annotations

from pdr_ros.compiled import compiled
from pdr_ros.table import Array

LOWEST_RANGE = 4.0  # rad/s
FLAT = 0.975  # a plateau stays above this share of the highest reading so far
REACH = 24  # ticks: the longest plateau, and so how far this looks to either side


@compiled
def lost_rate(gyro: Array, i: int, axis: int, highest: Array) -> float:
    """Estimate by how much tick `i` reads too low, and keep `highest` up to date.

    A cubic spans the plateau with the slopes at its two ends. A round peak that never clipped
    already has that shape, so little is added to it.
    """
    size = abs(gyro[i, axis])
    highest[axis] = max(highest[axis], size)
    if size < max(LOWEST_RANGE, FLAT * highest[axis]):
        return 0.0
    sign = 1.0 if gyro[i, axis] > 0 else -1.0
    floor, first, last = FLAT * highest[axis], i, i
    while first > 2 and i - first < REACH - 2 and sign * gyro[first - 1, axis] >= floor:
        first -= 1
    while last < len(gyro) - 3 and last - i < REACH - 2 and sign * gyro[last + 1, axis] >= floor:
        last += 1
    if first < 2 or last > len(gyro) - 3 or last == first:
        return 0.0
    for j in range(first, last + 1):
        if FLAT * sign * gyro[j, axis] > highest[axis]:
            return 0.0  # still rising: a new peak, not a limit
    rise = _steepness(sign, gyro[first, axis], gyro[first - 1, axis], gyro[first - 2, axis])
    fall = _steepness(sign, gyro[last, axis], gyro[last + 1, axis], gyro[last + 2, axis])
    length = last - first + 1.0
    u = (i - first + 0.5) / length
    return sign * length * u * (1 - u) * (rise * (1 - u) + fall * u)


@compiled
def _steepness(sign: float, on: float, beside: float, beyond: float) -> float:
    return max(sign * (on - beside), sign * (beside - beyond), 0.0)
