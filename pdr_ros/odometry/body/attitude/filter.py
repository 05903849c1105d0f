"""The interface of an attitude filter, and its output."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import Ticks


class Attitude(NamedTuple):
    """The attitude at each tick. Where `absolute` is set, the world's y axis is magnetic north."""

    orientation: Array
    yaw_variance: Array  # of the yaw with `pending_north` added
    absolute: Array
    disturbed: Array  # whether the magnetic field is disturbed
    correction: Array  # the sum of all yaw corrections so far; 0 if the filter does not report them
    pending_north: Array  # the rotation to a better north, which has not been applied to the yaw

    @classmethod
    def empty(cls, count: int) -> Attitude:
        """Allocate `count` rows for a filter's loop to fill."""
        return cls(
            orientation=np.empty((count, 4)),
            yaw_variance=np.empty(count),
            absolute=np.zeros(count, bool),
            disturbed=np.zeros(count, bool),
            correction=np.zeros(count),
            pending_north=np.zeros(count),
        )


class AttitudeFilter(Protocol):
    """Estimates the sensor's orientation."""

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick, given its gait phase and magnetic field.

        The field is NaN where it is unknown. Where `has_gyro` is false, the angular rate is zero.
        """
