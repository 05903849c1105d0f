"""A loop closure: the walker was at one place twice."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import SCALE, YAW_STATES, as_pairs, position_at, wrap_all


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """Return the residuals and Jacobians of x, y and yaw.

    The place lies at `offset` from each of the two keyframes. `rotation` takes `odom` at the
    second keyframe to `odom` at the first.
    """
    first, first_jacobian = position_at(x[:, 0], rows['offset'][:, 0])
    second, second_jacobian = position_at(x[:, 1], rows['offset'][:, 1])
    yaw_offsets = x[..., YAW_STATES].sum(axis=2)
    residual = np.empty((len(x), 3))
    residual[:, :2] = as_pairs(second - first)
    residual[:, 2] = wrap_all(yaw_offsets[:, 1] - yaw_offsets[:, 0] - rows['rotation'])

    jacobian = np.zeros((len(x), 3, 2, x.shape[-1]))
    jacobian[:, :2, 0] = -first_jacobian
    jacobian[:, :2, 1] = second_jacobian
    jacobian[:, 2, 0, YAW_STATES] = -1.0
    jacobian[:, 2, 1, YAW_STATES] = 1.0
    # The σ grows with the scale, so that shrinking the walk gains nothing.
    jacobian[:, :2, :, SCALE] -= residual[:, :2, None] / 2
    sigma_m = rows['sigma_m'] * np.exp(x[..., SCALE].mean(axis=1))
    sigma = np.column_stack((sigma_m, sigma_m, rows['sigma_rad']))
    return residual / sigma, jacobian / sigma[..., None, None]


LOOP = Factor(
    linearize,
    key=(np.int64, 2),
    offset=(complex, 2),
    rotation=float,
    sigma_m=float,
    sigma_rad=float,
)
