"""The gradient-descent attitude filter (Madgwick, Harrison and Vaidyanathan 2011)."""

from __future__ import annotations

import math

from pdr_ros.core.geometry import (
    IDENTITY,
    UP,
    Quaternion,
    Vector,
    add,
    cross,
    inverse,
    multiply,
    rotate,
    rotation,
    scale,
    store,
    unit,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.attitude.filter import Attitude
from pdr_ros.odometry.published.attitude.alignment import align, alignment_state, yaw_variance
from pdr_ros.parameters import Config
from pdr_ros.records import TICK_S, Ticks


class GradientDescentFilter:
    """Follows the gyro, and slides towards gravity and north at a fixed rate."""

    def __init__(self, config: Config) -> None:
        self._alignment = alignment_state(config.drift)
        self._state = struct(orientation=IDENTITY, gain=config.gradient_descent.gain_rad_s)

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        _update(self._state, self._alignment, ticks.accel, ticks.gyro, field, out)
        return out


@compiled
def downhill(q: Quaternion, accel: Vector, field: Vector) -> Vector:
    """Return minus the gradient of half the squared residual, as a turn in the sensor's axes.

    This is the paper's gradient without its part along the quaternion, which normalising removes.
    """
    slope = cross(unit(accel), rotate(inverse(q), UP))
    if math.isnan(field[0]):
        return slope
    x, y, z = rotate(q, unit(field))
    return add(slope, cross(unit(field), rotate(inverse(q), (0.0, math.hypot(x, y), z))), 1.0)


@compiled
def descend(q: Quaternion, accel: Vector, gyro: Vector, field: Vector, gain: float) -> Quaternion:
    """Advance by one tick. The gain is a quaternion rate, so half an angular rate."""
    rate = add(gyro, unit(downhill(q, accel, field)), 2 * gain)
    return multiply(q, rotation(scale(rate, TICK_S)))


@compiled
def _update(s: Struct, a: Struct, accel: Array, gyro: Array, field: Array, out: Attitude) -> None:
    for i in range(len(accel)):
        q = descend(
            align(a, s.orientation, accel[i], field[i]), accel[i], gyro[i], field[i], s.gain
        )
        store(s.orientation, q)
        store(out.orientation[i], q)
        out.yaw_variance[i], out.absolute[i] = yaw_variance(a, field[i]), a.absolute
