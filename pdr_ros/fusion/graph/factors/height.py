"""A height or an altitude, less the odometry's at that time."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import ALTITUDE_ERROR, STATES, Z_OFFSET


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """The σ is in two parts, as a position's is."""
    jacobian = np.zeros((len(x), 1, STATES))
    jacobian[:, 0, Z_OFFSET] = 1 / rows['noise_sigma_m']
    jacobian[:, 0, ALTITUDE_ERROR] = rows['bias_sigma_m'] / rows['noise_sigma_m']
    predicted = x[:, Z_OFFSET] + rows['bias_sigma_m'] * x[:, ALTITUDE_ERROR]
    return ((predicted - rows['z_offset_m']) / rows['noise_sigma_m'])[:, None], jacobian


HEIGHT = Factor(linearize, z_offset_m=float, noise_sigma_m=float, bias_sigma_m=float)
