"""The pose graph: a window of recent keyframes, behind a prior into which older ones are folded.

Solving the window for each measurement would cost several times the rest of the estimator. So the
newest keyframe is also kept as a Kalman filter, on the same factors and the same loss, and the
window is solved every few keyframes, or when that filter's linearization no longer holds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core import kalman
from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import loss
from pdr_ros.fusion.graph.factor import Factor, joined
from pdr_ros.fusion.graph.keyframes import DIAGONAL, predict, sigmas
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.graph.solver import Factorization
from pdr_ros.fusion.graph.state import (
    COURSE,
    POSITION,
    YAW,
    Gaussian,
    position_of,
    scale_rotation_of,
)

WINDOW, FOLDED = 60, 30  # keyframes that can always be revised, and that are folded at a time
SOLVE_EVERY = 15
LINEAR_RAD = 0.15  # the most that the filter may turn by itself
STRAIGHT_VARIANCE = 0.04  # of a turn whose arc is as good as straight


class Innovation(NamedTuple):
    """A new measurement's residual in its own σ, and its Mahalanobis distance."""

    residual: Array
    distance: float


class PoseGraph:
    """A fixed-lag smoother over keyframes.

    `head` is the belief about the newest keyframe. With `keep`, folded ones are kept too.
    """

    def __init__(self, first: Array, prior: Gaussian, *, keep: bool) -> None:
        first['x'] = prior.mean
        self.window, self.head = Problem(first, prior), prior
        self._folded: list[Problem] | None = [] if keep else None
        self._unsolved = 0  # keyframes

    @property
    def newest(self) -> int:
        """The key of the newest keyframe."""
        return len(self.window) - 1

    @property
    def size(self) -> int:
        """How many keyframes are kept."""
        return sum(len(part) - 1 for part in self._folded or ()) + len(self.window)

    def extend(self, keyframe: Array) -> None:
        """Add a keyframe, by its odometry."""
        is_full = len(self.window) >= WINDOW + FOLDED
        if self._unsolved >= SOLVE_EVERY or is_full:
            self.solve()
        if is_full:
            self._fold(len(self.window) - WINDOW)
        keyframe['x'], (jacobian,) = predict(self.head.mean[None], keyframe)
        covariance = jacobian @ self.head.covariance @ jacobian.T
        covariance[DIAGONAL, DIAGONAL] += sigmas(self.head.mean[None], keyframe)[0] ** 2
        self.window.keyframes = joined(self.window.keyframes, keyframe)
        self.head, self._unsolved = Gaussian(keyframe['x'][0], covariance), self._unsolved + 1

    def add(self, kind: Factor, row: Array) -> Innovation:
        """Add a measurement of the newest keyframe. Its first weight is by its innovation."""
        mean, covariance = self.head
        (residual,), (jacobian,) = kind.linearize(mean[None], row)
        gating, noise = covariance, np.eye(len(residual))
        if self.head.yaw_variance > STRAIGHT_VARIANCE:
            gating = covariance.copy()
            gating[POSITION, POSITION] += self.head.position_covariance
        distance = math.sqrt(
            residual @ np.linalg.solve(jacobian @ gating @ jacobian.T + noise, residual)
        )
        weight = float(loss.weight(distance, row['gate'][0]))
        row['key'], row['weight'] = self.newest, weight
        self.window.add(kind, row)
        if weight:
            step, covariance = kalman.update(covariance, jacobian, -residual, noise / weight)
            if abs(step[YAW]) + abs(step[COURSE]) > LINEAR_RAD:
                self.solve()
            else:
                self.head = Gaussian(mean + step, covariance)
                self.window.x[-1] = self.head.mean
        return Innovation(residual, distance)

    def anchor(self, kind: Factor, row: Array) -> None:
        """Add the first measurement of states that were just released or cut."""
        row['key'], row['weight'] = self.newest, 1.0
        self.window.add(kind, row)

    def release(self, unknown: dict[int, float], turn: float) -> None:
        """Forget what was assumed of some states at the start, and turn what is left of that."""
        for part in (self.window, *(self._folded or ())[:1]):
            mean, covariance = part.prior.with_sigmas(unknown)
            part.prior = Gaussian(mean + turn * (DIAGONAL == YAW), covariance)

    def rows_of(self, source: int) -> tuple[Array, Array] | None:
        """Return the table in the window that has a source's rows, and their numbers in it."""
        for rows in self.window.factors.values():
            if len(found := np.flatnonzero(rows['source'] == source)):
                return rows, found
        return None

    def remove(self, source: int, since_ns: int, *, everywhere: bool = False) -> bool:
        """Take a source's rows from this stamp on out of the window. Tell if there were any."""
        found = False
        for part in (self.window, *((self._folded or ()) if everywhere else ())):
            for kind, rows in list(part.factors.items()):
                gone = (rows['source'] == source) & (rows['t_ns'] >= since_ns)
                part.factors[kind], found = rows[~gone], found or bool(gone.any())
                if gone.all():
                    del part.factors[kind]
        return found

    def solve(self) -> None:
        """Solve the window, and start the filter from its result."""
        covariance = self.window.solve().covariances(1)[0]
        self.head, self._unsolved = Gaussian(self.window.x[-1].copy(), covariance), 0

    def whole(self) -> Problem:
        """Return a copy of all that is kept."""
        return Problem.join([*(self._folded or ()), self.window])

    def smoothed(self) -> tuple[Problem, list[Gaussian]]:
        """Solve all keyframes at once, and return them with the belief about each."""
        whole = self.whole()
        covariances = whole.solve().covariances(len(whole))
        return whole, list(map(Gaussian, whole.x, covariances))

    def past(self, t_ns: int) -> Problem:
        """Fold the window up to the keyframe at a stamp, and return all that is folded."""
        assert self._folded is not None
        if (key := int(self.window.key_at(t_ns))) or not self._folded:
            self._fold(key)
        if len(self._folded) > 1:
            self._folded = [Problem.join(self._folded)]
        return self._folded[0]

    def revise(self, past: Problem, factorization: Factorization) -> None:
        """Take the past as it has been solved anew, and solve the window from there."""
        self.replace_past(past)
        self.window.prior = Gaussian(past.x[-1].copy(), factorization.covariances(1)[0])
        self.window.x[0] = past.x[-1]
        self.solve()

    def replace_past(self, past: Problem) -> None:
        """Take another past, which ends as the old one did."""
        self._folded = [past]

    def locate(self, t_ns: Array, odom_xy: Array) -> Array:
        """Return where in `map` the odometry's places at these stamps lie, as last solved."""
        parts = [*(self._folded or ()), self.window]
        places = np.zeros(len(t_ns), complex)
        for part in parts:
            if (later := (t_ns >= part.keyframes['t_ns'][0]) | (part is parts[0])).any():
                keys = part.key_at(t_ns[later])
                x, offsets = part.x[keys], odom_xy[later] - part.keyframes['odom_xy'][keys]
                places[later] = position_of(x) + scale_rotation_of(x) * offsets
        return places

    def _fold(self, key: int) -> None:
        before, self.window = self.window.split(key)
        if self._folded is not None:
            self._folded.append(before)
