"""Filters the newest keyframe between two solves of the graph, and learns the mode of movement.

This is an interacting multiple model (IMM) filter: one extended Kalman filter for each mode of
`velocity_error.py`, all on the graph's own factors and robust loss. The first axis of every array
is the mode.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import loss, velocity_error
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.keyframes import predict, process_variances
from pdr_ros.fusion.graph.state import (
    POSITION,
    VELOCITY_ERROR,
    VELOCITY_X,
    VELOCITY_Y,
    Gaussian,
    X,
    Y,
)

STRAIGHT_VARIANCE = 0.04  # Below this variance of the yaw, its arc is as good as straight.
DEGREES_OF_FREEDOM = 6.0  # Of the Student's t distribution by which the modes are compared.
KEPT_OFFSET = 0.2  # An offset that changes by less than this share is kept.
MOTION = np.array([X, Y, VELOCITY_X, VELOCITY_Y])  # The states in which the modes differ.
VELOCITY_AXES = MOTION[2:]


class Innovation(NamedTuple):
    """How a new measurement differs from the prediction of the likeliest mode."""

    residual: Array  # It is in units of the measurement's own σ.
    distance: float  # The Mahalanobis distance.
    variance: float  # The residual's expected variance on each axis, which is at least 1.
    shift: Array  # The smallest change of x and y that would explain the residual.


class _Comparison(NamedTuple):
    """A measurement beside each mode's prediction of it, in units of the measurement's σ."""

    residuals: Array
    jacobians: Array
    shared: Array  # The covariance between the state and the prediction.
    expected: Array  # The covariance of the residual.
    distances: Array


class _Jump(NamedTuple):
    """How well a measurement keeps the offset of the first outlier in its run.

    A source that has jumped keeps it, which is what tells bad fixes from the start of a ride.
    """

    offset: float
    change: float
    variance: float  # That of the change on each axis, if the source has jumped.

    @classmethod
    def of(cls, comparison: _Comparison, mode: np.intp, first: Innovation | None) -> _Jump | None:
        """Compare the residual under one mode with the first outlier's, if there is one."""
        if first is None:
            return None
        residual = comparison.residuals[mode]
        change = residual - comparison.jacobians[mode, :, POSITION] @ first.shift
        growth = comparison.expected[mode].trace() / len(residual) - first.variance
        return cls(math.hypot(*residual), math.hypot(*change), 2.0 + max(growth, 0.0))

    def is_certain(self, gate: float) -> bool:
        """Tell whether the change is within the noise, and small beside the offset."""
        return self.change < min(gate * math.sqrt(self.variance), KEPT_OFFSET * self.offset)


class HeadFilter:
    """The belief about the newest keyframe under each mode of movement."""

    belief: Gaussian  # The mixture of the likely modes.
    weights: Array  # The weight of each mode in it.

    def __init__(self, belief: Gaussian) -> None:
        self.probabilities = np.eye(len(velocity_error.MODES))[velocity_error.TRUSTED]
        self._information = 0.0  # The inverse variance of the recent positions together.
        self._means = np.tile(belief.mean, (len(self.probabilities), 1))
        self._covariances = np.tile(belief.covariance, (len(self.probabilities), 1, 1))
        self._combine()

    def predict(self, keyframe: Array) -> None:
        """Follow the odometry to a new keyframe."""
        keyframe['information'] = self._information
        self._information *= math.exp(
            -keyframe['duration_s'][0] / velocity_error.INFORMATION_MEMORY_S
        )
        self._mix(velocity_error.transitions(keyframe)[0])
        noise = velocity_error.mode_noise(keyframe)
        moves = keyframe.repeat(len(self._means))
        moves['decay'][:, VELOCITY_ERROR] = noise.velocity_decay.T
        moves['mode_variance'][:, POSITION] = noise.position_variance.T
        moves['mode_variance'][:, VELOCITY_ERROR] = noise.velocity_variance.T
        moves['scale_blindness'] = 1 - velocity_error.TEACHES_SCALE
        variances = process_variances(self._means, moves)
        self._means, jacobians = predict(self._means, moves)
        self._covariances = jacobians @ self._covariances @ jacobians.transpose(0, 2, 1)
        diagonal = np.arange(variances.shape[1])
        self._covariances[:, diagonal, diagonal] += variances
        self._combine()

    def update(self, kind: Factor, row: Array, first_outlier: Innovation | None) -> Innovation:
        """Apply a measurement. `first_outlier` began the run of outliers that it may continue."""
        gate = float(row['gate'][0])
        comparison = self._compare(kind, row)
        if kind.measures_position:
            jump = _Jump.of(comparison, self.probabilities.argmax(), first_outlier)
            if jump and jump.is_certain(gate):  # It shows nothing of how the walker moves.
                return self._innovation(kind, comparison)
            self._information += np.square(comparison.jacobians[0, :, POSITION]).sum() / 2
            self._weigh_modes(comparison, gate, jump)
        self._correct(comparison, gate)
        return self._innovation(kind, comparison)

    def reset(self, solved: Gaussian) -> None:
        """Go on from the graph's solution.

        Each mode keeps how far its position and velocity were from the common belief, and how
        much wider. Without that, frequent solves would leave nothing to tell the modes apart.
        """
        block = np.ix_(np.arange(len(self._means)), MOTION, MOTION)
        excess = self._covariances[block] - self.belief.covariance[np.ix_(MOTION, MOTION)]
        values, vectors = np.linalg.eigh(excess)
        excess = (vectors * np.maximum(values, 0.0)[:, None]) @ vectors.transpose(0, 2, 1)
        offsets = self._means[:, MOTION] - self.belief.mean[MOTION]
        self._means = np.tile(solved.mean, (len(self._means), 1))
        self._means[:, MOTION] += offsets
        self._covariances = np.tile(solved.covariance, (len(self._means), 1, 1))
        self._covariances[block] += excess
        self.belief = solved

    def widen(self, size: int) -> None:
        """Append bias states, each a standard normal variable."""
        beliefs = [Gaussian(*mode).widened(size) for mode in zip(self._means, self._covariances)]
        self._means, self._covariances = map(np.array, zip(*beliefs))
        self.belief = self.belief.widened(size)

    def _mix(self, transition: Array) -> None:
        """Start each mode from the modes that may have changed into it."""
        joint = self.probabilities[:, None] * transition
        self.probabilities = joint.sum(axis=0)
        joint += 1e-200 * np.eye(len(joint))  # A mode that cannot be reached keeps its belief.
        origins = (joint / joint.sum(axis=0)).T
        self._means, self._covariances = _mixtures(origins, self._means, self._covariances)
        # A larger mode may begin abruptly, so it draws a new velocity.
        entering = np.tril(origins, -1).sum(axis=1) * velocity_error.SIGMA_M_S**2
        self._covariances[:, VELOCITY_AXES, VELOCITY_AXES] += entering[:, None]

    def _compare(self, kind: Factor, row: Array) -> _Comparison:
        residuals, jacobians = kind.linearize(self._means, row)
        shared = self._covariances @ jacobians.transpose(0, 2, 1)
        expected = jacobians @ shared + np.eye(residuals.shape[1])
        if self.belief.yaw_variance > STRAIGHT_VARIANCE:  # The walker may be anywhere on an arc.
            of_position = jacobians[:, :, POSITION]
            arc = self.belief.position_covariance
            expected += of_position @ arc @ of_position.transpose(0, 2, 1)
        whitened = np.linalg.solve(expected, residuals[..., None])[..., 0]
        distances = np.sqrt(np.maximum((residuals * whitened).sum(axis=1), 0.0))
        return _Comparison(residuals, jacobians, shared, expected, distances)

    def _weigh_modes(self, comparison: _Comparison, gate: float, jump: _Jump | None) -> None:
        """Apply Bayes' rule to the modes.

        In every mode, the source may be at fault instead. A lone outlier is as likely as a
        measurement at the gate, and one that continues a jump is likelier.
        """
        axes = comparison.residuals.shape[1]
        volumes = np.sqrt(np.linalg.det(comparison.expected))
        by_fault = _density(gate**2, axes) / volumes[self.probabilities.argmax()]
        if jump:
            by_fault += _density(jump.change**2 / jump.variance, axes) / jump.variance ** (axes / 2)
        joint = self.probabilities * (_density(comparison.distances**2, axes) / volumes + by_fault)
        if math.isfinite(total := joint.sum()) and total > 0:
            self.probabilities = joint / total

    def _correct(self, comparison: _Comparison, gate: float) -> None:
        """Make the Kalman update. The robust weight divides the variance, and may be zero."""
        residuals, jacobians, shared, _, distances = comparison
        weights = loss.weight(distances, gate)[:, None, None]
        identity = np.eye(residuals.shape[1])
        unweighted_gains = shared @ np.linalg.inv(weights * (jacobians @ shared) + identity)
        gains = weights * unweighted_gains
        self._means = self._means - (gains @ residuals[..., None])[..., 0]
        remaining = np.eye(self._means.shape[1]) - gains @ jacobians
        self._covariances = remaining @ self._covariances @ remaining.transpose(0, 2, 1)
        self._covariances += gains @ unweighted_gains.transpose(0, 2, 1)
        self._combine()

    def _innovation(self, kind: Factor, comparison: _Comparison) -> Innovation:
        mode = self.probabilities.argmax()
        residual = comparison.residuals[mode]
        variance = float(comparison.expected[mode].trace()) / len(residual)
        shift = np.zeros(2)
        if kind.measures_position:
            shift = _shift(comparison.jacobians[mode, :, POSITION], residual)
        return Innovation(residual, float(comparison.distances[mode]), variance, shift)

    def _combine(self) -> None:
        """Set `weights` and `belief` from the modes that are likely."""
        self.weights = velocity_error.significant(self.probabilities)
        likeliest = self.weights.argmax()
        if self.weights[likeliest] == 1.0:
            self.belief = Gaussian(
                self._means[likeliest].copy(), self._covariances[likeliest].copy()
            )
        else:
            (mean,), (covariance,) = _mixtures(self.weights[None], self._means, self._covariances)
            self.belief = Gaussian(mean, covariance)


def _mixtures(weights: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the mean and the covariance of the mixture that each row of weights gives."""
    mixed_means = weights @ means
    offsets = means - mixed_means[:, None]
    spread = (offsets * weights[..., None]).transpose(0, 2, 1) @ offsets
    within = (weights @ covariances.reshape(len(means), -1)).reshape(spread.shape)
    return mixed_means, within + spread


def _density(squared_distance: Array | float, axes: int) -> Array | float:
    """Return the density of Student's t, but for a constant factor."""
    return (1 + squared_distance / DEGREES_OF_FREEDOM) ** (-(DEGREES_OF_FREEDOM + axes) / 2)


def _shift(jacobian: Array, residual: Array) -> Array:
    """Return the change of position along the gradient that best explains a residual."""
    gradient = jacobian.T @ residual
    effect = jacobian @ gradient
    return gradient * (gradient @ gradient) / max(effect @ effect, 1e-300)
