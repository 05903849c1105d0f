"""A height or an altitude, minus the odometry's height at that time."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import Z_OFFSET


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """Return the residuals and Jacobians. The error is noise plus bias, as for a position."""
    each = np.arange(len(x))
    sigma_m = rows['noise_sigma_m']
    predicted = x[:, Z_OFFSET] + rows['bias_sigma_m'] * x[each, rows['bias_state']]
    jacobian = np.zeros((len(x), 1, x.shape[-1]))
    jacobian[:, 0, Z_OFFSET] = 1 / sigma_m
    jacobian[each, 0, rows['bias_state']] += rows['bias_sigma_m'] / sigma_m
    return ((predicted - rows['z_offset_m']) / sigma_m)[:, None], jacobian


HEIGHT = Factor(
    linearize, z_offset_m=float, noise_sigma_m=float, bias_sigma_m=float, bias_state=np.int64
)
