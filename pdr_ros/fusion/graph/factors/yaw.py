"""The yaw offset from `odom` to `map`, as the compass or a pose's yaw measures it."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import COURSE, YAW, wrap_all


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """Return the residuals and Jacobians.

    An offset that is `of_walker` includes the error of the odometry's walking direction.
    """
    predicted = x[:, YAW] + rows['of_walker'] * x[:, COURSE]
    jacobian = np.zeros((len(x), 1, x.shape[-1]))
    jacobian[:, 0, YAW] = 1 / rows['sigma']
    jacobian[:, 0, COURSE] = rows['of_walker'] / rows['sigma']
    return (wrap_all(predicted - rows['yaw_offset']) / rows['sigma'])[:, None], jacobian


YAW_OFFSET = Factor(linearize, yaw_offset=float, sigma=float, of_walker=bool)
