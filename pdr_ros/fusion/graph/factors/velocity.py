"""A measured velocity in `map`, beside the odometry's velocity at that time."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import COURSE, SCALE, YAW, scale_rotation_of


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """Return the residuals and Jacobians of the speed and the course.

    The two are compared separately, so that a wrong direction never shortens the steps.
    """
    predicted = scale_rotation_of(x) * rows['in_odom']
    measured = rows['velocity']
    course_precision = np.abs(rows['in_odom']) / rows['sigma']
    residual = np.empty((len(x), 2))
    residual[:, 0] = (np.abs(predicted) - np.abs(measured)) / rows['sigma']
    residual[:, 1] = np.angle(predicted / measured) * course_precision
    jacobian = np.zeros((len(x), 2, x.shape[-1]))
    jacobian[:, 0, SCALE] = np.abs(predicted) / rows['sigma']
    jacobian[:, 1, YAW] = jacobian[:, 1, COURSE] = course_precision
    return residual, jacobian


VELOCITY = Factor(linearize, velocity=complex, in_odom=complex, sigma=float)
