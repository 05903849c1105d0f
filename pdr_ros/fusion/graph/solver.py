"""The normal equations, solved by SciPy: banded for a chain of keyframes, sparse with loops."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.state import STATES

DAMPING = 1e-15  # of the diagonal: no more than rounding, which could else make it indefinite
MOST_NUMBERS = 2e7  # for the loops' part in the covariances


class NormalEquations:
    """The normal equations of a Gauss-Newton step.

    H step = −gradient. H's blocks are `own`, and `onward` from each keyframe to the next.
    """

    def __init__(self, count: int) -> None:
        self._blocks = np.zeros((count, STATES, 3 * STATES))
        self.own = self._blocks[:, :, :STATES]
        self.onward = self._blocks[:-1, :, STATES : 2 * STATES]
        self.gradient = np.zeros((count, STATES))
        self._loops: tuple[Array, Array] | None = None  # pairs of keys, and Jacobians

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

    def add_loops(self, keys: Array, residuals: Array, jacobians: Array) -> None:
        """Add the measurements that are each of two keyframes."""
        np.add.at(self.gradient, keys, np.einsum('nm,nmks->nks', residuals, jacobians))
        self._loops = keys, jacobians

    def factorize(self) -> Factorization:
        """Return H's factors."""
        return SparseLu(self, *self._loops) if self._loops else self.factorize_chain()

    def factorize_chain(self) -> Cholesky:
        """Return those of H without the loops."""
        from scipy.linalg import cholesky_banded  # slow to load, and many runs have no graph

        band = _band_of(self._blocks).reshape(-1, 2 * STATES).T.copy(order='F')
        band[0] *= 1 + DAMPING
        return Cholesky(cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False))


class Cholesky:
    """The lower factor of H, in band storage."""

    def __init__(self, band: Array) -> None:
        self._band = band

    def solve(self, right: Array) -> Array:
        """Return H⁻¹ times a vector or several, whose first axes are keyframe and state."""
        from scipy.linalg import cho_solve_banded

        columns = right.reshape(len(right) * STATES, -1)
        found = cho_solve_banded((self._band, True), columns, check_finite=False)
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


class SparseLu:
    """The factors of an H with loops."""

    def __init__(self, equations: NormalEquations, keys: Array, jacobians: Array) -> None:
        from scipy.sparse import csc_matrix  # only loops need these, and they are slow to load
        from scipy.sparse.linalg import splu

        self._equations, self._keys, self._jacobians = equations, keys, jacobians
        chain, size = np.arange(len(equations.own)), equations.gradient.size
        products = np.einsum('nmas,nmbt->abnst', jacobians, jacobians)
        parts = [
            _entries(equations.own * (1 + DAMPING * np.eye(STATES)), chain, chain),
            _entries(equations.onward, chain[:-1], chain[1:]),
            _entries(equations.onward.transpose(0, 2, 1), chain[1:], chain[:-1]),
            *(_entries(products[a, b], keys[:, a], keys[:, b]) for a in (0, 1) for b in (0, 1)),
        ]
        values, rows, columns = map(np.concatenate, zip(*parts))
        matrix = csc_matrix((values, (rows, columns)), (size, size))
        self._lu = splu(matrix, 'MMD_AT_PLUS_A', 0.0, options={'SymmetricMode': True})

    def solve(self, right: Array) -> Array:
        """As `Cholesky.solve`."""
        return self._lu.solve(right.reshape(len(right) * STATES, -1)).reshape(right.shape)

    def covariances(self, count: int) -> Array:
        """As `Cholesky.covariances`. For many keyframes, a large graph's are a little too wide.

        They are the chain's, less what some of the loops take off by Woodbury's identity.
        """
        total = len(self._equations.own)
        if count == 1:
            unit = np.zeros((total, STATES, STATES))
            unit[-1] = np.eye(STATES)
            last = self.solve(unit)[-1:]
            return (last + last.transpose(0, 2, 1)) / 2
        chain, axes = self._equations.factorize_chain(), self._jacobians.shape[1]
        most = max(int(MOST_NUMBERS / (total * STATES * axes)), 1)
        taken = np.unique(np.linspace(0, len(self._keys) - 1, min(most, 100)).astype(int))
        rows: Array = np.zeros((total, STATES, len(taken), axes))
        for end in (0, 1):
            part = self._jacobians[taken, :, end].transpose(0, 2, 1)
            rows[self._keys[taken, end], :, np.arange(len(taken))] += part
        rows = rows.reshape(total, STATES, -1)
        shared = chain.solve(rows)
        innovation = np.tensordot(rows, shared, ([0, 1], [0, 1])) + np.eye(rows.shape[2])
        gains = shared[-count:] @ np.linalg.inv(np.linalg.cholesky(innovation)).T
        return chain.covariances(count) - gains @ gains.transpose(0, 2, 1)


Factorization = Cholesky | SparseLu


def _entries(blocks: Array, row_keys: Array, column_keys: Array) -> tuple[Array, Array, Array]:
    """Return the values, rows and columns of those elements that are not zero in every block."""
    rows, columns = np.nonzero(blocks.any(axis=0))
    return (
        blocks[:, rows, columns].ravel(),
        (STATES * row_keys[:, None] + rows).ravel(),
        (STATES * column_keys[:, None] + columns).ravel(),
    )


def _band_of(blocks: Array) -> Array:
    """Return a view in which each row of the blocks begins at its element on the diagonal."""
    block, row, element = blocks.strides
    return as_strided(blocks, (len(blocks), STATES, 2 * STATES), (block, row + element, element))
