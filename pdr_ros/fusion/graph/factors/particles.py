"""What the particles know of the position, the yaw offset and the scale beyond the graph."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import COURSE, YAW, Gaussian, wrap_all

NARROWER = 0.8  # Particles that have more of the graph's variance than this tell nothing new.


def observation_matrix(size: int) -> Array:
    """Return the matrix that takes a state to its x, y, whole yaw offset and scale."""
    matrix = np.eye(4, size)
    matrix[YAW, COURSE] = 1.0
    return matrix


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """Return the residuals and Jacobians. `root` is the square root of the information."""
    observation = observation_matrix(x.shape[-1])
    difference = x @ observation.T - rows['mean']
    difference[:, YAW] = wrap_all(difference[:, YAW])
    residual = (rows['root'] @ difference[..., None])[..., 0] - rows['overshoot']
    return residual, np.broadcast_to(rows['root'] @ observation, (len(x), 4, x.shape[-1]))


PARTICLES = Factor(linearize, mean=(float, 4), root=(float, (4, 4)), overshoot=(float, 4))


def quotient(belief: Gaussian, mean: Array, covariance: Array) -> dict[str, Array] | None:
    """Return the measurement that would turn the graph's belief into the particles', if any would.

    Both have followed the same steps and positions. Dividing one Gaussian by the other leaves what
    the walls have added, so nothing is counted twice.
    """
    observation = observation_matrix(len(belief.mean))
    whiten = np.linalg.inv(np.linalg.cholesky(observation @ belief.covariance @ observation.T))
    shares, axes = np.linalg.eigh(whiten @ covariance @ whiten.T)
    if shares[0] >= NARROWER:
        return None
    information = np.where(shares < NARROWER, 1 / np.maximum(shares, 1e-6) - 1, 0.0)
    difference = mean - observation @ belief.mean
    difference[YAW] = wrap_all(difference[YAW])
    root = np.sqrt(information)[:, None] * (axes.T @ whiten)
    # To pull the graph all the way to the particles' mean, the measurement must lie beyond it.
    overshoot = root @ difference / np.maximum(information, 1e-9)
    return {'mean': mean, 'root': root, 'overshoot': overshoot}
