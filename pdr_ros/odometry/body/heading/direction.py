"""What turns a sensor's orientation into the walking direction."""

from __future__ import annotations

from typing import Protocol

from pdr_ros.core.table import Array
from pdr_ros.records import Ticks


class Direction(Protocol):
    """Follows the way that the walker is going, looking at most `margin` ticks ahead."""

    margin: int

    def follow(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the yaw at each ready tick, and the variance that it adds to the sensor's."""
