"""A GNSS velocity, beside the odometry's at that time."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import COURSE, SCALE, STATES, YAW, scale_rotation_of


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """Speed and course are compared apart, so that a wrong direction never shortens the steps."""
    predicted, measured = scale_rotation_of(x) * rows['in_odom'], rows['velocity']
    speed = np.abs(rows['in_odom']) / rows['sigma']
    residual, jacobian = np.empty((len(x), 2)), np.zeros((len(x), 2, STATES))
    residual[:, 0] = (np.abs(predicted) - np.abs(measured)) / rows['sigma']
    residual[:, 1] = np.angle(predicted / measured) * speed
    jacobian[:, 0, SCALE] = np.abs(predicted) / rows['sigma']
    jacobian[:, 1, YAW] = jacobian[:, 1, COURSE] = speed
    return residual, jacobian


VELOCITY = Factor(linearize, velocity=complex, in_odom=complex, sigma=float)
