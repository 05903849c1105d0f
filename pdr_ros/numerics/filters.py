"""Low-pass filters for evenly spaced samples."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.numerics.compiled import compiled
from pdr_ros.numerics.table import Array


@compiled
def gaussian_smooth(values: Array, sigma_ticks: float) -> Array:
    """Smooth without delay, reaching three sigma to either side."""
    reach = int(3 * sigma_ticks)
    weights = np.empty(reach + 1)
    for k in range(reach + 1):
        weights[k] = math.exp(-0.5 * (k / sigma_ticks) ** 2)
    smooth = np.empty(len(values))
    for i in range(len(values)):
        total = weight = 0.0
        for j in range(max(i - reach, 0), min(i + reach + 1, len(values))):
            total += weights[abs(j - i)] * values[j]
            weight += weights[abs(j - i)]
        smooth[i] = total / weight
    return smooth


@compiled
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
