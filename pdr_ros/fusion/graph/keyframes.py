"""Keyframes, each with the odometry factor that leads to it from the one before."""

from __future__ import annotations

import numpy as np

from pdr_ros.fusion.graph.state import (
    DRIFT,
    POSITION,
    STATES,
    YAW,
    as_pairs,
    carry,
    wrap_all,
)
from pdr_ros.numerics.table import Array

KEYFRAME = np.dtype(
    [
        ('t_ns', np.int64),
        ('walked', complex),  # where the odometry was
        ('x', float, STATES),
        ('shift', complex),  # since the keyframe before, in `odom`
        ('turn', float),  # by which `odom` itself turned meanwhile
        ('drifting_s', float),
        ('kept', float, STATES),  # the share of each state that lasts
        ('sigma', float, STATES),  # the process noise
    ]
)
DIAGONAL = np.arange(STATES)


def predict(x: Array, next_ones: Array) -> tuple[Array, Array]:
    """Return the states to which the next keyframes' odometry leads from `x`, and the Jacobians."""
    predicted, jacobian = next_ones['kept'] * x, np.zeros((len(x), STATES, STATES))
    jacobian[:, DIAGONAL, DIAGONAL] = next_ones['kept']
    position, jacobian[:, POSITION] = carry(x, next_ones['shift'])
    predicted[:, POSITION] = as_pairs(position)
    predicted[:, YAW] += x[:, DRIFT] * next_ones['drifting_s'] - next_ones['turn']
    jacobian[:, YAW, DRIFT] = next_ones['drifting_s']
    return predicted, jacobian


def odometry_errors(keyframes: Array) -> tuple[Array, Array]:
    """Return each later keyframe's state less its prediction, and the prediction's Jacobian."""
    predicted, jacobian = predict(keyframes['x'][:-1], keyframes[1:])
    errors = keyframes['x'][1:] - predicted
    errors[:, YAW] = wrap_all(errors[:, YAW])
    return errors, jacobian
