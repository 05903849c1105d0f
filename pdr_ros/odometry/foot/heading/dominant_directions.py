"""Heuristic drift elimination by a building's dominant directions, where the walk shows any.

A straight walk with drift looks like a wide curve, and one street need not be square to the last.
Several hypotheses are therefore kept, and scored at each segment, which is a few strides that went
straight. A hypothesis may correct the track only after its segments have met at right angles, and
its correction is undone if another hypothesis overtakes it.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.heading.curve import CurveFilter, log_density
from pdr_ros.odometry.foot.heading.drift_filter import RATE, YAW, DriftEstimate, Span, X, Y
from pdr_ros.parameters.heading import BuildingParameters


class GyroModel(NamedTuple):
    """An assumption about the quality of the gyro."""

    prior_odds: float
    drift_factor: float  # Multiplies the drift σ that the foot filter reports.
    corners_needed: int  # The number of right angles that confirm a grid.


class GridPrior(NamedTuple):
    """The prior probability of each `GridRelation` for the next segment."""

    on_grid: float
    off_grid: float
    new_grid: float


# A poor gyro is the bolder claim, so it needs more corners.
GYRO_MODELS = (
    GyroModel(prior_odds=1.0, drift_factor=1.0, corners_needed=1),
    GyroModel(prior_odds=0.1, drift_factor=8.0, corners_needed=2),
)
PRIOR_AFTER_CORNER = GridPrior(0.6, 0.3, 0.1)
PRIOR_WHILE_ON_GRID = GridPrior(0.98, 0.01, 0.01)
PRIOR_WHILE_OFF_GRID = GridPrior(0.01, 0.98, 0.01)
# No log likelihood falls further than this below the best, so every hypothesis can recover.
MAX_SCORE_DEFICIT = 20.0
INACTIVE_AFTER_S = 60.0  # After walking off the grid for this long, the aid counts as not active.
MIN_MEAN_STRIDE_M = 0.5  # Shorter strides do not make a segment.


class GridRelation(Enum):
    """Whether a segment follows the known grid, follows none, or starts a grid of its own."""

    ON_GRID = auto()
    OFF_GRID = auto()
    NEW_GRID = auto()


class Segment(NamedTuple):
    """A few strides that went straight."""

    yaw: float
    age_s: float  # The walking time since the middle of the segment.


@dataclass(slots=True)
class Hypothesis:
    """One explanation of the walk so far."""

    score: float  # The log likelihood, relative to the best hypothesis.
    rate_sigma: float
    corners_needed: int
    estimate: DriftEstimate
    confirmed_estimate: DriftEstimate  # This leaves out the measurements of an unconfirmed grid.
    quadrant: int | None = None  # Which of the grid's four directions was followed last.
    on_grid: bool = False
    corners: int = 0  # From `corners_needed` on, the grid is confirmed and may correct the track.
    last_active_s: float = (
        -math.inf
    )  # The walking time at which a confirmed grid was last followed.


class Branch(NamedTuple):
    """One way to extend a hypothesis by a segment."""

    parent: Hypothesis
    score: float
    relation: GridRelation
    quadrant: int | None
    corners: int


class DominantDirections:
    """A multi-hypothesis estimate of the heading drift, from a building's right angles.

    It takes uncorrected strides, and gives the corrections to add to the yaw and the position.
    """

    def __init__(self, parameters: BuildingParameters, smooth: bool = False) -> None:
        self._parameters = parameters
        self._smooth = smooth
        self._hypotheses: list[Hypothesis] = []  # The best comes first.
        self._segment_variance = math.radians(parameters.wander_deg) ** 2
        self._curve = CurveFilter(self._segment_variance)
        self._pending = Span()  # The sum of the strides since the hypotheses were last predicted.
        self._pending_count = 0
        self._recent_strides: list[Span] = []
        self._max_rate_sigma = 0.0

    def add_stride(self, stride: Span, rate_sigma: float) -> bool:
        """Process a stride, and return whether the hypotheses were revised.

        `rate_sigma` is the σ of the yaw's drift rate according to the foot filter.
        """
        rate_sigma = math.hypot(rate_sigma, math.radians(self._parameters.drift_deg_s))
        if not self._hypotheses:
            self._create_hypotheses(rate_sigma)
        pending = self._pending
        pending.rate_variance += max(rate_sigma**2 - self._max_rate_sigma**2, 0.0)
        self._max_rate_sigma = max(rate_sigma, self._max_rate_sigma)
        pending.duration_s += stride.duration_s
        pending.displacement += stride.displacement
        pending.yaw_variance += stride.yaw_variance
        pending.bias_change += stride.bias_change
        self._pending_count += 1
        self._curve.add_yaw_variance(stride.yaw_variance)

        segment = self._detect_segment(stride)
        if segment is None and self._pending_count < 2 * self._parameters.strides:
            return False
        for hypothesis in self._hypotheses:
            hypothesis.estimate, hypothesis.confirmed_estimate = self._predict(hypothesis)
        self._pending = Span()
        self._pending_count = 0
        if segment is not None:
            self._update_hypotheses(segment)
        return True

    @property
    def ever_active(self) -> bool:
        """Whether the best hypothesis has ever followed a confirmed grid."""
        return self._hypotheses[0].last_active_s > -math.inf

    @property
    def active(self) -> bool:
        """Whether the best hypothesis has recently followed a confirmed grid."""
        best = self._hypotheses[0]
        return best.confirmed_estimate.walked_s - best.last_active_s < INACTIVE_AFTER_S

    @property
    def yaw_correction(self) -> float:
        """The angle to add to the current yaw."""
        state = self._hypotheses[0].confirmed_estimate.state.tolist()
        return state[YAW] + state[RATE] * self._pending.duration_s

    @property
    def yaw_sigma(self) -> float:
        """The σ of the corrected yaw at the last revision."""
        covariance = self._hypotheses[0].confirmed_estimate.covariance
        return math.sqrt(max(covariance[YAW, YAW], 0.0))

    @property
    def position_correction(self) -> complex:
        """The vector to add to the sum of the uncorrected strides, as x + i y."""
        state = self._hypotheses[0].confirmed_estimate.state.tolist()
        mean_rotation = cmath.exp(1j * (state[YAW] + self.yaw_correction) / 2)
        return complex(state[X], state[Y]) + (mean_rotation - 1) * self._pending.displacement

    def smoothed_yaw_corrections(self) -> tuple[Array, Array]:
        """Return walking times, and the yaw correction at each given the whole walk."""
        _, confirmed_estimate = self._predict(self._hypotheses[0])
        return confirmed_estimate.smoothed_yaw_corrections()

    def _create_hypotheses(self, rate_sigma: float) -> None:
        self._max_rate_sigma = rate_sigma
        for model in GYRO_MODELS:
            model_sigma = model.drift_factor * rate_sigma
            prior = DriftEstimate.initial(model_sigma)
            score = math.log(model.prior_odds)
            self._hypotheses.append(
                Hypothesis(score, model_sigma, model.corners_needed, prior, prior)
            )

    def _detect_segment(self, stride: Span) -> Segment | None:
        """Return the segment that this stride completes, if the last strides went straight."""
        strides_needed = self._parameters.strides
        strides = [*self._recent_strides[1 - strides_needed :], stride]
        self._recent_strides = strides
        total = sum(recent.displacement for recent in strides)
        deviations = [cmath.phase(recent.displacement * total.conjugate()) for recent in strides]
        crooked = max(deviations) - min(deviations) > math.radians(self._parameters.straight_deg)
        too_short = abs(total) < MIN_MEAN_STRIDE_M * len(strides)
        if crooked or too_short or len(strides) < strides_needed:
            return None
        self._recent_strides = []
        duration_s = sum(recent.duration_s for recent in strides)
        return Segment(cmath.phase(total), duration_s / 2)

    def _predict(self, hypothesis: Hypothesis) -> tuple[DriftEstimate, DriftEstimate]:
        """Return the estimate and the confirmed estimate, advanced over the pending strides."""
        rate_sigma = hypothesis.rate_sigma
        estimate = hypothesis.estimate.predict(self._pending, rate_sigma, self._smooth)
        if hypothesis.confirmed_estimate is hypothesis.estimate:
            return estimate, estimate
        confirmed = hypothesis.confirmed_estimate.predict(self._pending, rate_sigma, self._smooth)
        return estimate, confirmed

    def _update_hypotheses(self, segment: Segment) -> None:
        """Branch every hypothesis on this segment, and keep the best branch of each kind."""
        segment_time_s = self._hypotheses[0].estimate.walked_s - segment.age_s
        same_stretch, curve_log_likelihood = self._curve.update(segment.yaw, segment_time_s)
        best_of_kind: dict[tuple[float, bool, int], Branch] = {}
        for hypothesis in self._hypotheses:
            for branch in self._branches(hypothesis, segment, same_stretch, curve_log_likelihood):
                on_grid = branch.relation is not GridRelation.OFF_GRID
                kind = hypothesis.rate_sigma, on_grid, branch.corners
                if kind not in best_of_kind or branch.score > best_of_kind[kind].score:
                    best_of_kind[kind] = branch
        ranked = sorted(best_of_kind.values(), key=lambda branch: -branch.score)
        best_score = ranked[0].score
        self._hypotheses = [self._extend(branch, segment, best_score) for branch in ranked]

    def _branches(
        self,
        parent: Hypothesis,
        segment: Segment,
        same_stretch: bool,
        curve_log_likelihood: float,
    ) -> Iterator[Branch]:
        """Yield a scored branch for each relation that the segment can have to the grid."""
        if not same_stretch:
            prior = PRIOR_AFTER_CORNER
        elif parent.on_grid:
            prior = PRIOR_WHILE_ON_GRID
        else:
            prior = PRIOR_WHILE_OFF_GRID

        curve_score = parent.score + curve_log_likelihood
        off_score = curve_score + math.log(prior.off_grid)
        yield Branch(parent, off_score, GridRelation.OFF_GRID, parent.quadrant, parent.corners)
        new_score = curve_score + math.log(prior.new_grid)
        yield Branch(parent, new_score, GridRelation.NEW_GRID, quadrant=0, corners=0)

        if parent.quadrant is not None:
            offset, variance, quadrant = parent.estimate.innovation(segment.yaw, segment.age_s)
            grid_log_likelihood = log_density(offset, variance + self._segment_variance)
            on_score = parent.score + math.log(prior.on_grid) + grid_log_likelihood
            turned_corner = quadrant != parent.quadrant and not same_stretch
            corners = min(parent.corners + turned_corner, parent.corners_needed)
            yield Branch(parent, on_score, GridRelation.ON_GRID, quadrant, corners)

    def _extend(self, branch: Branch, segment: Segment, best_score: float) -> Hypothesis:
        """Return the hypothesis that results from a branch."""
        parent = branch.parent
        estimate = parent.estimate
        if branch.relation is GridRelation.NEW_GRID:
            estimate = parent.confirmed_estimate.with_new_grid(segment.yaw)
        on_grid = branch.relation is not GridRelation.OFF_GRID
        if on_grid:
            estimate = estimate.update_on_grid(segment.yaw, segment.age_s, self._segment_variance)
        confirmed = branch.corners >= parent.corners_needed
        active = confirmed and branch.relation is GridRelation.ON_GRID
        return Hypothesis(
            score=max(branch.score - best_score, -MAX_SCORE_DEFICIT),
            rate_sigma=parent.rate_sigma,
            corners_needed=parent.corners_needed,
            estimate=estimate,
            confirmed_estimate=estimate if confirmed else parent.confirmed_estimate,
            quadrant=branch.quadrant,
            on_grid=on_grid,
            corners=branch.corners,
            last_active_s=estimate.walked_s if active else parent.last_active_s,
        )
