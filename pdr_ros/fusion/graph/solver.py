"""The normal equations, solved by SciPy: banded for a chain of keyframes, sparse with loops."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from pdr_ros.core.table import Array

DAMPING = 1e-15  # This share is added to the diagonal, lest rounding make the matrix indefinite.
MOST_NUMBERS = 2e7  # The largest array that the loops' part in the covariances may need.


class NormalEquations:
    """The normal equations of a Gauss-Newton step: H step = −gradient.

    H has a block `own` for each keyframe, a block `onward` from each keyframe to the next, and the
    blocks of any factors between two keyframes.
    """

    def __init__(self, count: int, size: int) -> None:
        self.size = size
        self._blocks = np.zeros((count, size, 3 * size))
        self.own = self._blocks[:, :, :size]
        self.onward = self._blocks[:-1, :, size : 2 * size]
        self.gradient = np.zeros((count, size))
        self._pairs: list[tuple[Array, Array]] = []  # The keys and the Jacobians of each kind.

    def add_rows(self, keys: Array, residuals: Array, jacobians: Array) -> None:
        """Add scalar residuals, each of one keyframe."""
        size = self.size
        order = np.argsort(keys, kind='stable')
        keys = keys[order]
        slots = np.arange(len(keys)) - keys.searchsorted(keys)
        stacks = np.zeros((len(self.own), slots.max() + 1, size + 1))
        stacks[keys, slots] = np.column_stack((jacobians, residuals))[order]
        products = stacks.transpose(0, 2, 1) @ stacks
        self.own += products[:, :size, :size]
        self.gradient += products[:, :size, size]

    def add_pairs(self, keys: Array, residuals: Array, jacobians: Array) -> None:
        """Add the factors of one kind that are each between two keyframes."""
        np.add.at(self.gradient, keys, np.einsum('nm,nmks->nks', residuals, jacobians))
        self._pairs.append((keys, jacobians))

    def factorize(self) -> Factorization:
        """Return the factorization of H."""
        if not self._pairs:
            return self.factorize_chain()
        # Kinds with fewer residuals are padded with zeros, which add nothing to H.
        axes = max(jacobians.shape[1] for _, jacobians in self._pairs)
        padded = [
            np.pad(jacobians, ((0, 0), (0, axes - jacobians.shape[1]), (0, 0), (0, 0)))
            for _, jacobians in self._pairs
        ]
        keys = np.concatenate([keys for keys, _ in self._pairs])
        return SparseLu(self, keys, np.concatenate(padded))

    def factorize_chain(self) -> Cholesky:
        """Return the factorization of H without the factors between two keyframes."""
        from scipy.linalg import cholesky_banded  # It is slow to load, and many runs have no graph.

        band = _band_of(self._blocks).reshape(-1, 2 * self.size).T.copy(order='F')
        band[0] *= 1 + DAMPING
        return Cholesky(cholesky_banded(band, overwrite_ab=True, lower=True, check_finite=False))


class Cholesky:
    """The lower Cholesky factor of H, in band storage."""

    def __init__(self, band: Array) -> None:
        self._band = band
        self._size = len(band) // 2

    def solve(self, right: Array) -> Array:
        """Return H⁻¹ times a vector or several, whose first axes are keyframe and state."""
        from scipy.linalg import cho_solve_banded

        columns = right.reshape(len(right) * self._size, -1)
        found = cho_solve_banded((self._band, True), columns, check_finite=False)
        return found.reshape(right.shape)

    def covariances(self, count: int) -> Array:
        """Return the marginal covariances of the last `count` keyframes."""
        size = self._size
        blocks = np.zeros((count, size, 3 * size))
        _band_of(blocks)[:] = self._band.T[-count * size :].reshape(count, size, -1)
        inverses = np.linalg.inv(blocks[:, :, :size])
        covariances = inverses @ inverses.transpose(0, 2, 1)
        gains = inverses @ blocks[:, :, size : 2 * size]
        for k in range(count - 2, -1, -1):
            covariances[k] += gains[k] @ covariances[k + 1] @ gains[k].T
        return covariances


class SparseLu:
    """The LU factors of an H with loops."""

    def __init__(self, equations: NormalEquations, keys: Array, jacobians: Array) -> None:
        from scipy.sparse import csc_matrix  # Only loops need these, and they are slow to load.
        from scipy.sparse.linalg import splu

        self._equations = equations
        self._keys = keys
        self._jacobians = jacobians
        chain = np.arange(len(equations.own))
        products = np.einsum('nmas,nmbt->abnst', jacobians, jacobians)
        parts = [
            _entries(equations.own * (1 + DAMPING * np.eye(equations.size)), chain, chain),
            _entries(equations.onward, chain[:-1], chain[1:]),
            _entries(equations.onward.transpose(0, 2, 1), chain[1:], chain[:-1]),
            *(_entries(products[a, b], keys[:, a], keys[:, b]) for a in (0, 1) for b in (0, 1)),
        ]
        values, rows, columns = map(np.concatenate, zip(*parts))
        unknowns = equations.gradient.size
        matrix = csc_matrix((values, (rows, columns)), (unknowns, unknowns))
        self._lu = splu(matrix, 'MMD_AT_PLUS_A', 0.0, options={'SymmetricMode': True})

    def solve(self, right: Array) -> Array:
        """Return H⁻¹ times a vector or several, whose first axes are keyframe and state."""
        columns = right.reshape(len(right) * self._equations.size, -1)
        return self._lu.solve(columns).reshape(right.shape)

    def covariances(self, count: int) -> Array:
        """Return the marginal covariances of the last `count` keyframes.

        For several keyframes, they are the chain's, less what a sample of the loops takes off by
        Woodbury's identity. In a large graph they are therefore a little too wide.
        """
        total = len(self._equations.own)
        size = self._equations.size
        if count == 1:
            unit = np.zeros((total, size, size))
            unit[-1] = np.eye(size)
            last = self.solve(unit)[-1:]
            return (last + last.transpose(0, 2, 1)) / 2
        chain = self._equations.factorize_chain()
        axes = self._jacobians.shape[1]
        most = max(int(MOST_NUMBERS / (total * size * axes)), 1)
        taken = np.unique(np.linspace(0, len(self._keys) - 1, min(most, 100)).astype(int))
        rows: Array = np.zeros((total, size, len(taken), axes))
        for end in (0, 1):
            part = self._jacobians[taken, :, end].transpose(0, 2, 1)
            rows[self._keys[taken, end], :, np.arange(len(taken))] += part
        rows = rows.reshape(total, size, -1)
        shared = chain.solve(rows)
        innovation = np.tensordot(rows, shared, ([0, 1], [0, 1])) + np.eye(rows.shape[2])
        gains = shared[-count:] @ np.linalg.inv(np.linalg.cholesky(innovation)).T
        return chain.covariances(count) - gains @ gains.transpose(0, 2, 1)


Factorization = Cholesky | SparseLu


def _entries(blocks: Array, row_keys: Array, column_keys: Array) -> tuple[Array, Array, Array]:
    """Return the values, rows and columns of those elements that are not zero in every block."""
    size = blocks.shape[1]
    rows, columns = np.nonzero(blocks.any(axis=0))
    return (
        blocks[:, rows, columns].ravel(),
        (size * row_keys[:, None] + rows).ravel(),
        (size * column_keys[:, None] + columns).ravel(),
    )


def _band_of(blocks: Array) -> Array:
    """Return a view in which each row of the blocks begins at its element on the diagonal."""
    count, size, _ = blocks.shape
    block, row, element = blocks.strides
    return as_strided(blocks, (count, size, 2 * size), (block, row + element, element))
