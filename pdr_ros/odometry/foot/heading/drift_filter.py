"""A Kalman filter on the heading drift, measured against a building's dominant directions.

The grid is the set of four directions, at right angles, that the building's corridors follow.
Times count walking only, and horizontal vectors are complex numbers, x + i y.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.kalman import couple_state, observe, remaining_drift
from pdr_ros.core.table import Array

# The states are the correction to add to the yaw, its rate of change, the direction of the grid,
# and the correction to add to the position.
YAW, RATE, GRID, X, Y, STATES = range(6)
RIGHT_ANGLE = math.pi / 2
RATE_WALK_TIME_S = 3000.0  # In this time, the random walk of the rate adds its prior variance.


@dataclass
class Span:
    """One or more consecutive strides, without the drift correction."""

    duration_s: float = 0.0
    displacement: complex = 0j
    yaw_variance: float = 0.0  # What the yaw's variance gained, apart from steady drift.
    bias_change: float = 0.0  # The change of the foot filter's gyro bias about the vertical.
    rate_variance: float = 0.0  # This is added when the gyro turns out poorer than it seemed.


class Prediction(NamedTuple):
    """One prediction step, which is kept for the smoother."""

    previous: DriftEstimate
    transition: Array
    state: Array
    covariance: Array


class DriftEstimate(NamedTuple):
    """The filter's state and covariance. It is immutable, so hypotheses can share their past."""

    state: Array
    covariance: Array
    walked_s: float = 0.0
    prediction: Prediction | None = None

    @classmethod
    def initial(cls, rate_sigma: float) -> DriftEstimate:
        """Return the estimate before the first stride."""
        return cls(np.zeros(STATES), np.diag([0.0, rate_sigma**2, 0.0, 0.0, 0.0]))

    def predict(self, span: Span, rate_sigma: float, keep_history: bool) -> DriftEstimate:
        """Return the prediction for the end of `span`. Smoothing needs `keep_history`."""
        dt = span.duration_s
        rate_variance = rate_sigma**2 * dt / RATE_WALK_TIME_S + span.rate_variance
        state, transition, covariance = _predict(
            self.state,
            self.covariance,
            dt,
            span.displacement,
            span.bias_change,
            span.yaw_variance,
            rate_variance,
        )
        prediction = Prediction(self, transition, state, covariance) if keep_history else None
        return DriftEstimate(state, covariance, self.walked_s + dt, prediction)

    def with_new_grid(self, yaw: float) -> DriftEstimate:
        """Return the estimate with its grid reset to a wide prior around this measured yaw."""
        state = self.state.copy()
        state[GRID] = yaw + state[YAW]
        covariance = self.covariance.copy()
        covariance[GRID] = covariance[:, GRID] = 0.0
        covariance[GRID, GRID] = RIGHT_ANGLE**2
        prediction = self.prediction
        if prediction:
            # The new grid does not depend on the previous state.
            transition = prediction.transition * (np.arange(STATES) != GRID)[:, None]
            prediction = Prediction(prediction.previous, transition, state, covariance)
        return DriftEstimate(state, covariance, self.walked_s, prediction)

    def innovation(self, yaw: float, age_s: float) -> tuple[float, float, int]:
        """Compare a yaw that was measured `age_s` ago with the nearest direction of the grid.

        Return the offset, its variance without measurement noise, and that direction from 0 to 3.
        """
        return _innovation(self.state, self.covariance, yaw, age_s)

    def update_on_grid(self, yaw: float, age_s: float, variance: float) -> DriftEstimate:
        """Return the updated estimate, given that a yaw measured `age_s` ago followed the grid."""
        state, covariance = _update_on_grid(self.state, self.covariance, yaw, age_s, variance)
        return DriftEstimate(state, covariance, self.walked_s, self.prediction)

    def smoothed_yaw_corrections(self) -> tuple[Array, Array]:
        """Return walking times, and the yaw correction at each by a Rauch-Tung-Striebel pass."""
        smoothed = self.state
        times_s = [self.walked_s]
        corrections = [smoothed[YAW]]
        prediction = self.prediction
        while prediction:
            previous = prediction.previous
            # The position is never measured, so only the states before X carry information back.
            residual = (smoothed - prediction.state)[:X]
            weighted = np.linalg.lstsq(prediction.covariance[:X, :X], residual, rcond=None)[0]
            smoothed = previous.state + previous.covariance @ prediction.transition[:X].T @ weighted
            times_s.append(previous.walked_s)
            corrections.append(smoothed[YAW])
            prediction = previous.prediction
        return np.array(times_s[::-1]), np.array(corrections[::-1])


@compiled
def _predict(
    previous_state: Array,
    previous_covariance: Array,
    dt: float,
    displacement: complex,
    bias_change: float,
    added_yaw_variance: float,
    added_rate_variance: float,
) -> tuple[Array, Array, Array]:
    """Return the predicted state, the transition matrix and the predicted covariance."""
    state = previous_state.copy()
    state[RATE] = remaining_drift(state[RATE], -bias_change)
    corrected = displacement * cmath.exp(1j * (state[YAW] + state[RATE] * dt / 2))
    state[YAW] += state[RATE] * dt
    state[X] += (corrected - displacement).real
    state[Y] += (corrected - displacement).imag

    covariance = previous_covariance.copy()
    transition = np.zeros((STATES, STATES))
    for k in range(STATES):
        transition[k, k] = 1.0
    for target, source, factor in (
        (X, YAW, -corrected.imag),
        (X, RATE, -corrected.imag * dt / 2),
        (Y, YAW, corrected.real),
        (Y, RATE, corrected.real * dt / 2),
        (YAW, RATE, dt),
    ):
        transition[target, source] = factor
        couple_state(covariance, target, source, factor)
    covariance[YAW, YAW] += added_yaw_variance
    covariance[RATE, RATE] += added_rate_variance
    return state, transition, covariance


@compiled
def _measurement_model(state: Array, age_s: float) -> float:
    """Return what to add to a yaw that was measured `age_s` ago, to get its angle to the grid.

    The model is linear, so it also applies to a row of the covariance.
    """
    return state[YAW] - age_s * state[RATE] - state[GRID]


@compiled
def _innovation(
    state: Array, covariance: Array, yaw: float, age_s: float
) -> tuple[float, float, int]:
    angle_to_grid = yaw + _measurement_model(state, age_s)
    right_angles = round(angle_to_grid / RIGHT_ANGLE)
    variance = (
        _measurement_model(covariance[YAW], age_s)
        - _measurement_model(covariance[GRID], age_s)
        - age_s * _measurement_model(covariance[RATE], age_s)
    )
    return angle_to_grid - right_angles * RIGHT_ANGLE, variance, right_angles % 4


@compiled
def _update_on_grid(
    prior_state: Array, prior_covariance: Array, yaw: float, age_s: float, variance: float
) -> tuple[Array, Array]:
    offset, predicted_variance, _ = _innovation(prior_state, prior_covariance, yaw, age_s)
    # A swerve gets less weight, as under Student's t with four degrees of freedom.
    inflation = max((4 + offset**2 / (predicted_variance + variance)) / 5, 1.0)
    state = prior_state.copy()
    covariance = prior_covariance.copy()
    jacobian = np.zeros(STATES)
    jacobian[YAW] = 1.0
    jacobian[RATE] = -age_s
    jacobian[GRID] = -1.0
    measurement = _measurement_model(state, age_s) - offset
    observe(state, covariance, jacobian, measurement, inflation * variance)
    return state, covariance
