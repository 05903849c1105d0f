"""What an attitude filter is, and what it gives."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import Ticks


class Attitude(NamedTuple):
    """The attitude at each tick. Where `absolute`, the world's y is magnetic north."""

    orientation: Array
    yaw_variance: Array  # once `north` is added to the yaw
    absolute: Array
    disturbed: Array
    correction: Array  # the sum of the yaw's corrections so far; 0 where a filter cannot tell
    north: Array  # the turn to a better north, which the yaw has not taken

    @classmethod
    def empty(cls, count: int) -> Attitude:
        """Return room for a filter's loop to fill."""
        absolute, disturbed = np.zeros(count, bool), np.zeros(count, bool)
        correction, north = np.zeros(count), np.zeros(count)
        return cls(np.empty((count, 4)), np.empty(count), absolute, disturbed, correction, north)


class AttitudeFilter(Protocol):
    """Follows the sensor's orientation."""

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Take ticks with their gait phase and magnetic field, which is NaN where unknown.

        Where there is no gyro, the rate is zero.
        """
