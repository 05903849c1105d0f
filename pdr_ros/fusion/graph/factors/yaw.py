"""The turn from `odom` to `map`: by the compass, or by a pose's yaw."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import COURSE, STATES, YAW, wrap_all


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """A turn that is `of_walker` includes the error of the odometry's walking direction."""
    predicted = x[:, YAW] + rows['of_walker'] * x[:, COURSE]
    jacobian = np.zeros((len(x), 1, STATES))
    jacobian[:, 0, YAW] = 1 / rows['sigma']
    jacobian[:, 0, COURSE] = rows['of_walker'] / rows['sigma']
    return (wrap_all(predicted - rows['turn']) / rows['sigma'])[:, None], jacobian


YAW_OFFSET = Factor(linearize, turn=float, sigma=float, of_walker=bool)
