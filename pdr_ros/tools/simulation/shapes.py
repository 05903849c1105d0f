"""Smooth curves from which the simulated motion is built."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array


def ease(u: Array) -> Array:
    """Return the minimum-jerk curve, which goes from 0 to 1 as `u` does."""
    u = u.clip(0.0, 1.0)
    return u**3 * (10 - 15 * u + 6 * u**2)


def bump(u: Array, start: float, end: float) -> Array:
    """Return a pulse that rises from 0 to 1 and falls again as `u` goes from `start` to `end`.

    The pulse and its first two derivatives are continuous.
    """
    progress = ((u - start) / (end - start)).clip(0.0, 1.0)
    return np.sin(np.pi * progress) ** 3
