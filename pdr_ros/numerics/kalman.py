"""Kalman updates, one scalar at a time, so that no matrix needs inverting."""

from __future__ import annotations

import numpy as np

from pdr_ros.numerics.compiled import compiled
from pdr_ros.numerics.table import Array


@compiled
def observe_state(
    error: Array, covariance: Array, index: int, value: float, variance: float, free: Array
) -> None:
    """Update `error` and `covariance` with a measurement of one state.

    States whose `free` is 0 are considered but not corrected (Schmidt's filter).
    """
    shared = covariance[index].copy()
    _correct(error, covariance, shared, value - error[index], shared[index] + variance, free)


@compiled
def observe(error: Array, covariance: Array, row: Array, value: float, variance: float) -> None:
    """Update `error` and `covariance` with a measurement of `row @ error`."""
    shared, innovation, total = np.zeros(len(row)), value, variance
    for i in range(len(row)):
        for j in range(len(row)):
            shared[i] += covariance[i, j] * row[j]
        innovation -= row[i] * error[i]
        total += row[i] * shared[i]
    _correct(error, covariance, shared, innovation, total, np.ones(len(row)))


@compiled
def _correct(
    error: Array, covariance: Array, shared: Array, innovation: float, total: float, free: Array
) -> None:
    weight = 1 / total
    for i in range(len(error)):
        own, is_free, row = shared[i], free[i] > 0, covariance[i]
        error[i] += free[i] * own * weight * innovation
        for j in range(len(error)):
            row[j] -= own * shared[j] * (weight if is_free else weight * free[j])


@compiled
def reset_state(covariance: Array, index: int, variance: float) -> None:
    """Make one state independent of the others."""
    for i in range(len(covariance)):
        covariance[i, index] = covariance[index, i] = 0.0
    covariance[index, index] = variance


@compiled
def couple(covariance: Array, target: int, source: int, block: tuple) -> None:
    """Propagate `x[target : target + 3] += block @ x[source : source + 3]`.

    A sparse transition is a few of these in turn, at a fraction of the cost of F P F'.
    """
    for k in range(len(covariance)):
        x, y, z = covariance[source, k], covariance[source + 1, k], covariance[source + 2, k]
        for i in range(3):
            covariance[target + i, k] += block[i][0] * x + block[i][1] * y + block[i][2] * z
    for k in range(target, target + 3):
        x, y, z = covariance[k, source], covariance[k, source + 1], covariance[k, source + 2]
        for i in range(3):
            covariance[k, target + i] += block[i][0] * x + block[i][1] * y + block[i][2] * z
    for i in range(target, target + 3):  # the rest of the columns mirrors the rows
        for k in range(len(covariance)):
            covariance[k, i] = covariance[i, k]
