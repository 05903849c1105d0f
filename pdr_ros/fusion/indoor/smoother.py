"""The backward pass over a cloud of particles, by its mean and covariance at each event."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.fusion.anchors import Anchors
from pdr_ros.fusion.estimator import product_matrix
from pdr_ros.fusion.indoor.summary import Summary
from pdr_ros.numerics.table import Array

LEAST_VARIANCE = 0.2**2


class Moment(NamedTuple):
    """The cloud at an event, and the shift and noise that led there; None after a fresh start."""

    summary: Summary
    shift: complex
    noise: Array | None


def smooth_cloud(anchors: Anchors, moments: dict[int, Moment]) -> None:
    """Revise those anchors that a cloud gave, which `moments` holds by row."""
    x, covariance = np.zeros(4), np.zeros((4, 4))
    for row in sorted(moments, reverse=True):
        own, later = moments[row].summary, moments.get(row + 1)
        if later is None or later.noise is None:
            x = np.array([own.place.real, own.place.imag, own.gain.real, own.gain.imag])
            covariance = own.spread + np.outer(x - own.mean, x - own.mean)
        else:
            transition = np.eye(4)
            transition[:2, 2:] = product_matrix(later.shift)
            predicted = transition @ own.spread @ transition.T + later.noise + 1e-9 * np.eye(4)
            gain = np.linalg.solve(predicted, transition @ own.spread).T
            x = own.mean + gain @ (x - transition @ own.mean)
            covariance = own.spread + gain @ (covariance - predicted) @ gain.T
        anchors.position[row], anchors.gain[row] = complex(*x[:2]), complex(*x[2:])
        anchors.covariance[row] = covariance[:2, :2] + LEAST_VARIANCE * np.eye(2)
        across = np.array([-x[3], x[2]])
        size = max(float(across @ across) ** 2, 1e-6)
        anchors.yaw_variance[row] = min(across @ covariance[2:, 2:] @ across / size, np.pi**2 / 3)
