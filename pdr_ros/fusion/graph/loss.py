"""The one robust loss, Hampel's, of a Mahalanobis distance.

It is quadratic up to half the gate. From there a measurement's pull falls to nothing at the gate,
so sources that contradict each other are not averaged: one of them loses all weight.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array


def weight(distance: Array | float, gate: Array | float) -> Array:
    """Return the weight for iteratively reweighted least squares."""
    return np.minimum(np.maximum(gate / np.maximum(distance, 1e-9) - 1, 0.0), 1.0)


def cost(distance: Array, gate: Array) -> Array:
    """Return the loss, on the scale of a squared distance."""
    tail = gate**2 / 2 - np.maximum(gate - distance, 0.0) ** 2
    return np.where(distance < gate / 2, distance**2, tail)
