"""The interface of a foot's inertial filter, and the table that such a filter returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from pdr_ros.core.table import Array, column
from pdr_ros.records import Imu, Ticks

# The values of `FootPath.contact`. They are plain integers, because compiled loops use them.
LOST = 0  # The velocity is unknown, so the position is held.
MOVING = 1  # The foot is in a swing, and its motion is being integrated.
PLANTED = 2  # The foot stands on the ground.
EXTRAPOLATED = 3  # The velocity is unknown, and the position continues the earlier strides.

# The values of `FootPath.zupt_fault`. A ZUPT is a zero-velocity update.
NO_FAULT = 0
REJECTED = 1  # A ZUPT failed the Mahalanobis gate.
RESTARTED = 2  # The filter diverged, and restarts at the next stance.
FORCED = 3  # A ZUPT was applied although the foot seemed to move far too fast.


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
    """The foot's state at each tick, in the filter's own frame, with estimates of its errors."""

    position: Array = column(3)
    velocity: Array = column(3)
    gyro_bias: Array = column(3)
    orientation: Array = column(4)
    contact: Array = column(dtype=np.uint8)
    yaw_drift_sigma: Array = column()  # The 1 σ rate of the yaw's drift, in rad/s.
    added_yaw_variance: Array = column()  # What this tick adds on top of that drift.
    added_position_variance: Array = column()  # The same for the position, on each axis.
    bias_change: Array = column()  # What a rest adds to the gyro bias about the vertical.
    zupt_fault: Array = column(dtype=np.uint8)
    on_level_floor: Array = column(dtype=bool)  # Whether the strides show a level floor.

    @classmethod
    def allocate(cls, ticks: Ticks) -> FootPath:
        """Return a path with the stamps and readings of `ticks`, and zeros for a filter to fill."""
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
    """Integrates the foot's motion. It reads at most `margin` ticks to either side of a tick."""

    margin: int

    @property
    def biases(self) -> tuple[Array, ...]:
        """The filter's own arrays for the accelerometer bias and the gyro bias, in that order."""

    def integrate(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Integrate `ticks[ready]`, and return the part of the path that has become final.

        `phase` holds the gait phase of each ready tick. The other ticks are only context.
        """
