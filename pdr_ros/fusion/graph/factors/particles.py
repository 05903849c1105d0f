"""What a cloud of particles knows of position, turn and scale, beyond what the graph knows."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import COURSE, STATES, YAW, Gaussian, wrap_all

SEEN = np.eye(4, STATES)  # x, y, the whole turn and the scale
SEEN[YAW, COURSE] = 1.0
NARROWER = 0.8  # a cloud that has more of the graph's variance than this tells nothing new


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """`root` takes the difference from the cloud's `mean` to units of σ."""
    apart = x @ SEEN.T - rows['mean']
    apart[:, YAW] = wrap_all(apart[:, YAW])
    return (rows['root'] @ apart[..., None])[..., 0] - rows['beyond'], rows['root'] @ SEEN


PARTICLES = Factor(linearize, mean=(float, 4), root=(float, (4, 4)), beyond=(float, 4))


def quotient(belief: Gaussian, mean: Array, covariance: Array) -> dict[str, Array] | None:
    """Return the measurement that would turn the graph's belief into the cloud's, if any would.

    Both have followed the same steps and positions. Dividing one by the other leaves what the
    walls have added, so nothing is counted twice.
    """
    whiten = np.linalg.inv(np.linalg.cholesky(SEEN @ belief.covariance @ SEEN.T))
    shares, axes = np.linalg.eigh(whiten @ covariance @ whiten.T)
    if shares[0] >= NARROWER:
        return None
    information = np.where(shares < NARROWER, 1 / np.maximum(shares, 1e-6) - 1, 0.0)
    apart = mean - SEEN @ belief.mean
    apart[YAW] = wrap_all(apart[YAW])
    root = np.sqrt(information)[:, None] * (axes.T @ whiten)
    return {'mean': mean, 'root': root, 'beyond': root @ apart / np.maximum(information, 1e-9)}
