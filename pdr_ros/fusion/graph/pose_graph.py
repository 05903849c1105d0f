"""The pose graph: a window of recent keyframes, behind a prior that stands for the older ones.

Solving the window for each measurement would cost several times the rest of the estimator. So the
newest keyframe is also kept in the head filter, and the window is solved every few keyframes, or
when that filter's linearization no longer holds.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import loss, velocity_error
from pdr_ros.fusion.graph.factor import Factor, joined
from pdr_ros.fusion.graph.head_filter import HeadFilter, Innovation
from pdr_ros.fusion.graph.keyframes import set_mode_noise
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.graph.solver import Factorization
from pdr_ros.fusion.graph.state import COURSE, YAW, Gaussian, position_of, scale_rotation_of

WINDOW = 60  # So many keyframes can always be revised.
FOLDED = 30  # So many are marginalised at a time.
SOLVE_EVERY = 15  # keyframes
LINEAR_RAD = 0.15  # If the head filter turns further than this in one update, the window is solved.


class PoseGraph:
    """A fixed-lag smoother over keyframes. With `keep`, the marginalised ones are kept too."""

    def __init__(self, first: Array, prior: Gaussian, *, keep: bool) -> None:
        self._filter = HeadFilter(prior)
        first['x'] = prior.mean
        first['mode_probabilities'] = self._filter.probabilities
        self.window = Problem(first, prior)
        self._folded: list[Problem] | None = [] if keep else None
        self._unsolved_keyframes = 0

    @property
    def head(self) -> Gaussian:
        """The belief about the newest keyframe."""
        return self._filter.belief

    @property
    def mode_weights(self) -> Array:
        """The weight of each mode of movement in that belief."""
        return self._filter.weights

    @property
    def newest(self) -> int:
        """The key of the newest keyframe."""
        return len(self.window) - 1

    @property
    def size(self) -> int:
        """How many keyframes are kept."""
        return sum(len(part) - 1 for part in self._folded or ()) + len(self.window)

    def extend(self, keyframe: Array) -> None:
        """Add a keyframe where its odometry leads."""
        is_full = len(self.window) >= WINDOW + FOLDED
        if self._unsolved_keyframes >= SOLVE_EVERY or is_full:
            self.solve()
        if is_full:
            self._fold(len(self.window) - WINDOW)
        self._filter.predict(keyframe)
        self.window.keyframes = joined(self.window.keyframes, keyframe)
        self._store_head()
        self._unsolved_keyframes += 1

    def widen(self, size: int) -> None:
        """Append bias states to every keyframe, so that each state has `size` elements."""
        self._filter.widen(size)
        self.window = self.window.widened(size)
        if self._folded:
            self._folded = [part.widened(size) for part in self._folded]

    def add(self, kind: Factor, row: Array, first_outlier: Innovation | None = None) -> Innovation:
        """Add a measurement of the newest keyframe. Its innovation gives its first weight."""
        before = self.head.mean
        innovation = self._filter.update(kind, row, first_outlier)
        row['key'] = self.newest
        row['weight'] = loss.weight(innovation.distance, row['gate'][0])
        self.window.add(kind, row)
        step = self.head.mean - before
        self._store_head()
        if abs(step[YAW]) + abs(step[COURSE]) > LINEAR_RAD:
            self.window.x[-1] = before
            self.solve()
        return innovation

    def anchor(self, kind: Factor, row: Array) -> None:
        """Add the first measurement of states that were just released or cut."""
        row['key'] = self.newest
        row['weight'] = 1.0
        self.window.add(kind, row)

    def release(self, sigmas: dict[int, float], yaw_change: float) -> None:
        """Widen the prior on some states of the first keyframe, and turn its yaw offset."""
        for part in (self.window, *(self._folded or ())[:1]):
            mean, covariance = part.prior.with_sigmas(sigmas)
            mean = mean.copy()
            mean[YAW] += yaw_change
            part.prior = Gaussian(mean, covariance)

    def newest_row(self, series: int) -> Array | None:
        """Return the newest row of a series in the window, which may be changed in place."""
        for rows in self.window.factors.values():
            if len(found := np.flatnonzero(rows['series'] == series)):
                return rows[found[-1] : found[-1] + 1]
        return None

    def remove(self, series: int, since_ns: int, *, everywhere: bool = False) -> bool:
        """Remove the rows of a series from a stamp on, and tell whether there were any."""
        found = False
        for part in (self.window, *((self._folded or ()) if everywhere else ())):
            for kind, rows in list(part.factors.items()):
                removed = (rows['series'] == series) & (rows['t_ns'] >= since_ns)
                part.factors[kind] = rows[~removed]
                found |= bool(removed.any())
                if removed.all():
                    del part.factors[kind]
        return found

    def solve(self) -> None:
        """Solve the window, and start the head filter from the result."""
        self.revise_mode_noise()
        covariance = self.window.solve().covariances(1)[0]
        self._filter.reset(Gaussian(self.window.x[-1].copy(), covariance))
        self._unsolved_keyframes = 0

    def revise_mode_noise(self) -> None:
        """Give the window's keyframes the process noise of the modes as they are now known."""
        keyframes = self.window.keyframes
        probabilities = keyframes['mode_probabilities']
        if probabilities[:, velocity_error.TRUSTED].min() < 1 - velocity_error.LEAST_PROBABILITY:
            probabilities = velocity_error.smoothed(keyframes)
            # A velocity shows in the position only at the keyframe after it.
            following = np.concatenate((probabilities[1:], probabilities[-1:]))
            probabilities = (probabilities + following) / 2
        set_mode_noise(keyframes[1:], velocity_error.significant(probabilities[1:]))

    def whole(self) -> Problem:
        """Return a copy of all keyframes and factors that are kept."""
        self.revise_mode_noise()
        return Problem.join([*(self._folded or ()), self.window])

    def smoothed(self) -> tuple[Problem, list[Gaussian]]:
        """Solve all keyframes at once, and return them with the belief about each."""
        whole = self.whole()
        covariances = whole.solve().covariances(len(whole))
        return whole, list(map(Gaussian, whole.x, covariances))

    def past(self, t_ns: int) -> Problem:
        """Marginalise the window up to the keyframe at a stamp, and return all before it."""
        assert self._folded is not None
        if (key := int(self.window.key_at(t_ns))) or not self._folded:
            self.revise_mode_noise()
            self._fold(key)
        if len(self._folded) > 1:
            self._folded = [Problem.join(self._folded)]
        return self._folded[0]

    def revise(self, past: Problem, factorization: Factorization) -> None:
        """Replace the past by one that was solved again, and solve the window from its end."""
        self.replace_past(past)
        self.window.prior = Gaussian(past.x[-1].copy(), factorization.covariances(1)[0])
        self.window.x[0] = past.x[-1]
        self.solve()

    def replace_past(self, past: Problem) -> None:
        """Replace the past by one that ends in the same keyframe."""
        self._folded = [past]

    def locate(self, t_ns: Array, odom_xy: Array) -> Array:
        """Return where the odometry's positions at these stamps lie in `map`, as last solved."""
        parts = [*(self._folded or ()), self.window]
        positions = np.zeros(len(t_ns), complex)
        for part in parts:
            later = (t_ns >= part.keyframes['t_ns'][0]) | (part is parts[0])
            if later.any():
                keys = part.key_at(t_ns[later])
                x = part.x[keys]
                offsets = odom_xy[later] - part.keyframes['odom_xy'][keys]
                positions[later] = position_of(x) + scale_rotation_of(x) * offsets
        return positions

    def _store_head(self) -> None:
        self.window.x[-1] = self.head.mean
        self.window.keyframes['mode_probabilities'][-1] = self._filter.probabilities

    def _fold(self, key: int) -> None:
        before, self.window = self.window.split(key)
        if self._folded is not None:
            self._folded.append(before)
