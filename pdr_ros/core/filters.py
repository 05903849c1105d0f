"""Low-pass filters for evenly spaced samples."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.jit.compiled import compiled, compiled_or
from pdr_ros.core.table import Array


@compiled
def gaussian_smooth(values: Array, sigma_ticks: float) -> Array:
    """Smooth without delay, reaching three sigma to either side."""
    count = len(values)
    reach = min(int(3 * sigma_ticks), count - 1)
    total, weights = np.zeros(count), np.zeros(count)
    for shift in range(-reach, reach + 1):  # whole slices keep plain Python quick as well
        weight = math.exp(-0.5 * (shift / sigma_ticks) ** 2)
        start, end = max(-shift, 0), min(count - shift, count)
        total_part, weights_part = total[start:end], weights[start:end]
        total_part += weight * values[start + shift : end + shift]
        weights_part += weight
    return total / weights


@compiled_or(lambda values: (values.min(), values.max()))
def extremes(values: Array) -> tuple[float, float]:
    """Return the least and the greatest."""
    least = most = values[0]
    for i in range(len(values)):
        least, most = min(least, values[i]), max(most, values[i])
    return least, most


@compiled_or(lambda vectors: np.sqrt(np.einsum('ij,ij->i', vectors, vectors)))
def norms(vectors: Array) -> Array:
    """Return the length of each row."""
    lengths = np.empty(len(vectors))
    for i in range(len(vectors)):
        lengths[i] = math.sqrt(vectors[i, 0] ** 2 + vectors[i, 1] ** 2 + vectors[i, 2] ** 2)
    return lengths


def butterworth(cutoff_hz: float, rate_hz: float) -> Array:
    """Return b0, b1, b2, a1, a2 of a second-order low-pass. SciPy's takes a second to import."""
    k = math.tan(math.pi * cutoff_hz / rate_hz)
    terms = [k * k, 2 * k * k, k * k, 2 * (k * k - 1), 1 - math.sqrt(2) * k + k * k]
    return np.array(terms) / (1 + math.sqrt(2) * k + k * k)


@compiled
def biquad(c: Array, memory: Array, value: float) -> float:
    """Filter one sample. `memory` holds two numbers."""
    out = c[0] * value + memory[0]
    memory[0] = c[1] * value - c[3] * out + memory[1]
    memory[1] = c[2] * value - c[4] * out
    return out


@compiled
def settle(c: Array, memory: Array, value: float) -> None:
    """Set a filter's memory as if it had always seen this value."""
    memory[0], memory[1] = value * (1 - c[0]), value * (c[2] - c[4])
