"""Kalman updates: one scalar at a time in compiled loops, or a vector at once with NumPy."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pdr_ros.core.jit.compiled import compiled, compiled_or
from pdr_ros.core.table import Array


@compiled
def observe_state(
    error: Array, covariance: Array, index: int, value: float, variance: float, free: Array
) -> None:
    """Update `error` and `covariance` with a measurement of one state.

    States whose `free` is 0 are considered but not corrected (Schmidt's filter).
    """
    shared = np.empty(len(error))
    for i in range(len(error)):  # `copy` would hide the size from the compiler
        shared[i] = covariance[index, i]
    _correct(error, covariance, shared, value - error[index], shared[index] + variance, free)


def _observe(error: Array, covariance: Array, row: Array, value: Any, variance: float) -> None:
    shared = covariance @ row.conj()
    total = variance + (row @ shared).real
    _correct(error, covariance, shared, value - row @ error, total, np.ones(len(row)))


@compiled_or(_observe)
def observe(error: Array, covariance: Array, row: Array, value: Any, variance: float) -> None:
    """Update `error` and `covariance` with a measurement of `row @ error`, real or complex."""
    shared, innovation, total = np.zeros(len(row), row.dtype), value, variance
    for i in range(len(row)):
        for j in range(len(row)):
            shared[i] += covariance[i, j] * row[j].conjugate()
        innovation -= row[i] * error[i]
        total += (row[i] * shared[i]).real
    _correct(error, covariance, shared, innovation, total, np.ones(len(row)))


def _correct_at_once(
    error: Array, covariance: Array, shared: Array, innovation: Any, total: float, free: Array
) -> None:
    error += free * shared * (innovation / total)
    covariance -= np.outer(shared / total, shared.conj()) * np.where(free[:, None] > 0, 1.0, free)


@compiled_or(_correct_at_once)
def _correct(
    error: Array, covariance: Array, shared: Array, innovation: Any, total: float, free: Array
) -> None:
    weight = 1 / total
    for i in range(len(error)):
        own = shared[i]
        error[i] += free[i] * own * weight * innovation
        if free[i] > 0:
            for j in range(len(error)):
                covariance[i, j] -= own * shared[j].conjugate() * weight
        else:
            for j in range(len(error)):
                covariance[i, j] -= own * shared[j].conjugate() * weight * free[j]


def update(covariance: Array, rows: Array, innovation: Array, noise: Array) -> tuple[Array, Array]:
    """Return the state's correction and the new covariance, for a measurement of `rows @ state`."""
    shared = covariance @ rows.T
    gain = np.linalg.solve(rows @ shared + noise, shared.T).T
    covariance = covariance - gain @ shared.T
    return gain @ innovation, (covariance + covariance.T) / 2


@compiled
def reset_state(covariance: Array, index: int, variance: float) -> None:
    """Make one state independent of the others."""
    for i in range(len(covariance)):
        covariance[i, index] = covariance[index, i] = 0.0
    covariance[index, index] = variance


def _couple(covariance: Array, target: int, source: int, block: tuple) -> None:
    matrix, rows, read = np.array(block), slice(target, target + 3), slice(source, source + 3)
    covariance[rows] += matrix @ covariance[read]
    covariance[rows, rows] += covariance[rows, read] @ matrix.T
    covariance[:, rows] = covariance[rows].T


@compiled_or(_couple)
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


def _couple_state(covariance: Array, target: int, source: int, factor: Any) -> None:
    covariance[target] += factor * covariance[source]
    covariance[:, target] += factor.conjugate() * covariance[:, source]


@compiled_or(_couple_state)
def couple_state(covariance: Array, target: int, source: int, factor: Any) -> None:
    """Propagate `x[target] += factor * x[source]`, real or complex."""
    for k in range(len(covariance)):
        covariance[target, k] += factor * covariance[source, k]
    for k in range(len(covariance)):
        covariance[k, target] += factor.conjugate() * covariance[k, source]


@compiled
def remaining_drift(drift: float, removed: float) -> float:
    """Return a filter's drift state after a new bias has removed some, so none counts twice."""
    return drift - math.copysign(min(abs(removed), abs(drift)), drift) * (drift * removed > 0)
