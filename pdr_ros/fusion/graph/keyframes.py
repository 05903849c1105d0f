"""Keyframes, each with the odometry factor that leads to it from the one before."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.state import (
    DRIFT,
    POSITION,
    SCALE,
    STATES,
    YAW,
    as_pairs,
    position_at,
    wrap_all,
)

KEYFRAME = np.dtype(
    [
        ('t_ns', np.int64),
        ('odom_xy', complex),  # where the odometry was
        ('z', float),
        ('yaw', float),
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
    predicted, jacobian = next_ones['decay'] * x, np.zeros((len(x), STATES, STATES))
    jacobian[:, DIAGONAL, DIAGONAL] = next_ones['decay']
    position, jacobian[:, POSITION] = position_at(x, next_ones['displacement'])
    predicted[:, POSITION] = as_pairs(position)
    predicted[:, YAW] += x[:, DRIFT] * next_ones['drifting_s'] - next_ones['turn']
    jacobian[:, YAW, DRIFT] = next_ones['drifting_s']
    return predicted, jacobian


def sigmas(x: Array, next_ones: Array) -> Array:
    """Return the process noise. That of the position is the odometry's, so the scale applies."""
    sigma = next_ones['sigma'].copy()
    sigma[:, POSITION] *= np.exp(x[:, SCALE, None])
    return sigma


def odometry_errors(keyframes: Array, *, has_loops: bool = True) -> tuple[Array, Array, Array]:
    """Return each later keyframe's state less its prediction, that one's Jacobian, and the σ.

    With loops, the Jacobian includes the scale's effect on the σ, or shrinking the walk would be a
    way to lessen its errors. Against positions alone, that term would only stretch it.
    """
    x, later = keyframes['x'][:-1], keyframes[1:]
    predicted, jacobian = predict(x, later)
    errors = later['x'] - predicted
    errors[:, YAW] = wrap_all(errors[:, YAW])
    jacobian[:, POSITION, SCALE] += has_loops * errors[:, POSITION]
    return errors, jacobian, sigmas(x, later)
