"""The covariance of a single step's displacement."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.parameters.odometry import DriftParameters


def step_covariance(
    displacement: Iterable[float], yaw_variance: float, drift: DriftParameters
) -> Array:
    """Return the covariance of one step on its own."""
    x, y, _ = map(float, displacement)
    length = max(math.hypot(x, y), 0.1)
    along, across = drift.scale**2, min(yaw_variance, 1.0)
    noise_variance = drift.position_m**2 * length
    xy = (along - across) * x * y
    return np.array(
        [
            [noise_variance + along * x * x + across * y * y, xy, 0.0],
            [xy, noise_variance + along * y * y + across * x * x, 0.0],
            [0.0, 0.0, drift.height_m**2 * length],
        ]
    )
