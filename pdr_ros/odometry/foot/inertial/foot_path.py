"""What an inertial filter is, and what it gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pdr_ros.core.table import Array, column
from pdr_ros.records import Imu, Ticks

LOST, MOVING, PLANTED, CARRIED = range(4)  # a lost foot is held; a carried one goes on as before
REJECTED, RESTARTED = 1, 2  # a ZUPT that failed the gate, or a stance at which the filter restarted
FORCED = 3  # one that it took, though the foot seemed to move far too fast


@dataclass(eq=False)
class FootPath(Imu):
    """The foot at each tick, in the filter's own frame, and what the filter knows of its errors."""

    position: Array = column(3)
    velocity: Array = column(3)
    gyro_bias: Array = column(3)
    orientation: Array = column(4)
    contact: Array = column(dtype=np.uint8)
    yaw_drift: Array = column()  # rad/s, 1 σ
    yaw_slip: Array = column()  # variance that this tick adds besides
    slip: Array = column()  # the same for the position, on each axis
    bias_change: Array = column()  # what a rest adds to the bias about the vertical
    zupt_fault: Array = column(dtype=np.uint8)
    level: Array = column(dtype=bool)  # whether the strides show a level floor

    @classmethod
    def over(cls, ticks: Ticks) -> FootPath:
        """Return room for a filter's loop to fill."""
        path = cls.zeros(len(ticks))
        path.t_ns, path.accel, path.gyro = ticks.t_ns, ticks.accel, ticks.gyro
        return path


class InertialFilter(Protocol):
    """Integrates the foot's motion, looking at most `margin` ticks to either side."""

    margin: int

    @property
    def biases(self) -> tuple[Array, ...]:
        """The arrays that hold what it has learned: of the accelerometer, then of the gyro."""

    def follow(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Take the ready ticks with their phases, and return the path that has become final."""
