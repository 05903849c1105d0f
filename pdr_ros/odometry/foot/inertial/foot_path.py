"""What an inertial filter is, and what it gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pdr_ros.core.table import Array, column
from pdr_ros.records import Imu, Ticks

LOST = 0
MOVING = 1
PLANTED = 2  # a lost foot is held; a carried one goes on as before
EXTRAPOLATED = 3

NO_FAULT = 0
REJECTED = 1
RESTARTED = 2  # a ZUPT that failed the gate, or a stance at which the filter restarted
FORCED = 3  # one that it took, though the foot seemed to move far too fast


class PathColumns(NamedTuple):
    """The columns of a `FootPath` that a filter writes, in a form that compiled loops accept."""

    position: Array
    velocity: Array
    gyro_bias: Array
    orientation: Array
    contact: Array
    yaw_drift_sigma: Array
    added_yaw_variance: Array
    added_position_variance: Array
    bias_change: Array
    zupt_fault: Array
    on_level_floor: Array


@dataclass(eq=False)
class FootPath(Imu):
    """The foot at each tick, in the filter's own frame, and what the filter knows of its errors."""

    position: Array = column(3)  # the same for the position, on each axis
    velocity: Array = column(3)
    gyro_bias: Array = column(3)
    orientation: Array = column(4)
    contact: Array = column(dtype=np.uint8)
    # variance that this tick adds besides
    yaw_drift_sigma: Array = column()  # rad/s, 1 σ
    added_yaw_variance: Array = column()
    added_position_variance: Array = column()
    bias_change: Array = column()  # what a rest adds to the bias about the vertical
    zupt_fault: Array = column(dtype=np.uint8)
    on_level_floor: Array = column(dtype=bool)  # whether the strides show a level floor

    @classmethod
    def allocate(cls, ticks: Ticks) -> FootPath:
        """Return room for a filter's loop to fill."""
        path = cls.zeros(len(ticks))
        path.t_ns = ticks.t_ns
        path.accel = ticks.accel
        path.gyro = ticks.gyro
        return path

    def output_columns(self) -> PathColumns:
        """Return the arrays that a filter fills. They are not copies."""
        return PathColumns(
            self.position,
            self.velocity,
            self.gyro_bias,
            self.orientation,
            self.contact,
            self.yaw_drift_sigma,
            self.added_yaw_variance,
            self.added_position_variance,
            self.bias_change,
            self.zupt_fault,
            self.on_level_floor,
        )


class InertialFilter(Protocol):
    """Integrates the foot's motion, looking at most `margin` ticks to either side."""

    margin: int

    @property
    def biases(self) -> tuple[Array, ...]:
        """The arrays that hold what it has learned: of the accelerometer, then of the gyro."""

    def follow(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Take the ready ticks with their phases, and return the path that has become final."""
