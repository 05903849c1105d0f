"""Corrects the yaw with the magnetometer, as far as that does not bend the track.

The field's bearing in the gyro frame is the sum of north at the start, the gyro's drift since then,
and disturbance. A Kalman filter separates the first two. The more the bearings scatter, the less
weight they get, so indoors a good gyro goes uncorrected for minutes.

Drift is always corrected. A new estimate of north is applied to the yaw only while it is near the
old one, and either the walk has just begun or the field is undisturbed. The remainder is kept as
`pending_north`, which rotates `map` only.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import couple_state, observe
from pdr_ros.odometry.body.attitude.compass import PERIOD_S

# Indices into the state vector.
BEARING = 0  # of the field in the gyro frame
DRIFT_ANGLE = 1  # accumulated since the start
DRIFT_RATE = 2  # rad/s
STATES = 3

GOOD_GYRO_SIGMA_RAD_S = math.radians(0.02)
DRIFT_ANGLE_WALK = math.radians(0.03)  # 1 σ after one second
DRIFT_RATE_WALK = math.radians(0.001)  # 1 σ after one second
INITIAL_BEARING_SIGMA = math.radians(25.0)
MIN_BEARING_SIGMA = math.radians(2.0)
DISTURBANCE_SHARE = 0.3  # of the squared disturbance, that is expected to show in the bearing
BEARING_CORRELATION_S = 20.0  # for which successive bearings have the same error
AVERAGING_S = 30.0  # of the squared innovation and the squared disturbance
# Once about this much of a north correction is pending, the yaw keeps its current north.
PENDING_NORTH_LIMIT = math.radians(7.0)
# In an undisturbed field, the yaw approaches the compass with this time constant and top rate.
PULL_TIME_S = 5.0
MAX_PULL_RAD_S = 0.01


def yaw_correction_state() -> Struct:
    """Return the state of a filter that has had no bearing yet."""
    return struct(
        estimate=np.zeros(STATES),
        covariance=np.zeros((STATES, STATES)),
        initialised=False,
        extra_drift_sigma=0.0,  # already added to the drift rate's prior, in rad/s
        innovation_power=INITIAL_BEARING_SIGMA**2,  # the recent mean square
        disturbance_power=0.0,  # the recent mean square
        observed_s=0.0,
        pending_north=0.0,  # the rotation from the current yaw to the best estimate of north
    )


@compiled
def initialise(state: Struct, azimuth: float) -> None:
    """Start from the compass's first azimuth, or restart when the compass replaces its field."""
    state.initialised = True
    state.estimate[BEARING] = azimuth
    state.covariance[BEARING, BEARING] += math.pi**2
    state.covariance[DRIFT_RATE, DRIFT_RATE] += GOOD_GYRO_SIGMA_RAD_S**2


@compiled
def predict(state: Struct) -> None:
    """Advance the filter by one period of the compass."""
    for i in (BEARING, DRIFT_ANGLE):
        state.estimate[i] += state.estimate[DRIFT_RATE] * PERIOD_S
        couple_state(state.covariance, i, DRIFT_RATE, PERIOD_S)
    add_yaw_noise(state, DRIFT_ANGLE_WALK**2 * PERIOD_S)
    state.covariance[DRIFT_RATE, DRIFT_RATE] += DRIFT_RATE_WALK**2 * PERIOD_S


@compiled
def add_yaw_noise(state: Struct, variance: float) -> None:
    """Add the variance of a rotation that the gyro did not measure. It affects both angles."""
    for i in (BEARING, DRIFT_ANGLE):
        for k in (BEARING, DRIFT_ANGLE):
            state.covariance[i, k] += variance


@compiled
def widen_drift_prior(state: Struct, extra_drift_sigma: float) -> None:
    """Increase the drift rate's variance if `extra_drift_sigma` is larger than it has been."""
    if extra_drift_sigma > state.extra_drift_sigma:
        added_variance = extra_drift_sigma**2 - state.extra_drift_sigma**2
        state.covariance[DRIFT_RATE, DRIFT_RATE] += added_variance
        state.extra_drift_sigma = extra_drift_sigma


@compiled
def update_bearing(state: Struct, bearing: float, disturbance: float) -> None:
    """Update the filter with one reading's bearing. `disturbance` is the current one, in rad."""
    innovation = wrap(bearing - state.estimate[BEARING])
    state.observed_s += PERIOD_S
    gain = PERIOD_S / min(BEARING_CORRELATION_S + state.observed_s, AVERAGING_S)
    power_change = gain * (innovation**2 - state.innovation_power)
    if power_change > 0:  # The earlier bearings were given too much weight.
        inflation = 1 + power_change / (state.innovation_power + MIN_BEARING_SIGMA**2)
        state.covariance[BEARING, BEARING] *= inflation
    state.innovation_power += power_change
    state.disturbance_power += gain * (disturbance**2 - state.disturbance_power)

    jacobian = np.zeros(STATES)
    jacobian[BEARING] = 1.0
    noise = state.innovation_power + DISTURBANCE_SHARE * disturbance**2 + MIN_BEARING_SIGMA**2
    variance = noise * BEARING_CORRELATION_S / PERIOD_S
    unwrapped_bearing = state.estimate[BEARING] + innovation
    observe(state.estimate, state.covariance, jacobian, unwrapped_bearing, variance)


@compiled
def pull_towards_compass(
    state: Struct, parameters: Struct, azimuth: float, disturbance: float
) -> None:
    """In an undisturbed field, treat a small difference from the faster compass filter as drift."""
    difference = wrap(azimuth - state.estimate[BEARING])
    weight = soft_below(disturbance, math.radians(parameters.clean_deg))
    weight *= soft_below(difference, math.radians(parameters.uneven_deg))
    rate = min(max(difference / PULL_TIME_S, -MAX_PULL_RAD_S), MAX_PULL_RAD_S)
    angle = weight * rate * PERIOD_S
    state.estimate[BEARING] += angle
    state.estimate[DRIFT_ANGLE] += angle


@compiled
def split_north_correction(
    state: Struct, parameters: Struct, yaw_offset: float, walked_s: float, disturbance: float
) -> float:
    """Return the part of the correction towards north to apply now, and leave the rest pending."""
    full_correction = wrap(state.estimate[BEARING] - yaw_offset)
    applied = full_correction
    if walked_s > parameters.north_within_s:
        # Each of these four weights lies between 0 and 1.
        little_pending = soft_below(state.pending_north, PENDING_NORTH_LIMIT)
        uniform_field = soft_below(
            math.sqrt(state.disturbance_power), math.radians(parameters.uneven_deg)
        )
        undisturbed = soft_below(disturbance, math.radians(parameters.clean_deg))
        early_in_walk = math.exp(-((walked_s / parameters.settle_s) ** 2))

        north_change = wrap(full_correction - state.pending_north)
        from_change = early_in_walk * uniform_field * north_change
        from_pending = undisturbed * state.pending_north * PERIOD_S / PULL_TIME_S
        applied = little_pending * (from_change + from_pending)
    state.pending_north = full_correction - applied
    return applied


@compiled
def soft_below(value: float, limit: float) -> float:
    """Return a smooth `abs(value) < limit`: 1 well below the limit, 0.5 at it, 0 well above."""
    return 1 / (1 + (value / limit) ** 4)
