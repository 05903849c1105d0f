"""How wrong the odometry's velocity may be: a Markov chain over a few modes of movement.

The velocity error is a Gauss-Markov process, whose size depends on the mode. The head filter finds
the probability of each mode from the innovations, and the graph takes its process noise from that.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array


class Mode(NamedTuple):
    """One way in which the odometry can relate to the true movement."""

    sigma_m_s: float  # The σ of the velocity error on each axis.
    memory_s: float  # The correlation time of the velocity error.
    wander_share: float  # The share of the odometry's usual random walk that remains.
    # Whether the steps tell their scale. Least squares would shrink wrong steps to nothing.
    teaches_scale: bool


MODES = (
    Mode(0.0, 0.0, 1.0, True),  # The steps are as good as their noise model says.
    Mode(0.15, 4.0, 0.05, True),  # A precise source resolves their error into a velocity.
    Mode(0.4, 4.0, 0.05, False),  # The steps are partly wrong, as in slow or sideways walking.
    Mode(1.2, 4.0, 0.05, False),  # The steps say nothing, as in a wheelchair.
    Mode(12.0, 60.0, 0.05, False),  # The walker rides a vehicle.
)
TRUSTED, FIRST_WRONG = 0, 2
SIGMA_M_S, MEMORY_S, WANDER_SHARE, TEACHES_SCALE = np.array(MODES).T

# The rate per second at which the mode of each row changes into the mode of each column, while the
# measurements are precise enough to show it.
SWITCHING_HZ = np.array(
    [
        [0.0, 0.02, 0.005, 3e-4, 2e-5],
        [0.005, 0.0, 0.05, 0.01, 1e-4],
        [0.005, 0.05, 0.0, 0.05, 1e-3],
        [0.005, 0.02, 0.05, 0.0, 3e-3],
        [0.01, 0.003, 0.003, 0.01, 0.0],
    ]
)
# A mode that the measurements cannot show is not entered, and is given up at this rate. Otherwise
# it would take the place of good steps with a coarse source, or in an outage.
GIVING_UP_HZ = 0.1
RESOLVING_S = 1.4  # A mode shows if it moves the walker by the measurements' σ within this time.
INFORMATION_MEMORY_S = 2.0  # The measurements of about this time count for that σ.
LONGEST_TRANSITION_S = 4.0  # The linear transition holds only for so long.
# A less likely mode is only being tested, and stays out of the estimate. Otherwise the mere chance
# of a ride would widen the covariance of every walk through an outage.
LEAST_PROBABILITY = 0.05


class ModeNoise(NamedTuple):
    """The process noise of each mode over a move. The last axis is the mode."""

    position_variance: Array
    velocity_variance: Array
    velocity_decay: Array


def transitions(keyframes: Array) -> Array:
    """Return the probability that each mode changes into each other on the way to each keyframe."""
    signal_to_noise = keyframes['information'][:, None] * (SIGMA_M_S * RESOLVING_S) ** 2
    visibility = signal_to_noise / (1 + signal_to_noise)
    visibility[:, TRUSTED] = 1.0
    rates_hz = SWITCHING_HZ * visibility[:, None, :] ** 2
    rates_hz[:, :, TRUSTED] += GIVING_UP_HZ * (1 - visibility) ** 2
    changes = rates_hz * np.minimum(keyframes['duration_s'], LONGEST_TRANSITION_S)[:, None, None]
    return changes + np.eye(len(MODES)) * (1 - changes.sum(axis=2, keepdims=True))


def significant(probabilities: Array) -> Array:
    """Return the probabilities without the unlikely modes, scaled to add up to one again."""
    kept = probabilities * (probabilities >= LEAST_PROBABILITY)
    return kept / kept.sum(axis=-1, keepdims=True)


def mode_noise(keyframes: Array) -> ModeNoise:
    """Return what each mode adds to the process noise on the way to each keyframe."""
    decay = np.exp(-keyframes['duration_s'][:, None] / np.maximum(MEMORY_S, 1e-9))
    return ModeNoise(
        position_variance=keyframes['wander_variance'][:, None] * WANDER_SHARE,
        velocity_variance=SIGMA_M_S**2 * (1 - decay**2),
        velocity_decay=decay,
    )


def smoothed(keyframes: Array) -> Array:
    """Return each keyframe's mode probabilities given the later measurements too (Kim, 1994)."""
    filtered = keyframes['mode_probabilities']
    joint = filtered[:-1, :, None] * transitions(keyframes[1:])
    backward = joint / np.maximum(joint.sum(axis=1, keepdims=True), 1e-300)
    probabilities = filtered.copy()
    for key in range(len(backward) - 1, -1, -1):
        probabilities[key] = backward[key] @ probabilities[key + 1]
    return probabilities
