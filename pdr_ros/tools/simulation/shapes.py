"""Smooth curves to build motion from."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array


def ease(u: Array) -> Array:
    """Go from 0 to 1 as `u` does, with the least jerk."""
    u = u.clip(0.0, 1.0)
    return u**3 * (10 - 15 * u + 6 * u**2)


def bump(u: Array, start: float, end: float) -> Array:
    """Rise from 0 to 1 and fall again, with no kink in the value or its first two derivatives."""
    return np.sin(np.pi * ((u - start) / (end - start)).clip(0.0, 1.0)) ** 3
