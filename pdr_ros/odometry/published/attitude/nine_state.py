"""The published waist filter: static alignment, then a closed-loop error EKF of nine states."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    UP,
    Quaternion,
    Vector,
    add,
    blend,
    cross,
    inverse,
    level,
    matrix_rows,
    multiply,
    norm,
    north_error,
    rotate,
    rotation,
    scale,
    store,
    subtract,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.kalman import couple, observe, observe_state
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.odometry.body.attitude.filter import Attitude
from pdr_ros.odometry.published.attitude.alignment import align, alignment_state, yaw_variance
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, TICK_S, Ticks
from pdr_ros.sensors.field import EARTH_FIELD_T, NO_FIELD

ATTITUDE, YAW, GYRO_BIAS, ACCEL_BIAS, STATES = 0, 2, 3, 6, 9
STILL_RAD_S, STILL_TICKS = 0.04, 50
WEAKEST_T, STRONGEST_T = EARTH_FIELD_T
ALL = np.ones(STATES)


class NineStateFilter:
    """Attitude error, gyro bias and accelerometer bias, fed back after every tick."""

    def __init__(self, config: Config) -> None:
        self._tuning, self._alignment = tuning(config.nine_state), alignment_state(config.drift)
        self._state = struct(
            q=IDENTITY,
            gyro_bias=np.zeros(3),
            accel_bias=np.zeros(3),
            covariance=np.diag(np.repeat([0.1, 0.005, 0.05], 3) ** 2),
            error=np.zeros(STATES),
            mean_force=np.zeros(3),
            count=0,
            still=0,
        )

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        _update(
            self._state, self._alignment, self._tuning, ticks.accel, ticks.gyro, phase, field, out
        )
        return out


@compiled
def gravity_jacobian(q: Quaternion) -> Array:
    """Differentiate the accelerometer's reading at rest by the error state."""
    jacobian, rows = np.zeros((3, STATES)), matrix_rows(inverse(q), GRAVITY)
    for axis in range(3):
        store(jacobian[axis], cross(rows[axis], UP))
        jacobian[axis, ACCEL_BIAS + axis] = 1.0
    return jacobian


@compiled
def _update(
    s: Struct,
    a: Struct,
    p: Struct,
    accel: Array,
    gyro: Array,
    phase: Array,
    field: Array,
    out: Attitude,
) -> None:
    for i in range(len(accel)):
        usable = WEAKEST_T < norm(field[i]) < STRONGEST_T
        north = (field[i, 0], field[i, 1], field[i, 2]) if usable else NO_FIELD
        s.count += 1
        store(s.q, align(a, s.q, accel[i], north))
        _predict(s, p, gyro[i])
        if s.count * TICK_S <= p.alignment_s:
            _align_statically(s, accel[i])
        else:
            _observe_gravity(s, p, accel[i])
        s.still = s.still + 1 if phase[i] <= STANCE and norm(gyro[i]) < STILL_RAD_S else 0
        for axis in range(3 if s.still > STILL_TICKS else 0):
            excess = gyro[i, axis] - s.gyro_bias[axis]
            observe_state(s.error, s.covariance, GYRO_BIAS + axis, excess, STILL_RAD_S**2, ALL)
        if usable:
            error = north_error(rotate(s.q, north))
            observe_state(s.error, s.covariance, YAW, error, p.compass_rad**2, ALL)
        _feed_back(s)
        store(out.orientation[i], s.q)
        out.yaw_variance[i], out.absolute[i] = yaw_variance(a, north), a.absolute
        out.disturbed[i] = not usable and not math.isnan(field[i, 0])


@compiled
def _predict(s: Struct, p: Struct, gyro: Vector) -> None:
    store(s.q, multiply(s.q, rotation(scale(subtract(gyro, s.gyro_bias), TICK_S))))
    couple(s.covariance, ATTITUDE, GYRO_BIAS, matrix_rows(s.q, -TICK_S))
    for axis in range(3):
        s.covariance[axis, axis] += p.gyro_noise**2 * TICK_S
        s.covariance[GYRO_BIAS + axis, GYRO_BIAS + axis] += p.gyro_bias_walk**2 * TICK_S


@compiled
def _align_statically(s: Struct, accel: Vector) -> None:
    """Level by the mean force so far, which is gravity even if the walker does not stand."""
    store(s.mean_force, blend(s.mean_force, rotate(s.q, accel), 1 / s.count))
    correction = level(s.mean_force)
    store(s.q, multiply(correction, s.q))
    store(s.mean_force, rotate(correction, s.mean_force))


@compiled
def _observe_gravity(s: Struct, p: Struct, accel: Vector) -> None:
    innovation = add(subtract(accel, s.accel_bias), rotate(inverse(s.q), UP), -GRAVITY)
    jacobian = gravity_jacobian(s.q)
    for axis in range(3):
        observe(s.error, s.covariance, jacobian[axis], innovation[axis], p.motion_m_s2**2)


@compiled
def _feed_back(s: Struct) -> None:
    store(s.q, multiply(rotation(s.error), s.q))
    store(s.gyro_bias, add(s.gyro_bias, s.error[GYRO_BIAS:], 1.0))
    store(s.accel_bias, add(s.accel_bias, s.error[ACCEL_BIAS:], 1.0))
    for k in range(STATES):
        s.error[k] = 0.0
