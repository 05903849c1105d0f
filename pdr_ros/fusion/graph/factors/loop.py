"""A loop closure: the walker was at one place twice."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import SCALE, STATES, YAW_STATES, as_pairs, position_at, wrap_all


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """The place is `offset` from each keyframe. `turn` takes the second's `odom` to the first's."""
    residual, jacobian = np.empty((len(x), 3)), np.zeros((len(x), 3, 2, STATES))
    (first, of_first), (second, of_second) = (
        position_at(x[:, k], rows['offset'][:, k]) for k in (0, 1)
    )
    turns = x[..., YAW_STATES].sum(axis=2)
    residual[:, :2] = as_pairs(second - first)
    residual[:, 2] = wrap_all(turns[:, 1] - turns[:, 0] - rows['turn'])
    jacobian[:, :2, 0], jacobian[:, :2, 1] = -of_first, of_second
    jacobian[:, 2, 0, YAW_STATES], jacobian[:, 2, 1, YAW_STATES] = -1.0, 1.0
    jacobian[:, :2, :, SCALE] -= residual[:, :2, None] / 2  # shrinking the walk must gain nothing
    sigma_m = rows['sigma_m'] * np.exp(x[..., SCALE].mean(axis=1))
    sigma = np.column_stack((sigma_m, sigma_m, rows['sigma_rad']))
    return residual / sigma, jacobian / sigma[..., None, None]


LOOP = Factor(
    linearize, key=(np.int64, 2), offset=(complex, 2), turn=float, sigma_m=float, sigma_rad=float
)
