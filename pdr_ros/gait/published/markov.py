"""A cyclic left-to-right hidden Markov model with a Gaussian in each state, and Baum-Welch."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array

STATES = 4
# This variance is added on every axis, so that a still sensor cannot collapse a state.
LEAST_VARIANCE = 1e-3
SHAPES = {'leave': (STATES,), 'means': (STATES, 3), 'covariances': (STATES, 3, 3)}


class Markov(NamedTuple):
    """A cyclic left-to-right hidden Markov model.

    State k stays, or with probability `leave[k]` goes on to k + 1, and the last to the first.
    """

    leave: Array
    means: Array
    covariances: Array

    def log_emissions(self, gyro: Array) -> Array:
        """Return the log-density of each sample in each state."""
        return log_densities(gyro, *self.gaussians())

    def gaussians(self) -> tuple[Array, Array, Array]:
        """Return the means, inverse covariances and logarithms of the peak densities."""
        peaks = -0.5 * np.linalg.slogdet(2 * math.pi * self.covariances)[1]
        return self.means, np.ascontiguousarray(np.linalg.inv(self.covariances)), peaks


def from_weights(
    gyro: Array, weights: Array, leave: Array, floor: float = LEAST_VARIANCE
) -> Markov:
    """Fit each state's Gaussian to the samples, weighted by their probability of that state."""
    weights = weights / np.maximum(weights.sum(axis=0), 1e-12)
    means = weights.T @ gyro
    centred = gyro[:, None, :] - means
    covariances = np.einsum('nk,nki,nkj->kij', weights, centred, centred) + floor * np.eye(3)
    return Markov(leave.clip(1e-4, 0.9), means, covariances)


def baum_welch_step(
    model: Markov, gyro: Array, floor: float = LEAST_VARIANCE
) -> tuple[Markov, float]:
    """Return a better model, and the log-likelihood of the one given."""
    weights, leavings, likelihood = forward_backward(model.log_emissions(gyro), model.leave)
    leave = leavings / np.maximum(weights[:-1].sum(axis=0), 1e-12)
    return from_weights(gyro, weights, leave, floor), likelihood


@compiled
def log_densities(gyro: Array, means: Array, precisions: Array, peaks: Array) -> Array:
    """Evaluate each state's Gaussian at each sample."""
    densities = np.empty((len(gyro), STATES))
    for n in range(len(gyro)):
        for k in range(STATES):
            distance = 0.0
            for i in range(3):
                for j in range(3):
                    distance += (
                        (gyro[n, i] - means[k, i])
                        * precisions[k, i, j]
                        * (gyro[n, j] - means[k, j])
                    )
            densities[n, k] = peaks[k] - distance / 2
    return densities


@compiled
def forward_backward(log_emissions: Array, leave: Array) -> tuple[Array, Array, float]:
    """Return the state probabilities, the expected exits per state, and the log-likelihood."""
    count = len(log_emissions)
    emissions, weights = np.empty((count, STATES)), np.empty((count, STATES))
    scales, likelihood = np.zeros(count), 0.0
    for n in range(count):
        top = log_emissions[n].max()
        for k in range(STATES):
            emissions[n, k] = math.exp(max(log_emissions[n, k] - top, -300.0))
            prior = 1 / STATES
            if n:
                prior = weights[n - 1, k] * (1 - leave[k]) + weights[n - 1, k - 1] * leave[k - 1]
            weights[n, k] = prior * emissions[n, k]
            scales[n] += weights[n, k]
        for k in range(STATES):
            weights[n, k] /= scales[n]
        likelihood += top + math.log(scales[n])
    later, ahead, leavings = np.ones(STATES), np.empty(STATES), np.zeros(STATES)
    for n in range(count - 2, -1, -1):
        for k in range(STATES):
            ahead[k] = emissions[n + 1, k] * later[k] / scales[n + 1]
        for k in range(STATES):
            onward = leave[k] * ahead[(k + 1) % STATES]
            later[k] = (1 - leave[k]) * ahead[k] + onward
            leavings[k] += weights[n, k] * onward
            weights[n, k] *= later[k]
    return weights, leavings, likelihood
