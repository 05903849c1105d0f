"""Low-pass filters for evenly spaced samples."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.jit.compiled import compiled, compiled_or
from pdr_ros.core.table import Array

# The indices of a biquad's coefficients, in the array that `butterworth` returns.
B0, B1, B2, A1, A2 = range(5)


@compiled
def gaussian_smooth(values: Array, sigma_ticks: float) -> Array:
    """Smooth with a zero-phase Gaussian kernel that is truncated at three sigma."""
    count = len(values)
    radius = min(int(3 * sigma_ticks), count - 1)
    weighted_sum = np.zeros(count)
    weight_sum = np.zeros(count)
    # Looping over shifts and adding whole slices is fast in plain Python too.
    for shift in range(-radius, radius + 1):
        weight = math.exp(-0.5 * (shift / sigma_ticks) ** 2)
        start = max(-shift, 0)
        end = min(count - shift, count)
        weighted_sum_view = weighted_sum[start:end]
        weight_sum_view = weight_sum[start:end]
        weighted_sum_view += weight * values[start + shift : end + shift]
        weight_sum_view += weight
    return weighted_sum / weight_sum


@compiled_or(lambda values: (values.min(), values.max()))
def extremes(values: Array) -> tuple[float, float]:
    """Return the minimum and the maximum."""
    minimum = values[0]
    maximum = values[0]
    for i in range(len(values)):
        minimum = min(minimum, values[i])
        maximum = max(maximum, values[i])
    return minimum, maximum


@compiled_or(lambda vectors: np.sqrt(np.einsum('ij,ij->i', vectors, vectors)))
def norms(vectors: Array) -> Array:
    """Return the Euclidean norm of each row of an N x 3 array."""
    lengths = np.empty(len(vectors))
    for i in range(len(vectors)):
        lengths[i] = math.sqrt(vectors[i, 0] ** 2 + vectors[i, 1] ** 2 + vectors[i, 2] ** 2)
    return lengths


def butterworth(cutoff_hz: float, rate_hz: float) -> Array:
    """Return the coefficients b0, b1, b2, a1, a2 of a second-order Butterworth low-pass filter.

    SciPy has the same function, but it takes a second to import.
    """
    k = math.tan(math.pi * cutoff_hz / rate_hz)
    terms = [k * k, 2 * k * k, k * k, 2 * (k * k - 1), 1 - math.sqrt(2) * k + k * k]
    a0 = 1 + math.sqrt(2) * k + k * k
    return np.array(terms) / a0


@compiled
def biquad(coefficients: Array, memory: Array, value: float) -> float:
    """Filter one sample in transposed direct form II. `memory` holds the two delay elements."""
    output = coefficients[B0] * value + memory[0]
    memory[0] = coefficients[B1] * value - coefficients[A1] * output + memory[1]
    memory[1] = coefficients[B2] * value - coefficients[A2] * output
    return output


@compiled
def settle(coefficients: Array, memory: Array, value: float) -> None:
    """Set a low-pass biquad's `memory` to its steady state for a constant input of `value`."""
    memory[0] = value * (1 - coefficients[B0])
    memory[1] = value * (coefficients[B2] - coefficients[A2])
