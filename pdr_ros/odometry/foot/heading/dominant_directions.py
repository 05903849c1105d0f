"""Heuristic drift elimination by a building's dominant directions, where the walk shows any.

A straight that drifts looks like a wide curve, and a street need not follow the last. So several
hypotheses are kept, and weighed at each straight piece. Only one in which straights have
met at right angles may correct the track, and what it did is undone if another overtakes it.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass

from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.heading.curve import Curve, log_density
from pdr_ros.odometry.foot.heading.drift_filter import RATE, YAW, DriftEstimate, Span, X, Y
from pdr_ros.parameters.heading import BuildingParameters

GYROS = ((1.0, 1.0, 1), (0.1, 8.0, 2))  # odds, times the drift that it seems to have, and `needed`
MOST_BEHIND = 20.0  # of a log likelihood: no hypothesis falls so far that it cannot come back
FORGOTTEN_S = 60.0  # of walking off the grid, after which it counts as let go
ON, OFF, NEW = range(3)  # a piece follows the grid, or nothing, or begins a grid of its own
AFTER_CORNER = (0.6, 0.3, 0.1)
ON_A_STRETCH = {True: (0.98, 0.01, 0.01), False: (0.01, 0.98, 0.01)}  # by whether it was on
Branch = tuple[float, int, int | None, int]  # a hypothesis's next score, way, quarter and corners


@dataclass(slots=True)
class Hypothesis:
    """One way to explain the walk. `applied` leaves out what an unconfirmed grid has shown."""

    score: float
    rate_sigma: float
    needed: int  # right angles that confirm a grid: a poor gyro is the bolder claim
    estimate: DriftEstimate
    applied: DriftEstimate
    quarter: int | None = None  # of the last piece on the grid
    on: bool = False
    corners: int = 0  # from `needed` on, the grid may correct the track
    used_s: float = -math.inf  # when a confirmed grid was last followed


class DominantDirections:
    """Multi-hypothesis estimate of the heading drift, from a building's right angles.

    Takes strides as they were measured, and tells what to add to yaw and position.
    """

    def __init__(self, parameters: BuildingParameters, smooth: bool = False) -> None:
        self._p, self._smooth = parameters, smooth
        self._hypotheses: list[Hypothesis] = []
        self._variance = math.radians(parameters.wander_deg) ** 2
        self._span, self._curve = Span(), Curve(self._variance)
        self._recent: list[tuple[float, complex]] = []
        self._count, self._rate_sigma = 0, 0.0

    def take(self, stride: Span, rate_sigma: float) -> bool:
        """Take a stride, and the drift that the gyro seems to have. Tell if anything is revised."""
        rate_sigma = math.hypot(rate_sigma, math.radians(self._p.drift_deg_s))
        if not self._hypotheses:
            self._rate_sigma = rate_sigma
            for odds, factor, needed in GYROS:
                first = DriftEstimate.first(factor * rate_sigma)
                self._hypotheses.append(
                    Hypothesis(math.log(odds), factor * rate_sigma, needed, first, first)
                )
        span = self._span
        span.rate_variance += max(rate_sigma**2 - self._rate_sigma**2, 0.0)
        self._rate_sigma = max(rate_sigma, self._rate_sigma)
        span.duration_s += stride.duration_s
        span.way += stride.way
        span.yaw_variance += stride.yaw_variance
        span.bias_change += stride.bias_change
        self._curve.loosen(stride.yaw_variance)
        self._count += 1
        piece = self._straight_piece(stride)
        if piece is None and self._count < 2 * self._p.strides:
            return False
        for hypothesis in self._hypotheses:
            hypothesis.estimate, hypothesis.applied = self._advanced(hypothesis)
        self._span, self._count = Span(), 0
        if piece:
            self._weigh(*piece)
        return True

    @property
    def used(self) -> bool:
        """Whether a confirmed grid has ever been followed."""
        return self._hypotheses[0].used_s > -math.inf

    @property
    def active(self) -> bool:
        """Whether a confirmed grid has been followed of late."""
        best = self._hypotheses[0]
        return best.applied.walked_s - best.used_s < FORGOTTEN_S

    @property
    def yaw(self) -> float:
        """What to add to the yaw now."""
        x = self._hypotheses[0].applied.x.tolist()
        return x[YAW] + x[RATE] * self._span.duration_s

    @property
    def yaw_sigma(self) -> float:
        """The error that remained in the yaw at the last revision."""
        return math.sqrt(max(self._hypotheses[0].applied.covariance[YAW, YAW], 0.0))

    @property
    def shift(self) -> complex:
        """What to add to the sum of the strides as they were measured."""
        x = self._hypotheses[0].applied.x.tolist()
        since = cmath.exp(1j * (x[YAW] + self.yaw) / 2) - 1
        return complex(x[X], x[Y]) + since * self._span.way

    def smoothed_yaws(self) -> tuple[Array, Array]:
        """Return times walked, and what the whole walk says to add to the yaw at each."""
        return self._advanced(self._hypotheses[0])[1].smoothed_yaws()

    def _straight_piece(self, stride: Span) -> tuple[float, float] | None:
        """Return the yaw of the last strides and their middle's age, if they went straight."""
        self._recent = [*self._recent[1 - self._p.strides :], (stride.duration_s, stride.way)]
        way = sum(way for _, way in self._recent)
        yaws = [cmath.phase(step * way.conjugate()) for _, step in self._recent]
        crooked = max(yaws) - min(yaws) > math.radians(self._p.straight_deg)
        if crooked or len(yaws) < self._p.strides or abs(way) < 0.5 * len(yaws):
            return None
        duration_s, self._recent = sum(seconds for seconds, _ in self._recent), []
        return cmath.phase(way), duration_s / 2

    def _advanced(self, hypothesis: Hypothesis) -> tuple[DriftEstimate, DriftEstimate]:
        how = self._span, hypothesis.rate_sigma, self._smooth
        estimate = hypothesis.estimate.advanced(*how)
        applied = (
            estimate
            if hypothesis.applied is hypothesis.estimate
            else hypothesis.applied.advanced(*how)
        )
        return estimate, applied

    def _weigh(self, yaw: float, ago_s: float) -> None:
        """Branch every hypothesis, and keep the best of each kind."""
        same, free = self._curve.take(yaw, self._hypotheses[0].estimate.walked_s - ago_s)
        best: dict[tuple, tuple[Branch, Hypothesis]] = {}
        for hypothesis in self._hypotheses:
            for branch in self._branches(hypothesis, yaw, ago_s, same, free):
                kind = hypothesis.rate_sigma, branch[1] != OFF, branch[3]
                if kind not in best or branch[0] > best[kind][0][0]:
                    best[kind] = branch, hypothesis
        ranked = sorted(best.values(), key=lambda pair: -pair[0][0])
        self._hypotheses = []
        for (score, way, quarter, corners), old in ranked:
            estimate = old.applied.with_grid(yaw) if way == NEW else old.estimate
            if way != OFF:
                estimate = estimate.on_grid(yaw, ago_s, self._variance)
            confirmed = corners >= old.needed
            applied = estimate if confirmed else old.applied
            used_s = estimate.walked_s if confirmed and way == ON else old.used_s
            score = max(score - ranked[0][0][0], -MOST_BEHIND)
            grid = quarter, way != OFF, corners, used_s
            self._hypotheses.append(
                Hypothesis(score, old.rate_sigma, old.needed, estimate, applied, *grid)
            )

    def _branches(
        self, hypothesis: Hypothesis, yaw: float, ago_s: float, same: bool, free: float
    ) -> Iterator[Branch]:
        on, off, new = map(math.log, ON_A_STRETCH[hypothesis.on] if same else AFTER_CORNER)
        score = hypothesis.score + free
        yield score + off, OFF, hypothesis.quarter, hypothesis.corners
        yield score + new, NEW, 0, 0
        if hypothesis.quarter is not None:
            offset, variance, quarter = hypothesis.estimate.innovation(yaw, ago_s)
            fit = log_density(offset, variance + self._variance)
            turned = quarter != hypothesis.quarter and not same
            yield (
                hypothesis.score + on + fit,
                ON,
                quarter,
                min(hypothesis.corners + turned, hypothesis.needed),
            )
