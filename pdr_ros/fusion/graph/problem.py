"""A stretch of keyframes with their factors, solved by Gauss-Newton with reweighting."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import loss
from pdr_ros.fusion.graph.factor import Factor, joined
from pdr_ros.fusion.graph.keyframes import odometry_errors, widened
from pdr_ros.fusion.graph.solver import Factorization, NormalEquations
from pdr_ros.fusion.graph.state import COURSE, SCALE, YAW, Gaussian

MOST_ITERATIONS = 15
LINEAR = 0.05  # A smaller step in an angle or in the scale needs no new linearization.
LONGEST_STEP = 1.0  # A longer step in an angle or in the scale is shortened to this.
SETTLED_WEIGHT = 0.2  # The robust weights have converged once none changes by this much.


@dataclass
class Problem:
    """A nonlinear least-squares problem over keyframes.

    `prior` is on the first keyframe. A factor's `key` counts from that one.
    """

    keyframes: Array
    prior: Gaussian
    factors: dict[Factor, Array] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.keyframes)

    @property
    def x(self) -> Array:
        """The states, which may be changed in place."""
        return self.keyframes['x']

    def key_at(self, t_ns: Array | int) -> Array:
        """Return the last keyframe not after each stamp, or else the first."""
        return np.maximum(self.keyframes['t_ns'].searchsorted(t_ns, 'right') - 1, 0)

    def copy(self) -> Problem:
        """Return a copy that can be solved on its own."""
        factors = {kind: joined(rows) for kind, rows in self.factors.items()}
        return Problem(joined(self.keyframes), self.prior, factors)

    def widened(self, size: int) -> Problem:
        """Return the problem with bias states appended, so that each state has `size` elements."""
        return Problem(widened(self.keyframes, size), self.prior.widened(size), self.factors)

    def add(self, kind: Factor, rows: Array) -> None:
        """Add measurements."""
        self.factors[kind] = joined(self.factors[kind], rows) if kind in self.factors else rows

    def solve(self) -> Factorization:
        """Move the states to the nearest optimum, and return the factor of its information."""
        for _ in range(MOST_ITERATIONS):
            equations = self.linearize()
            factor = equations.factorize()
            step = -factor.solve(equations.gradient)
            size = np.abs(step[:, (YAW, SCALE, COURSE)]).max()
            self.keyframes['x'] += step / max(size / LONGEST_STEP, 1.0)
            if size < LINEAR and self._reweigh() < SETTLED_WEIGHT:
                break
        return factor

    def cost(self, without: Factor | None = None) -> float:
        """Return the sum of all losses, but for those of one kind."""
        error = self.prior.error_of(self.x[0])[0]
        total = error @ np.linalg.solve(self.prior.covariance, error)
        errors, _, variances = odometry_errors(self.keyframes)
        total += (errors**2 / variances).sum()
        for rows, distances in self._distances(without):
            total += loss.cost(distances, rows['gate']).sum()
        return float(total)

    def linearize(self) -> NormalEquations:
        """Return the normal equations about the present states, with the present weights."""
        size = self.x.shape[1]
        equations = NormalEquations(len(self), size)
        error, jacobian = self.prior.error_of(self.x[0])
        weighted = np.linalg.solve(self.prior.covariance, jacobian).T
        equations.own[0] += weighted @ jacobian
        equations.gradient[0] += weighted @ error

        has_loops = any(kind.is_binary for kind in self.factors)
        errors, jacobians, variances = odometry_errors(self.keyframes, has_loops=has_loops)
        information = 1 / variances
        weighted = jacobians.transpose(0, 2, 1) * information[:, None]
        equations.own[:-1] += weighted @ jacobians
        equations.own[1:, range(size), range(size)] += information
        equations.onward -= weighted
        equations.gradient[:-1] -= (weighted @ errors[..., None])[..., 0]
        equations.gradient[1:] += information * errors

        scalars = []
        for kind, rows in self.factors.items():
            residuals, jacobians = kind.linearize(self.x[rows['key']], rows)
            root = np.sqrt(rows['weight'])
            residuals = (root * residuals.T).T
            jacobians = (root * jacobians.T).T
            if kind.is_binary:
                equations.add_pairs(rows['key'], residuals, jacobians)
            else:
                keys = rows['key'].repeat(residuals.shape[1])
                scalars.append((keys, residuals.ravel(), jacobians.reshape(-1, size)))
        if scalars:
            equations.add_rows(*map(np.concatenate, zip(*scalars)))
        return equations

    def split(self, key: int) -> tuple[Problem, Problem]:
        """Return the stretch up to a keyframe, and the rest with that stretch marginalised.

        There must be no factors between two keyframes.
        """
        before = Problem(joined(self.keyframes[: key + 1]), self.prior)
        later: dict[Factor, Array] = {}
        for kind, rows in self.factors.items():
            old = rows['key'] < key
            if old.any():
                before.add(kind, rows[old])
            if not old.all():
                later[kind] = rows[~old]
                later[kind]['key'] -= key
        equations = before.linearize()
        factor = equations.factorize()
        mean = before.x[-1] - factor.solve(equations.gradient)[-1]
        prior = Gaussian(before.x[-1].copy(), factor.covariances(1)[0]).moved_to(mean)
        return before, Problem(joined(self.keyframes[key:]), prior, later)

    @classmethod
    def join(cls, parts: Sequence[Problem]) -> Problem:
        """Undo `split`."""
        keyframes = joined(*[part.keyframes[:-1] for part in parts], parts[-1].keyframes[-1:])
        tables: dict[Factor, list[Array]] = {}
        first = 0
        for part in parts:
            for kind, rows in part.copy().factors.items():
                rows['key'] += first
                tables.setdefault(kind, []).append(rows)
            first += len(part) - 1
        return cls(keyframes, parts[0].prior, {kind: joined(*t) for kind, t in tables.items()})

    def _distances(self, without: Factor | None = None) -> Iterator[tuple[Array, Array]]:
        for kind, rows in self.factors.items():
            if kind is not without:
                yield rows, np.linalg.norm(kind.linearize(self.x[rows['key']], rows)[0], axis=1)

    def _reweigh(self) -> float:
        """Update the robust weights, and return the largest change."""
        change = 0.0
        for rows, distances in self._distances():
            weights = loss.weight(distances, rows['gate'])
            change = max(change, np.abs(weights - rows['weight']).max())
            rows['weight'] = weights
        return change
