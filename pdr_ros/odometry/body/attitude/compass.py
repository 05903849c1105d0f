"""Estimates north and the hard-iron offset in a disturbed magnetic field.

The state of this Kalman filter is the Earth's field as it appears in the levelled gyro frame, the
hard-iron offset, and the rate at which that frame drifts. The measurement model is

    reading = field, rotated into the sensor's axes, + offset

so the field and the offset become separable when the sensor rotates. The residual counts as
disturbance, and lowers the weight of the readings. Fields are in microtesla.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    Quaternion,
    Vector,
    add,
    blend,
    inverse,
    matrix_rows,
    norm,
    rotate,
    store,
    subtract,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import couple_state, observe, reset_state
from pdr_ros.sensors.field import EARTH_FIELD_T

# The index at which each part of the state vector starts.
FIELD = 0
OFFSET = 3
DRIFT = 6  # rad/s
STATES = 7

PERIOD_S = 0.1  # between updates
MIN_FIELD_UT = EARTH_FIELD_T[0] * 1e6
MAX_FIELD_UT = EARTH_FIELD_T[1] * 1e6
MIN_HORIZONTAL_FIELD_UT = 5.0
FIELD_WALK_VARIANCE = 0.02**2  # µT² per second
UNKNOWN_OFFSET_SIGMA_UT = 300.0
# Trusting the first reading more than this would make the next ones look disturbed.
FIRST_READING_SIGMA_UT = 25.0
MAX_REPEATS = 20  # of one reading, before the magnetometer counts as frozen
RECENT_FIELD_S = 2.0  # the time constant of `recent_field`
# A uniform field replaces the estimate once it has lasted this much longer than the estimated one.
REPLACE_AFTER_S = 5.0
# A field that varies by less than this share of its residual is uniform, not a passing disturbance.
UNIFORM_SHARE = 0.06


def compass_state() -> Struct:
    """Return the state of a compass that has had no reading yet."""
    return struct(
        estimate=np.zeros(STATES),
        covariance=np.zeros((STATES, STATES)),
        initialised=False,
        calibrated=False,  # whether the hard-iron offset is assumed to be small
        extra_drift_sigma=0.0,  # already added to the drift's prior, in rad/s
        residual_power=0.0,  # the recent mean square of the residual, per axis
        large_residual_s=0.0,
        recent_field=np.zeros(3),
        field_lead_s=0.0,  # time walked in the estimated field, minus time in another uniform one
        last_reading=np.zeros(3),
        repeats=0,
        disturbed=False,
    )


@compiled
def azimuth(state: Struct) -> float:
    """Return the anticlockwise yaw rotation that makes the estimated field point north."""
    return math.atan2(state.estimate[FIELD], state.estimate[FIELD + 1])


@compiled
def azimuth_variance(state: Struct) -> float:
    """Return the azimuth's variance, or infinity while the estimate is unlike the Earth's field."""
    x, y = state.estimate[FIELD], state.estimate[FIELD + 1]
    has_earth_strength = MIN_FIELD_UT < norm(state.estimate) < MAX_FIELD_UT
    if not state.initialised or not has_earth_strength:
        return math.inf
    if math.hypot(x, y) < MIN_HORIZONTAL_FIELD_UT:
        return math.inf
    covariance = state.covariance
    numerator = y * y * covariance[0, 0] - 2 * x * y * covariance[0, 1] + x * x * covariance[1, 1]
    return numerator / (x * x + y * y) ** 2


@compiled
def predict(state: Struct, parameters: Struct) -> None:
    """Advance the filter by one period, in which the drift rotates the field about the vertical."""
    x, y = state.estimate[FIELD], state.estimate[FIELD + 1]
    angle = state.estimate[DRIFT] * PERIOD_S
    state.estimate[FIELD] = x - angle * y
    state.estimate[FIELD + 1] = y + angle * x

    covariance = state.covariance
    field_per_yaw = (-y, x)
    for i in range(2):
        couple_state(covariance, FIELD + i, DRIFT, PERIOD_S * field_per_yaw[i])
    yaw_noise = math.radians(parameters.yaw_walk_deg) ** 2 * PERIOD_S
    for i in range(2):
        for j in range(2):
            covariance[i, j] += yaw_noise * field_per_yaw[i] * field_per_yaw[j]
    for axis in range(3):
        covariance[FIELD + axis, FIELD + axis] += FIELD_WALK_VARIANCE * PERIOD_S
        covariance[OFFSET + axis, OFFSET + axis] += parameters.offset_walk_ut**2 * PERIOD_S
    covariance[DRIFT, DRIFT] += math.radians(parameters.drift_walk_deg_s) ** 2 * PERIOD_S


@compiled
def widen_drift_prior(state: Struct, extra_drift_sigma: float) -> None:
    """Increase the drift's variance if `extra_drift_sigma` is larger than it has been so far."""
    if state.initialised and extra_drift_sigma > state.extra_drift_sigma:
        state.covariance[DRIFT, DRIFT] += extra_drift_sigma**2 - state.extra_drift_sigma**2
        state.extra_drift_sigma = extra_drift_sigma


@compiled
def add_yaw_noise(state: Struct, variance: float) -> None:
    """Widen the horizontal field's covariance for a rotation that the gyro did not measure."""
    horizontal_squared = state.estimate[FIELD] ** 2 + state.estimate[FIELD + 1] ** 2
    for axis in range(FIELD, FIELD + 2):
        state.covariance[axis, axis] += variance * horizontal_squared


@compiled
def check_not_frozen(state: Struct, reading: Vector, walking: bool) -> bool:
    """Count exact repeats of the reading, and return whether the magnetometer still works.

    A sensor that has failed repeats its last value even while the user walks.
    """
    is_repeat = norm(subtract(reading, state.last_reading)) == 0
    state.repeats = state.repeats + 1 if is_repeat else 0
    for axis in range(3):
        state.last_reading[axis] = reading[axis]
    if state.repeats > MAX_REPEATS and walking:
        state.disturbed = True
        return False
    return True


@compiled
def update(
    state: Struct, parameters: Struct, orientation: Quaternion, reading: Vector, walking: bool
) -> None:
    """Update the filter with a reading. `orientation` is the sensor's, in the gyro frame."""
    if not state.initialised:
        _initialise(state, parameters, orientation, reading)
        return
    field_body = rotate(inverse(orientation), state.estimate)
    expected = add(field_body, state.estimate[OFFSET:], 1.0)
    residual_power = norm(subtract(reading, expected)) ** 2 / 3
    gain = 0.5 if residual_power > state.residual_power else 0.05  # fast attack, slow decay
    state.residual_power += gain * (residual_power - state.residual_power)
    state.disturbed = state.residual_power > parameters.disturbed_ut**2

    if residual_power > parameters.astray_ut**2:
        state.large_residual_s += PERIOD_S
    else:
        state.large_residual_s = max(state.large_residual_s - PERIOD_S, 0.0)
    if state.large_residual_s > parameters.astray_s:
        _reset_offset_prior(state)

    # A disturbance extends over metres, so successive readings are strongly correlated, and most
    # of all while the user stands.
    disturbance_variance = state.residual_power * (0.5 + state.residual_power / 100)
    correlated_readings = parameters.memory_s / PERIOD_S
    variance = (parameters.noise_ut**2 + disturbance_variance) * correlated_readings
    _observe_reading(state, orientation, reading, variance * (1.0 if walking else 3.0))


@compiled
def replace_field_if_outlasted(state: Struct, orientation: Quaternion, reading: Vector) -> bool:
    """Replace the estimated field if the user has walked for longer in another, uniform one.

    This is for a walk that starts beside iron, such as a car or a steel desk. The next turn would
    otherwise attribute the difference between the two fields to the hard-iron offset, and north
    would stay wrong. Call this with each reading while walking. It returns whether the field was
    replaced.
    """
    field = rotate(orientation, subtract(reading, state.estimate[OFFSET:]))
    store(state.recent_field, blend(state.recent_field, field, PERIOD_S / RECENT_FIELD_S))
    if not state.disturbed:
        state.field_lead_s += PERIOD_S
    else:
        variation = norm(subtract(field, state.recent_field))
        residual = norm(subtract(field, state.estimate))
        if variation < UNIFORM_SHARE * residual:
            state.field_lead_s -= PERIOD_S
    if state.field_lead_s > -REPLACE_AFTER_S:
        return False
    for axis in range(3):
        state.covariance[FIELD + axis, FIELD + axis] += state.residual_power
        state.estimate[FIELD + axis] = state.recent_field[axis]
    state.field_lead_s = 0.0
    return True


@compiled
def bearing(state: Struct, orientation: Quaternion, reading: Vector) -> float:
    """Return the azimuth of a single reading, after removing the hard-iron offset."""
    x, y, _ = rotate(orientation, subtract(reading, state.estimate[OFFSET:]))
    return math.atan2(x, y)


@compiled
def disturbance_angle(state: Struct) -> float:
    """Return the angle by which the recent residual could rotate a bearing."""
    horizontal_ut = math.hypot(state.estimate[FIELD], state.estimate[FIELD + 1])
    return math.sqrt(state.residual_power) / max(horizontal_ut, 1.0)


@compiled
def _initialise(
    state: Struct, parameters: Struct, orientation: Quaternion, reading: Vector
) -> None:
    """Set the priors. The sensor counts as calibrated if the reading has the Earth's strength."""
    calibrated = MIN_FIELD_UT < norm(reading) < MAX_FIELD_UT
    state.initialised = True
    state.calibrated = calibrated
    field_variance = 1e3**2 if calibrated else 35.0**2
    offset_sigma = parameters.offset_ut if calibrated else UNKNOWN_OFFSET_SIGMA_UT
    for axis in range(3):
        state.covariance[FIELD + axis, FIELD + axis] = field_variance
        state.covariance[OFFSET + axis, OFFSET + axis] = offset_sigma**2
        state.estimate[OFFSET + axis] = 0.0 if calibrated else reading[axis]
    state.covariance[DRIFT, DRIFT] = math.radians(parameters.drift_deg_s) ** 2
    _observe_reading(state, orientation, reading, FIRST_READING_SIGMA_UT**2)


@compiled
def _observe_reading(
    state: Struct, orientation: Quaternion, reading: Vector, variance: float
) -> None:
    body_from_frame = matrix_rows(inverse(orientation), 1.0)
    jacobian = np.zeros(STATES)
    for axis in range(3):
        for k in range(3):
            jacobian[FIELD + k] = body_from_frame[axis][k]
            jacobian[OFFSET + k] = k == axis
        observe(state.estimate, state.covariance, jacobian, reading[axis], variance)


@compiled
def _reset_offset_prior(state: Struct) -> None:
    """Attribute a persistent residual to the offset, which a magnet or a recalibration shifts."""
    state.large_residual_s = 0.0
    state.residual_power = 0.0
    state.calibrated = False
    for axis in range(OFFSET, OFFSET + 3):
        reset_state(state.covariance, axis, UNKNOWN_OFFSET_SIGMA_UT**2)
