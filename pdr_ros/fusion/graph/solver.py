"""The normal equations of a chain of keyframes, which are banded, solved by SciPy."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import cho_solve_banded, cholesky_banded

from pdr_ros.fusion.graph.state import STATES
from pdr_ros.numerics.table import Array

DAMPING = 1e-15  # of the diagonal: no more than rounding, which could else make it indefinite


class NormalEquations:
    """H step = −gradient. H's blocks are `own`, and `onward` from each keyframe to the next."""

    def __init__(self, count: int) -> None:
        self._blocks = np.zeros((count, STATES, 3 * STATES))
        self.own = self._blocks[:, :, :STATES]
        self.onward = self._blocks[:-1, :, STATES : 2 * STATES]
        self.gradient = np.zeros((count, STATES))

    def add_rows(self, keys: Array, residuals: Array, jacobians: Array) -> None:
        """Add scalar residuals, each of one keyframe."""
        order = np.argsort(keys, kind='stable')
        keys = keys[order]
        slots = np.arange(len(keys)) - keys.searchsorted(keys)
        stacks = np.zeros((len(self.own), slots.max() + 1, STATES + 1))
        stacks[keys, slots] = np.column_stack((jacobians, residuals))[order]
        products = stacks.transpose(0, 2, 1) @ stacks
        self.own += products[:, :STATES, :STATES]
        self.gradient += products[:, :STATES, STATES]

    def factorize(self) -> Cholesky:
        """Return H's factor."""
        band = _band_of(self._blocks).reshape(-1, 2 * STATES).T.copy(order='F')
        band[0] *= 1 + DAMPING
        return Cholesky(cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False))


class Cholesky:
    """The lower factor of H, in band storage."""

    def __init__(self, band: Array) -> None:
        self._band = band

    def solve(self, right: Array) -> Array:
        """Return H⁻¹ times a vector, which has a row for each keyframe."""
        found = cho_solve_banded((self._band, True), right.ravel(), check_finite=False)
        return found.reshape(right.shape)

    def covariances(self, count: int) -> Array:
        """Return the marginal covariances of the last so many keyframes."""
        blocks = np.zeros((count, STATES, 3 * STATES))
        _band_of(blocks)[:] = self._band.T[-count * STATES :].reshape(count, STATES, -1)
        inverses = np.linalg.inv(blocks[:, :, :STATES])
        covariances = inverses @ inverses.transpose(0, 2, 1)
        gains = inverses @ blocks[:, :, STATES : 2 * STATES]
        for k in range(count - 2, -1, -1):
            covariances[k] += gains[k] @ covariances[k + 1] @ gains[k].T
        return covariances


def _band_of(blocks: Array) -> Array:
    """Return a view in which each row of the blocks begins at its element on the diagonal."""
    block, row, element = blocks.strides
    return as_strided(blocks, (len(blocks), STATES, 2 * STATES), (block, row + element, element))
