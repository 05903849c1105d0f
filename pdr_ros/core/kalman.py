"""Kalman updates: one scalar at a time in compiled loops, or a vector at once with NumPy.

`error` is the error state, and `cross_covariance` is P H', the covariance between the states and
the measurement. Each `_numpy` function replaces the compiled loop below it in plain Python.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pdr_ros.core.jit.compiled import compiled, compiled_or
from pdr_ros.core.table import Array


@compiled
def observe_state(
    error: Array, covariance: Array, index: int, value: float, variance: float, correctable: Array
) -> None:
    """Update `error` and `covariance` in place with a direct measurement of the state `index`.

    States whose `correctable` is 0 are considered but not corrected, as in a Schmidt-Kalman filter.
    """
    cross_covariance = np.empty(len(error))
    for i in range(len(error)):  # `copy` would hide the array's size from the compiler.
        cross_covariance[i] = covariance[index, i]
    innovation = value - error[index]
    innovation_variance = cross_covariance[index] + variance
    _correct(error, covariance, cross_covariance, innovation, innovation_variance, correctable)


def _observe_numpy(
    error: Array, covariance: Array, row: Array, value: Any, variance: float
) -> None:
    cross_covariance = covariance @ row.conj()
    innovation = value - row @ error
    innovation_variance = variance + (row @ cross_covariance).real
    correctable = np.ones(len(row))
    _correct(error, covariance, cross_covariance, innovation, innovation_variance, correctable)


@compiled_or(_observe_numpy)
def observe(error: Array, covariance: Array, row: Array, value: Any, variance: float) -> None:
    """Update `error` and `covariance` in place with a measurement of `row @ error`.

    The states may be real or complex.
    """
    cross_covariance = np.zeros(len(row), row.dtype)
    innovation = value
    innovation_variance = variance
    for i in range(len(row)):
        for j in range(len(row)):
            cross_covariance[i] += covariance[i, j] * row[j].conjugate()
        innovation -= row[i] * error[i]
        innovation_variance += (row[i] * cross_covariance[i]).real
    correctable = np.ones(len(row))
    _correct(error, covariance, cross_covariance, innovation, innovation_variance, correctable)


def _correct_numpy(
    error: Array,
    covariance: Array,
    cross_covariance: Array,
    innovation: Any,
    innovation_variance: float,
    correctable: Array,
) -> None:
    error += correctable * cross_covariance * (innovation / innovation_variance)
    gain = cross_covariance / innovation_variance
    mask = np.where(correctable[:, None] > 0, 1.0, correctable)
    covariance -= np.outer(gain, cross_covariance.conj()) * mask


@compiled_or(_correct_numpy)
def _correct(
    error: Array,
    covariance: Array,
    cross_covariance: Array,
    innovation: Any,
    innovation_variance: float,
    correctable: Array,
) -> None:
    """Apply a scalar update. The covariance of two uncorrected states stays as it is."""
    weight = 1 / innovation_variance
    for i in range(len(error)):
        cross_i = cross_covariance[i]
        error[i] += correctable[i] * cross_i * weight * innovation
        if correctable[i] > 0:
            for j in range(len(error)):
                covariance[i, j] -= cross_i * cross_covariance[j].conjugate() * weight
        else:
            for j in range(len(error)):
                reduction = cross_i * cross_covariance[j].conjugate() * weight
                covariance[i, j] -= reduction * correctable[j]


def update(covariance: Array, rows: Array, innovation: Array, noise: Array) -> tuple[Array, Array]:
    """Return the state's correction and the new covariance, for a measurement of `rows @ state`."""
    cross_covariance = covariance @ rows.T
    innovation_covariance = rows @ cross_covariance + noise
    gain = np.linalg.solve(innovation_covariance, cross_covariance.T).T
    covariance = covariance - gain @ cross_covariance.T
    return gain @ innovation, (covariance + covariance.T) / 2


@compiled
def reset_state(covariance: Array, index: int, variance: float) -> None:
    """Set the variance of one state, and remove its correlation with all others."""
    for i in range(len(covariance)):
        covariance[i, index] = 0.0
        covariance[index, i] = 0.0
    covariance[index, index] = variance


def _couple_numpy(covariance: Array, target: int, source: int, block: tuple) -> None:
    matrix = np.array(block)
    targets = slice(target, target + 3)
    sources = slice(source, source + 3)
    covariance[targets] += matrix @ covariance[sources]
    covariance[targets, targets] += covariance[targets, sources] @ matrix.T
    covariance[:, targets] = covariance[targets].T


@compiled_or(_couple_numpy)
def couple(covariance: Array, target: int, source: int, block: tuple) -> None:
    """Propagate the covariance through `x[target : target + 3] += block @ x[source : source + 3]`.

    A sparse transition is a sequence of a few such calls, at a fraction of the cost of F P F'.
    """
    for k in range(len(covariance)):
        x, y, z = covariance[source, k], covariance[source + 1, k], covariance[source + 2, k]
        for i in range(3):
            covariance[target + i, k] += block[i][0] * x + block[i][1] * y + block[i][2] * z
    for k in range(target, target + 3):
        x, y, z = covariance[k, source], covariance[k, source + 1], covariance[k, source + 2]
        for i in range(3):
            covariance[k, target + i] += block[i][0] * x + block[i][1] * y + block[i][2] * z
    # The matrix is symmetric, so the rest of the target columns is a copy of the target rows.
    for i in range(target, target + 3):
        for k in range(len(covariance)):
            covariance[k, i] = covariance[i, k]


def _couple_state_numpy(covariance: Array, target: int, source: int, factor: Any) -> None:
    covariance[target] += factor * covariance[source]
    covariance[:, target] += factor.conjugate() * covariance[:, source]


@compiled_or(_couple_state_numpy)
def couple_state(covariance: Array, target: int, source: int, factor: Any) -> None:
    """Propagate a real or complex covariance through `x[target] += factor * x[source]`."""
    for k in range(len(covariance)):
        covariance[target, k] += factor * covariance[source, k]
    for k in range(len(covariance)):
        covariance[k, target] += factor.conjugate() * covariance[k, source]


@compiled
def remaining_drift(drift: float, removed: float) -> float:
    """Return a filter's drift state after a new gyro bias estimate has `removed` part of the drift.

    This keeps the same drift from being corrected twice. The state only ever shrinks towards zero.
    """
    has_same_sign = drift * removed > 0
    overlap = math.copysign(min(abs(removed), abs(drift)), drift)
    return drift - overlap * has_same_sign
