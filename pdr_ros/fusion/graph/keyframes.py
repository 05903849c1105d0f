"""Keyframes, each with the odometry factor that leads to it from the one before."""

from __future__ import annotations

from functools import cache

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import velocity_error
from pdr_ros.fusion.graph.state import (
    DRIFT,
    POSITION,
    SCALE,
    VELOCITY_ERROR,
    YAW,
    as_pairs,
    position_at,
    wrap_all,
)

# The velocity error moves the walker for no longer than this. While it matters, keyframes are
# closer together.
LONGEST_EXTRAPOLATION_S = 4.0


@cache
def keyframe_dtype(size: int) -> np.dtype:
    """Return the record of a keyframe whose state has `size` elements."""
    return np.dtype(
        [
            ('t_ns', np.int64),
            ('odom_xy', complex),  # The odometry's position, height and yaw at the keyframe.
            ('z', float),
            ('yaw', float),
            ('x', float, size),  # The estimated state.
            # The rest describes the move from the keyframe before.
            ('displacement', complex),  # It is given in `odom`.
            ('frame_rotation', float),  # The angle by which `odom` itself turned.
            ('duration_s', float),
            ('drifting_s', float),  # The time for which the yaw drifted.
            ('decay', float, size),  # The share of each state that remains.
            ('sigma', float, size),  # The process noise that every mode of movement has.
            ('wander_variance', float),  # The odometry's usual random walk, on each axis.
            ('information', float),  # The inverse variance of the recent positions together.
            ('mode_probabilities', float, len(velocity_error.MODES)),  # As known at the time.
            ('mode_variance', float, size),  # The process noise that the likely modes add.
            ('scale_blindness', float),  # The weight of those that do not teach the scale.
        ]
    )


def widened(keyframes: Array, size: int) -> Array:
    """Return the keyframes with bias states appended, which nothing ties to one another."""
    known = keyframes['x'].shape[1]
    wide = np.zeros(len(keyframes), keyframe_dtype(size))
    wide['sigma'] = 1.0
    for name in keyframes.dtype.names or ():
        if name in ('x', 'decay', 'sigma', 'mode_variance'):
            wide[name][:, :known] = keyframes[name]
        else:
            wide[name] = keyframes[name]
    return wide


def predict(x: Array, following: Array) -> tuple[Array, Array]:
    """Return the states that the odometry leads to from `x`, and their Jacobians."""
    count, size = x.shape
    diagonal = np.arange(size)
    predicted = following['decay'] * x
    jacobian = np.zeros((count, size, size))
    jacobian[:, diagonal, diagonal] = following['decay']
    elapsed_s = np.minimum(following['duration_s'], LONGEST_EXTRAPOLATION_S)
    position, jacobian[:, POSITION] = position_at(x, following['displacement'], elapsed_s)
    jacobian[:, POSITION, SCALE] *= 1 - following['scale_blindness'][:, None]
    predicted[:, POSITION] = as_pairs(position)
    predicted[:, YAW] += x[:, DRIFT] * following['drifting_s'] - following['frame_rotation']
    jacobian[:, YAW, DRIFT] = following['drifting_s']
    return predicted, jacobian


def process_variances(x: Array, following: Array) -> Array:
    """Return the process noise. That of the position is the odometry's, so the scale applies."""
    variance = following['sigma'] ** 2 + following['mode_variance']
    variance[:, POSITION] *= np.exp(2 * x[:, SCALE, None])
    return variance


def set_mode_noise(keyframes: Array, weights: Array) -> None:
    """Give each keyframe the process noise of a mixture of the modes of movement."""
    noise = velocity_error.mode_noise(keyframes)
    variance = keyframes['mode_variance']
    variance[:, POSITION] = (weights * noise.position_variance).sum(axis=1, keepdims=True)
    variance[:, VELOCITY_ERROR] = (weights * noise.velocity_variance).sum(axis=1, keepdims=True)
    keyframes['scale_blindness'] = weights @ (1 - velocity_error.TEACHES_SCALE)
    # The mode with the largest velocities decides how long they last.
    power = weights * velocity_error.SIGMA_M_S**2
    total = np.maximum(power.sum(axis=1), 1e-12)
    decay = (power * noise.velocity_decay).sum(axis=1) / total
    keyframes['decay'][:, VELOCITY_ERROR] = decay[:, None]


def odometry_errors(keyframes: Array, *, has_loops: bool = True) -> tuple[Array, Array, Array]:
    """Return each later keyframe's state minus its prediction, the Jacobian, and the variance.

    With loops, the Jacobian includes the scale's effect on the variance. Otherwise shrinking the
    walk would reduce its errors. Against positions alone, that term would only stretch the walk.
    """
    x = keyframes['x'][:-1]
    following = keyframes[1:]
    predicted, jacobian = predict(x, following)
    errors = following['x'] - predicted
    errors[:, YAW] = wrap_all(errors[:, YAW])
    jacobian[:, POSITION, SCALE] += has_loops * errors[:, POSITION]
    return errors, jacobian, process_variances(x, following)
