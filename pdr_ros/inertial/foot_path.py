"""What an inertial filter is, and what it gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pdr_ros.numerics.table import Array, column
from pdr_ros.records import Imu, Ticks

LOST, MOVING, PLANTED = 0, 1, 2


@dataclass(eq=False)
class FootPath(Imu):
    """The foot at each tick, in the filter's own frame. `yaw_drift` is in rad/s, 1 σ."""

    position: Array = column(3)
    orientation: Array = column(4)
    contact: Array = column(dtype=np.uint8)
    yaw_drift: Array = column()


class InertialFilter(Protocol):
    """Integrates the foot's motion, looking at most `margin` ticks to either side."""

    margin: int

    @property
    def biases(self) -> tuple[Array, ...]:
        """The arrays that hold what it has learned: of the accelerometer, then of the gyro."""

    def follow(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Take the ready ticks with their phases, and return the path that has become final."""
