"""The filter of `foot_hmm`: attitude by gradient descent, and a nine-state error filter."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    UP,
    ZERO,
    Vector,
    add,
    blend,
    diagonal_rows,
    level,
    matrix_rows,
    multiply,
    norm,
    rotate,
    rotation,
    scale,
    store,
    subtract,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.kalman import couple, observe_state
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.odometry.foot.inertial.foot_path import (
    FORCED,
    LOST,
    MOVING,
    NO_FAULT,
    PLANTED,
    FootPath,
    PathColumns,
)
from pdr_ros.odometry.foot.inertial.gyro_bias import MAX_INITIAL_BIAS_RAD_S
from pdr_ros.odometry.foot.inertial.recovery import MAX_SWING_TICKS, landing_variance
from pdr_ros.odometry.published.attitude.gradient_descent import descend
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, NEVER_NS, TICK_NS, TICK_S, Ticks
from pdr_ros.sensors.field import NO_FIELD

# Each of these is the first index of a block of three error states.
POSITION = 0
VELOCITY = 3
ACCEL = 6

STATES = 9
ALL_STATES = np.ones(STATES)  # This mask lets an update correct every state.
CALIBRATED_BIAS_SIGMA_RAD_S = 0.003  # The paper assumes a calibrated gyro.
MIN_REST_TICKS = 40
# A ZUPT counts as forced if the residual speed at the landing exceeds both this speed and this
# share of the swing's top speed.
FORCED_SPEED_M_S = 1.5
FORCED_SPEED_SHARE = 0.5


class NineStateFootFilter:
    """Estimates the errors of position, velocity and acceleration by zero-velocity updates."""

    margin = 0

    def __init__(self, config: Config) -> None:
        self._parameters = tuning(config.nine_state_foot)
        self._rest = struct(
            max_variation_rad_s=config.inertial.rest_rate_rad_s,
            mean_rate=np.zeros(3),
            ticks=0,
            longest_ticks=MIN_REST_TICKS,
            bias=np.zeros(3),
            bias_sigma=config.inertial.gyro_bias_rad_s,
        )
        self._state = struct(
            orientation=IDENTITY,
            position=np.zeros(3),
            velocity=np.zeros(3),
            accel_error=np.zeros(3),
            covariance=np.diag(np.repeat([0.0, 0.0, 0.1], 3) ** 2),
            error=np.zeros(STATES),
            contact=LOST,
            swing_ticks=0,
            top_speed=0.0,
            last_ns=NEVER_NS,
        )
        self.biases = (self._state.accel_error, self._rest.bias)

    def integrate(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Integrate the ready ticks, and return the foot's state at each of them."""
        path = FootPath.allocate(ticks[ready])
        path.gyro_bias, path.yaw_drift_sigma = _estimate_gyro_bias(self._rest, path.gyro, phase)
        gyro = path.gyro - path.gyro_bias
        _integrate(
            self._state, self._parameters, path.t_ns, path.accel, gyro, phase, path.output_columns()
        )
        return path


@compiled
def _estimate_gyro_bias(rest: Struct, gyro: Array, phase: Array) -> tuple[Array, Array]:
    """Return the gyro bias and its σ at each tick.

    The bias is the mean rate of the longest rest so far, or zero if a calibrated gyro explains it.
    """
    bias = np.empty((len(phase), 3))
    sigma = np.empty(len(phase))
    for i in range(len(phase)):
        at_rest = (
            phase[i] == STANCE
            and norm(subtract(gyro[i], rest.mean_rate)) < rest.max_variation_rad_s / 4
        )
        rest.ticks = rest.ticks + 1 if at_rest else 1
        store(rest.mean_rate, blend(rest.mean_rate, gyro[i], 1 / rest.ticks))
        if rest.ticks > rest.longest_ticks and norm(rest.mean_rate) < MAX_INITIAL_BIAS_RAD_S:
            rest.longest_ticks = rest.ticks
            rest.bias_sigma = CALIBRATED_BIAS_SIGMA_RAD_S
            is_significant = norm(rest.mean_rate) > 3 * CALIBRATED_BIAS_SIGMA_RAD_S
            store(rest.bias, scale(rest.mean_rate, 1.0 if is_significant else 0.0))
        store(bias[i], rest.bias)
        sigma[i] = rest.bias_sigma
    return bias, sigma


@compiled
def propagate(state: Struct, parameters: Struct, accel: Vector, gyro: Vector) -> None:
    """Advance state and covariance by one tick (eq. 4 and 5).

    The orientation must already be that at the end of the tick.
    """
    midway = multiply(state.orientation, rotation(scale(gyro, -TICK_S / 2)))
    force_world = rotate(midway, add(accel, state.accel_error, 1.0))
    delta_v = scale(add(force_world, UP, -GRAVITY), TICK_S)
    store(state.position, add(state.position, add(state.velocity, delta_v, 0.5), TICK_S))
    store(state.velocity, add(state.velocity, delta_v, 1.0))
    couple(state.covariance, POSITION, VELOCITY, diagonal_rows(TICK_S))
    couple(state.covariance, VELOCITY, ACCEL, matrix_rows(midway, TICK_S))
    for axis in range(3):
        state.covariance[VELOCITY + axis, VELOCITY + axis] += parameters.velocity_noise**2 * TICK_S
        state.covariance[ACCEL + axis, ACCEL + axis] += parameters.accel_walk**2 * TICK_S


@compiled
def _integrate(
    state: Struct,
    parameters: Struct,
    t_ns: Array,
    accel: Array,
    gyro: Array,
    phase: Array,
    path: PathColumns,
) -> None:
    """Run the filter, and fill one row of `path` for each tick. `gyro` has its bias removed."""
    for i in range(len(phase)):
        standing = phase[i] == STANCE
        after_gap = t_ns[i] - state.last_ns > TICK_NS
        phase_unknown = phase[i] < STANCE
        if after_gap or phase_unknown or state.swing_ticks > MAX_SWING_TICKS:
            state.contact = LOST
        state.last_ns = t_ns[i]
        state.swing_ticks = 0 if standing else state.swing_ticks + 1

        gain = parameters.gain_rad_s if standing else parameters.swing_gain_rad_s
        store(state.orientation, descend(state.orientation, accel[i], gyro[i], NO_FIELD, gain))
        if state.contact != LOST:
            propagate(state, parameters, accel[i], gyro[i])
            speed = norm(state.velocity)
            is_landing = standing and state.contact == MOVING
            if is_landing:
                max_speed = max(FORCED_SPEED_M_S, FORCED_SPEED_SHARE * state.top_speed)
                path.zupt_fault[i] = FORCED if speed > max_speed else NO_FAULT
                path.added_position_variance[i] = landing_variance(speed)
            state.top_speed = 0.0 if standing else max(state.top_speed, speed)
            state.contact = PLANTED if standing else MOVING
        elif standing and norm(gyro[i]) < 1.0 and abs(norm(accel[i]) - GRAVITY) < 1.0:
            # The foot is still enough for the accelerometer to give the tilt, so restart here.
            tilt_correction = level(rotate(state.orientation, accel[i]))
            store(state.orientation, multiply(tilt_correction, state.orientation))
            store(state.velocity, ZERO)
            state.contact = PLANTED
        if state.contact == PLANTED:
            _update_zero_velocity(state, parameters)

        store(path.position[i], state.position)
        store(path.velocity[i], state.velocity)
        store(path.orientation[i], state.orientation)
        path.contact[i] = state.contact


@compiled
def _update_zero_velocity(state: Struct, parameters: Struct) -> None:
    """Observe that the foot stands still, and add the resulting error state to the estimate."""
    variance = parameters.stance_m_s**2
    for axis in range(3):
        speed = state.velocity[axis]
        observe_state(state.error, state.covariance, VELOCITY + axis, -speed, variance, ALL_STATES)
    store(state.position, add(state.position, state.error[POSITION:], 1.0))
    store(state.velocity, add(state.velocity, state.error[VELOCITY:], 1.0))
    store(state.accel_error, add(state.accel_error, state.error[ACCEL:], 1.0))
    for k in range(STATES):
        state.error[k] = 0.0
