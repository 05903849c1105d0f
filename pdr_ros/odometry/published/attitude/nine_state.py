"""The attitude filter of `waist_gps`: static alignment, then a closed-loop error-state EKF."""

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
from pdr_ros.odometry.published.attitude.alignment import (
    align,
    alignment_state,
    update_yaw_variance,
)
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, TICK_S, Ticks
from pdr_ros.sensors.field import EARTH_FIELD_T, NO_FIELD

# The index at which each part of the error state starts.
ATTITUDE = 0
YAW = 2
GYRO_BIAS = 3
ACCEL_BIAS = 6
STATES = 9
ALL_STATES = np.ones(STATES)  # the mask with which an update may correct every state

PRIOR_SIGMAS = (0.1, 0.005, 0.05)  # of the attitude, the gyro bias and the accelerometer bias
# Zero angular rate updates begin once the rate has stayed below this limit for this long.
STILL_RAD_S = 0.04
MIN_STILL_TICKS = 50
MIN_FIELD_T, MAX_FIELD_T = EARTH_FIELD_T


class NineStateFilter:
    """Estimates the errors of attitude, gyro bias and accelerometer bias, and feeds them back."""

    def __init__(self, config: Config) -> None:
        self._parameters = tuning(config.nine_state)
        self._alignment = alignment_state(config.drift)
        self._state = struct(
            orientation=IDENTITY,
            gyro_bias=np.zeros(3),
            accel_bias=np.zeros(3),
            covariance=np.diag(np.repeat(PRIOR_SIGMAS, 3) ** 2),
            error=np.zeros(STATES),
            mean_force=np.zeros(3),
            tick_count=0,
            still_ticks=0,
        )

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        _filter_ticks(
            self._state,
            self._alignment,
            self._parameters,
            ticks.accel,
            ticks.gyro,
            phase,
            field,
            out,
        )
        return out


@compiled
def gravity_jacobian(q: Quaternion) -> Array:
    """Return the derivative of the accelerometer's reading at rest by the error state."""
    jacobian = np.zeros((3, STATES))
    rows = matrix_rows(inverse(q), GRAVITY)
    for axis in range(3):
        store(jacobian[axis], cross(rows[axis], UP))
        jacobian[axis, ACCEL_BIAS + axis] = 1.0
    return jacobian


@compiled
def _filter_ticks(
    state: Struct,
    alignment: Struct,
    parameters: Struct,
    accel: Array,
    gyro: Array,
    phase: Array,
    field: Array,
    out: Attitude,
) -> None:
    for i in range(len(accel)):
        field_usable = MIN_FIELD_T < norm(field[i]) < MAX_FIELD_T
        reading = (field[i, 0], field[i, 1], field[i, 2]) if field_usable else NO_FIELD
        state.tick_count += 1
        store(state.orientation, align(alignment, state.orientation, accel[i], reading))
        _predict(state, parameters, gyro[i])

        if state.tick_count * TICK_S <= parameters.alignment_s:
            _align_statically(state, accel[i])
        else:
            _observe_gravity(state, parameters, accel[i])
        is_still = phase[i] <= STANCE and norm(gyro[i]) < STILL_RAD_S
        state.still_ticks = state.still_ticks + 1 if is_still else 0
        if state.still_ticks > MIN_STILL_TICKS:
            _observe_zero_rate(state, gyro[i])
        if field_usable:
            yaw_error = north_error(rotate(state.orientation, reading))
            variance = parameters.compass_rad**2
            observe_state(state.error, state.covariance, YAW, yaw_error, variance, ALL_STATES)
        _apply_error(state)

        store(out.orientation[i], state.orientation)
        out.yaw_variance[i] = update_yaw_variance(alignment, reading)
        out.absolute[i] = alignment.absolute
        out.disturbed[i] = not field_usable and not math.isnan(field[i, 0])


@compiled
def _predict(state: Struct, parameters: Struct, gyro: Vector) -> None:
    angle = scale(subtract(gyro, state.gyro_bias), TICK_S)
    store(state.orientation, multiply(state.orientation, rotation(angle)))
    couple(state.covariance, ATTITUDE, GYRO_BIAS, matrix_rows(state.orientation, -TICK_S))
    attitude_noise = parameters.gyro_noise**2 * TICK_S
    bias_noise = parameters.gyro_bias_walk**2 * TICK_S
    for axis in range(3):
        state.covariance[ATTITUDE + axis, ATTITUDE + axis] += attitude_noise
        state.covariance[GYRO_BIAS + axis, GYRO_BIAS + axis] += bias_noise


@compiled
def _align_statically(state: Struct, accel: Vector) -> None:
    """Level by the mean specific force so far, which is gravity even if the user is walking."""
    force_world = rotate(state.orientation, accel)
    store(state.mean_force, blend(state.mean_force, force_world, 1 / state.tick_count))
    correction = level(state.mean_force)
    store(state.orientation, multiply(correction, state.orientation))
    store(state.mean_force, rotate(correction, state.mean_force))


@compiled
def _observe_gravity(state: Struct, parameters: Struct, accel: Vector) -> None:
    up_body = rotate(inverse(state.orientation), UP)
    innovation = add(subtract(accel, state.accel_bias), up_body, -GRAVITY)
    jacobian = gravity_jacobian(state.orientation)
    variance = parameters.motion_m_s2**2
    for axis in range(3):
        observe(state.error, state.covariance, jacobian[axis], innovation[axis], variance)


@compiled
def _observe_zero_rate(state: Struct, gyro: Vector) -> None:
    """Observe that the gyro of a still sensor reads its own bias (ZARU)."""
    for axis in range(3):
        bias_error = gyro[axis] - state.gyro_bias[axis]
        observe_state(
            state.error, state.covariance, GYRO_BIAS + axis, bias_error, STILL_RAD_S**2, ALL_STATES
        )


@compiled
def _apply_error(state: Struct) -> None:
    """Add the error state to the estimate, and reset it to zero."""
    store(state.orientation, multiply(rotation(state.error), state.orientation))
    store(state.gyro_bias, add(state.gyro_bias, state.error[GYRO_BIAS:], 1.0))
    store(state.accel_bias, add(state.accel_bias, state.error[ACCEL_BIAS:], 1.0))
    for k in range(STATES):
        state.error[k] = 0.0
