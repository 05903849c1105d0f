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
from pdr_ros.odometry.published.attitude.alignment import (
    align,
    alignment_state,
    update_yaw_variance,
)
from pdr_ros.parameters import Config
from pdr_ros.records import TICK_S, Ticks


class GradientDescentFilter:
    """Integrates the gyro, and corrects towards gravity and north at a fixed rate."""

    def __init__(self, config: Config) -> None:
        self._alignment = alignment_state(config.drift)
        self._state = struct(orientation=IDENTITY, gain=config.gradient_descent.gain_rad_s)

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        _filter_ticks(self._state, self._alignment, ticks.accel, ticks.gyro, field, out)
        return out


@compiled
def negative_gradient(q: Quaternion, accel: Vector, field: Vector) -> Vector:
    """Return minus the gradient of half the squared residual, as a rotation in the sensor's axes.

    This is the paper's gradient without its part along the quaternion, which normalising removes.
    """
    gravity_term = cross(unit(accel), rotate(inverse(q), UP))
    if math.isnan(field[0]):
        return gravity_term
    x, y, z = rotate(q, unit(field))
    reference_field = (0.0, math.hypot(x, y), z)
    field_term = cross(unit(field), rotate(inverse(q), reference_field))
    return add(gravity_term, field_term, 1.0)


@compiled
def descend(q: Quaternion, accel: Vector, gyro: Vector, field: Vector, gain: float) -> Quaternion:
    """Return the orientation one tick later. `gain` is a quaternion rate: half an angular rate."""
    rate = add(gyro, unit(negative_gradient(q, accel, field)), 2 * gain)
    return multiply(q, rotation(scale(rate, TICK_S)))


@compiled
def _filter_ticks(
    state: Struct, alignment: Struct, accel: Array, gyro: Array, field: Array, out: Attitude
) -> None:
    for i in range(len(accel)):
        aligned = align(alignment, state.orientation, accel[i], field[i])
        orientation = descend(aligned, accel[i], gyro[i], field[i], state.gain)
        store(state.orientation, orientation)
        store(out.orientation[i], orientation)
        out.yaw_variance[i] = update_yaw_variance(alignment, field[i])
        out.absolute[i] = alignment.absolute
