"""A cyclic left-to-right hidden Markov model with a Gaussian in each state, and Baum-Welch."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array

STATES = 4
# This variance is added on every axis, so that a still sensor cannot collapse a state.
VARIANCE_FLOOR = 1e-3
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
        log_peaks = -0.5 * np.linalg.slogdet(2 * math.pi * self.covariances)[1]
        return self.means, np.ascontiguousarray(np.linalg.inv(self.covariances)), log_peaks


def from_weights(
    gyro: Array, weights: Array, leave: Array, floor: float = VARIANCE_FLOOR
) -> Markov:
    """Fit each state's Gaussian to the samples, weighted by their probability of that state."""
    weights = weights / np.maximum(weights.sum(axis=0), 1e-12)
    means = weights.T @ gyro
    centred = gyro[:, None, :] - means
    covariances = np.einsum('nk,nki,nkj->kij', weights, centred, centred) + floor * np.eye(3)
    return Markov(leave.clip(1e-4, 0.9), means, covariances)


def baum_welch_step(
    model: Markov, gyro: Array, floor: float = VARIANCE_FLOOR
) -> tuple[Markov, float]:
    """Return a better model, and the log-likelihood of the one given."""
    weights, exits, likelihood = forward_backward(model.log_emissions(gyro), model.leave)
    leave = exits / np.maximum(weights[:-1].sum(axis=0), 1e-12)
    return from_weights(gyro, weights, leave, floor), likelihood


@compiled
def log_densities(gyro: Array, means: Array, precisions: Array, log_peaks: Array) -> Array:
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
            densities[n, k] = log_peaks[k] - distance / 2
    return densities


@compiled
def forward_backward(log_emissions: Array, leave: Array) -> tuple[Array, Array, float]:
    """Return the state probabilities, the expected exits per state, and the log-likelihood."""
    count = len(log_emissions)
    emissions = np.empty((count, STATES))
    weights = np.empty((count, STATES))
    scales = np.zeros(count)
    likelihood = 0.0
    for n in range(count):
        max_log_emission = log_emissions[n].max()
        for k in range(STATES):
            emissions[n, k] = math.exp(max(log_emissions[n, k] - max_log_emission, -300.0))
            prior = 1 / STATES
            if n:
                prior = weights[n - 1, k] * (1 - leave[k]) + weights[n - 1, k - 1] * leave[k - 1]
            weights[n, k] = prior * emissions[n, k]
            scales[n] += weights[n, k]
        for k in range(STATES):
            weights[n, k] /= scales[n]
        likelihood += max_log_emission + math.log(scales[n])
    backward = np.ones(STATES)
    next_evidence = np.empty(STATES)
    exits = np.zeros(STATES)
    for n in range(count - 2, -1, -1):
        for k in range(STATES):
            next_evidence[k] = emissions[n + 1, k] * backward[k] / scales[n + 1]
        for k in range(STATES):
            exit_term = leave[k] * next_evidence[(k + 1) % STATES]
            backward[k] = (1 - leave[k]) * next_evidence[k] + exit_term
            exits[k] += weights[n, k] * exit_term
            weights[n, k] *= backward[k]
    return weights, exits, likelihood
