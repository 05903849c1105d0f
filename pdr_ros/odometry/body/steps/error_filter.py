"""Estimates the error of the steps' velocity, by comparing them with the integrated acceleration.

A horizontal strapdown filter measures that the sensor stays with the steps. It is an interacting
multiple model filter with two modes: the steps are right, or their velocity has an error. An IMU
senses only changes of velocity, so an error is seen when it begins, turns or ends.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    Quaternion,
    Vector,
    about_z,
    dot,
    multiply,
    rotate,
    rotation,
    store,
    subtract,
    turn_about_z,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import couple_state, observe_state
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.steps.preintegration import INTERVAL_NS, INTERVAL_S, Intervals
from pdr_ros.records import GRAVITY, NEVER_NS

# The first index of each state. The biases have three axes, and the others two. `OFFSET` is the
# sensor's position, less the sum of the steps and of their errors.
OFFSET, VELOCITY, TILT, ACCEL_BIAS, GYRO_BIAS, STEP_ERROR = 0, 2, 4, 6, 9, 12
STATES = 14
START_SIGMA = (0.01,) * 2 + (1.0,) * 2 + (0.1,) * 2 + (0.2,) * 3 + (0.01,) * 3 + (0.0,) * 2

# These have one value for each mode. The switch probability is that of leaving it in an interval.
RIGHT, WRONG = 0, 1
ERROR_SIGMA_M_S = (0.0, 0.7)
ERROR_MEMORY_S = (0.7, 16.0)
SWITCH_PROBABILITY = (0.005, 0.08)

# These are random walks, as their σ after one second.
VELOCITY_WALK_M_S = 0.01
TILT_WALK_RAD = 5e-4
ACCEL_BIAS_WALK_M_S2 = 1e-3
GYRO_BIAS_WALK_RAD_S = 3e-5
# A phone's errors of scale and timing add this to the tilt's walk, for each rad/s and each m/s².
TILT_WALK_IN_MOTION_RAD = 0.004
# Steps that are right still err by these shares of their length and of their change.
STEP_NOISE = 0.05
STEP_CHANGE_NOISE = 0.15
# The sensor moves about the body by this much at rest, and by this much more for each rad/s.
REST_SIGMA_M = 0.01
SWING_SIGMA_M_S = 0.2


class StepErrorFilter:
    """Runs once for each interval, and starts anew after a gap."""

    def __init__(self) -> None:
        self._state = struct(
            last_ns=NEVER_NS,
            attitude=np.array(IDENTITY),
            last_stepped=np.zeros(3),
            probability=np.zeros(2),
            estimate=np.zeros((2, STATES)),
            covariance=np.zeros((2, STATES, STATES)),
        )

    def update(
        self, intervals: Intervals, stepped: Array, orientation: Array
    ) -> tuple[Array, Array]:
        """Return for each interval the probability that the steps are wrong, and the speed missed.

        `stepped` is the steps' displacement during each interval, and `orientation` the sensor's at
        its end, in the same frame.
        """
        return _update(self._state, tuple(vars(intervals).values()), stepped, orientation)


@compiled
def _update(
    state: Struct, intervals: tuple, stepped: Array, orientation: Array
) -> tuple[Array, Array]:
    t_ns, turn, velocity, displacement, mean_attitude, mean_square_rate, accel_variance = intervals
    wrong_probability = np.zeros(len(t_ns))
    error_m_s = np.zeros(len(t_ns))
    for i in range(len(t_ns)):
        follows_gap = t_ns[i] - state.last_ns > INTERVAL_NS
        state.last_ns = t_ns[i]
        if follows_gap:
            _restart(state, orientation[i])
            continue
        start = multiply(IDENTITY, state.attitude)
        end = multiply(start, turn[i])
        # The filter has a yaw of its own, so that corrections by the compass are not movement.
        step = rotate(about_z(turn_about_z(orientation[i], end)), stepped[i])
        step_change = subtract(step, state.last_stepped)
        store(state.last_stepped, step)
        step_variance = STEP_NOISE**2 * dot(step, step)
        step_variance += STEP_CHANGE_NOISE**2 * dot(step_change, step_change)
        offset_change = subtract(rotate(start, displacement[i]), step)
        velocity_change = rotate(start, velocity[i])
        sensor_axes = (
            rotate(start, mean_attitude[i, :, 0]),
            rotate(start, mean_attitude[i, :, 1]),
            rotate(start, mean_attitude[i, :, 2]),
        )
        activity = mean_square_rate[i] + accel_variance[i]
        offset_variance = REST_SIGMA_M**2 + SWING_SIGMA_M_S**2 * mean_square_rate[i]

        _mix_modes(state)
        log_odds = math.log(state.probability[WRONG] / state.probability[RIGHT])
        for mode in range(2):
            estimate = state.estimate[mode]
            covariance = state.covariance[mode]
            _propagate_step_error(estimate, covariance, mode)
            _propagate(estimate, covariance, offset_change, velocity_change, sensor_axes)
            _add_noise(covariance, step_variance, activity)
            log_likelihood = _observe_zero_offset(estimate, covariance, offset_variance)
            log_odds += log_likelihood if mode == WRONG else -log_likelihood
        state.probability[WRONG] = (1 + math.tanh(log_odds / 2)) / 2
        state.probability[RIGHT] = 1 - state.probability[WRONG]
        _correct_attitude(state, end, sensor_axes)
        wrong_probability[i] = state.probability[WRONG]
        error_m_s[i] = math.hypot(_mean(state, STEP_ERROR), _mean(state, STEP_ERROR + 1))
    return wrong_probability, error_m_s


@compiled
def _restart(state: Struct, orientation: Array) -> None:
    store(state.attitude, orientation)
    store(state.last_stepped, (0.0, 0.0, 0.0))
    store(state.probability, (1.0, 0.0))
    for mode in range(2):
        for i in range(STATES):
            state.estimate[mode, i] = 0.0
            for j in range(STATES):
                state.covariance[mode, i, j] = START_SIGMA[i] ** 2 if i == j else 0.0


@compiled
def _mix_modes(state: Struct) -> None:
    """Give each mode its share of the other's estimate, by the probability of a switch."""
    to_wrong = state.probability[RIGHT] * SWITCH_PROBABILITY[RIGHT]
    to_right = state.probability[WRONG] * SWITCH_PROBABILITY[WRONG]
    state.probability[RIGHT] += to_right - to_wrong
    state.probability[WRONG] += to_wrong - to_right
    # For each mode, this is the probability that the steps were wrong before.
    was_wrong = (to_right / state.probability[RIGHT], 1 - to_wrong / state.probability[WRONG])
    estimate = state.estimate
    covariance = state.covariance
    difference = np.empty(STATES)
    for i in range(STATES):
        difference[i] = estimate[WRONG, i] - estimate[RIGHT, i]
    for i in range(STATES):
        estimate[WRONG, i] = estimate[RIGHT, i] + was_wrong[WRONG] * difference[i]
        estimate[RIGHT, i] += was_wrong[RIGHT] * difference[i]
        for j in range(STATES):
            right = covariance[RIGHT, i, j]
            excess = covariance[WRONG, i, j] - right
            spread = difference[i] * difference[j]
            for mode in range(2):
                share = was_wrong[mode]
                covariance[mode, i, j] = right + share * (excess + (1 - share) * spread)


@compiled
def _propagate_step_error(estimate: Array, covariance: Array, mode: int) -> None:
    decay = math.exp(-INTERVAL_S / ERROR_MEMORY_S[mode])
    for i in range(STEP_ERROR, STEP_ERROR + 2):
        _couple(estimate, covariance, i, i, decay - 1)
        covariance[i, i] += ERROR_SIGMA_M_S[mode] ** 2 * (1 - decay**2)


@compiled
def _propagate(
    estimate: Array,
    covariance: Array,
    offset_change: Vector,
    velocity_change: Vector,
    sensor_axes: tuple,
) -> None:
    """Propagate over one interval, with the velocity's errors taken at its middle."""
    _propagate_half(estimate, covariance, sensor_axes)
    _couple(estimate, covariance, VELOCITY, TILT + 1, GRAVITY * INTERVAL_S)
    _couple(estimate, covariance, VELOCITY + 1, TILT, -GRAVITY * INTERVAL_S)
    for axis in range(2):
        for k in range(3):
            factor = -sensor_axes[k][axis] * INTERVAL_S
            _couple(estimate, covariance, VELOCITY + axis, ACCEL_BIAS + k, factor)
    _propagate_half(estimate, covariance, sensor_axes)
    for axis in range(2):
        _couple(estimate, covariance, OFFSET + axis, STEP_ERROR + axis, -INTERVAL_S)
        estimate[OFFSET + axis] += offset_change[axis]
        estimate[VELOCITY + axis] += velocity_change[axis]


@compiled
def _propagate_half(estimate: Array, covariance: Array, sensor_axes: tuple) -> None:
    for axis in range(2):
        _couple(estimate, covariance, OFFSET + axis, VELOCITY + axis, INTERVAL_S / 2)
        for k in range(3):
            factor = -sensor_axes[k][axis] * INTERVAL_S / 2
            _couple(estimate, covariance, TILT + axis, GYRO_BIAS + k, factor)


@compiled
def _couple(estimate: Array, covariance: Array, target: int, source: int, factor: float) -> None:
    estimate[target] += factor * estimate[source]
    couple_state(covariance, target, source, factor)


@compiled
def _add_noise(covariance: Array, step_variance: float, activity: float) -> None:
    tilt_variance = (TILT_WALK_RAD**2 + TILT_WALK_IN_MOTION_RAD**2 * activity) * INTERVAL_S
    for axis in range(2):
        covariance[OFFSET + axis, OFFSET + axis] += step_variance
        covariance[VELOCITY + axis, VELOCITY + axis] += VELOCITY_WALK_M_S**2 * INTERVAL_S
        covariance[TILT + axis, TILT + axis] += tilt_variance
    for axis in range(3):
        covariance[ACCEL_BIAS + axis, ACCEL_BIAS + axis] += ACCEL_BIAS_WALK_M_S2**2 * INTERVAL_S
        covariance[GYRO_BIAS + axis, GYRO_BIAS + axis] += GYRO_BIAS_WALK_RAD_S**2 * INTERVAL_S


@compiled
def _observe_zero_offset(estimate: Array, covariance: Array, variance: float) -> float:
    """Measure that the sensor has stayed with the steps, and return the log-likelihood of that."""
    log_likelihood = 0.0
    correctable = np.ones(STATES)
    for i in range(OFFSET, OFFSET + 2):
        innovation_variance = covariance[i, i] + variance
        log_likelihood -= estimate[i] ** 2 / innovation_variance + math.log(innovation_variance)
        observe_state(estimate, covariance, i, 0.0, variance, correctable)
    return log_likelihood / 2


@compiled
def _correct_attitude(state: Struct, attitude: Quaternion, sensor_axes: tuple) -> None:
    """Move the estimated tilt into the attitude, and take out the yaw that the gyro's bias made."""
    yaw = 0.0
    for k in range(3):
        yaw -= sensor_axes[k][2] * _mean(state, GYRO_BIAS + k) * INTERVAL_S
    correction = (_mean(state, TILT), _mean(state, TILT + 1), yaw)
    store(state.attitude, multiply(rotation(correction), attitude))
    for mode in range(2):
        for axis in range(2):
            state.estimate[mode, TILT + axis] -= correction[axis]


@compiled
def _mean(state: Struct, index: int) -> float:
    """Return a state's mean over both modes."""
    right = state.estimate[RIGHT, index]
    return right + state.probability[WRONG] * (state.estimate[WRONG, index] - right)
