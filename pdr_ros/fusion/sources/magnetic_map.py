"""Looks for the walker on a magnetic map, and says when a match should enter the graph."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.backend import ANY_POSE, Verdict
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.factors.yaw import YAW_OFFSET
from pdr_ros.fusion.magnetic.matching import span
from pdr_ros.fusion.magnetic.signature import SPACING_M
from pdr_ros.fusion.magnetic.survey.hypotheses import Hypotheses, Prior
from pdr_ros.fusion.magnetic.survey.magnetic_map import LENGTH
from pdr_ros.fusion.magnetic.survey.matches import SEARCH_EVERY, matches_on
from pdr_ros.fusion.odometry.path import Move
from pdr_ros.fusion.plan.floor_filter import FloorFilter
from pdr_ros.fusion.plan.particles import kinds_at
from pdr_ros.fusion.plan.walls import WALL
from pdr_ros.fusion.positioning import add_height, add_position
from pdr_ros.fusion.source import Relocation, Source
from pdr_ros.fusion.sources.floors import FloorSource
from pdr_ros.fusion.sources.walls import WallSource
from pdr_ros.records import NEVER_NS

CONFIRMED = 2.5  # After so many times the log odds that place a walker, a placement is final.
LOST_LOG_ODDS = (
    3.5  # The walker is lost when the log odds fall so far, in some 55 m without a match.
)
OTHERS_WRONG = 1e-3  # The probability that another source has the walker in the wrong place.
IN_WALL = 0.3  # A hypothesis in a wall loses so much of its log odds at each search.
LONG_SEARCH_M = 150.0
HEIGHT_SIGMA_M = 1.0  # That of a match's height.
FLOOR_SIGMA_M = 0.1  # The same, where the map's heights are those of a building's floors.
NOTE = 'magnetic map'
SEARCHING = 'searching, as no place on the map matches clearly yet'
LOST = 'lost, and going by steps; this ground does not match the map, or was not surveyed'
UNDONE = 'lost, as the placement was not borne out; the position may be anywhere'
NOT_FOUND = 'magnetic map: the walker was not found on it in {:.0f} m; is it of this place?'
TAKEN_BACK = 'magnetic map: took back {count} placements that later matches did not bear out'


class MapMeasurement(NamedTuple):
    """A match on a magnetic map: the odometry's `odom_xy` is at `position` on the map."""

    odom_xy: complex
    position: complex
    yaw_offset: float
    z_offset_m: float
    noise_sigma_m: float
    bias_sigma_m: float  # The map's own error.
    sigma_rad: float
    is_new: bool  # Whether it replaces the estimate.


class MagneticMapSource(Source):
    """Global localization on a magnetic map.

    The search never stops, so another hypothesis can always overtake the one in force.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        assert context.magnetic_map
        self._map = context.magnetic_map
        self._hypotheses = Hypotheses(self._map)
        self._least_log_odds = self.config.slam.placing_odds
        # The map's own error lasts about as long as a receiver's does.
        self._positions = self.backend.series(
            'matches on the magnetic map',
            POSITION,
            bias_states=2,
            bias_memory_s=self.config.learning.error_memory_s,
        )
        self._yaws = self.backend.series("matches' yaws", YAW_OFFSET)
        self._heights = self.backend.series("matches' heights", HEIGHT)
        self._searched_ns = NEVER_NS
        self._searched_m = SPACING_M * span(LENGTH)
        self._peak_log_odds: float | None = None  # It is None unless the walker is placed.
        self._is_confirmed = False
        self._was_placed = False
        self.health.notes[NOTE] = SEARCHING

    @classmethod
    def is_enabled(cls, context: Context) -> bool:
        """There must be a map."""
        return context.magnetic_map is not None

    def add_keyframe(self, move: Move) -> None:
        """Make the searches that are due, and give the graph what they find."""
        signature = self.context.signature
        samples = signature.samples
        first = int(samples['t_ns'].searchsorted(self._searched_ns, 'right')) + SEARCH_EVERY
        for end in range(max(first, span(LENGTH)), len(samples) + 1, SEARCH_EVERY):
            self._searched_ns = int(samples['t_ns'][end - 1])
            if found := self._search(samples[:end]):
                self._add(found)
        if not self.config.slam.closes_loops:
            signature.trim()

    @property
    def _is_alone(self) -> bool:
        """Whether nothing else has placed the walker."""
        return self.backend.other_series(self._positions, NEVER_NS, 0.0) is None

    @property
    def _floors(self) -> FloorFilter | None:
        source = self.context.source(FloorSource)
        return source.filter if source else None

    def _search(self, samples: Array) -> MapMeasurement | None:
        hypotheses = self._hypotheses
        self._searched_m += SPACING_M * SEARCH_EVERY
        matches = matches_on(self._map, samples)
        belief = self._belief()
        self._update_hypotheses(samples, matches, belief if self._peak_log_odds is None else None)
        ours = hypotheses.best_near(belief) if belief else None
        if hypotheses.lead() > self._least_log_odds and (ours != 0 or self._peak_log_odds is None):
            return self._place(matches, agrees=ours == 0)
        if self._peak_log_odds is None:
            is_overdue = not self._was_placed and self._searched_m > LONG_SEARCH_M
            self.health.report('not found', NOT_FOUND.format(self._searched_m), is_overdue)
            return None
        log_odds = -math.inf if ours is None else float(hypotheses.rows['log_odds'][ours])
        self._peak_log_odds = max(self._peak_log_odds, log_odds)
        self._is_confirmed |= log_odds > CONFIRMED * self._least_log_odds
        if ours is None or log_odds < self._peak_log_odds - LOST_LOG_ODDS:
            self._lose(log_odds)
            return None
        return _of_match(matches, hypotheses.rows[ours])

    def _update_hypotheses(self, samples: Array, matches: Array, prior: Prior | None) -> None:
        hypotheses = self._hypotheses
        floor_log_odds: Array | float = 0.0
        if self._floors and self._map.heights_absolute:
            floor_log_odds = self._floors.log_odds_at(self._map.samples['z'][matches['sample']])
        hypotheses.update(
            complex(samples['odom_xy'][-LENGTH:].mean()), matches, prior, floor_log_odds
        )
        if (source := self.context.source(WallSource)) and source.walls:
            is_in_wall = kinds_at(source.walls, hypotheses.rows['position'].copy()) == WALL
            hypotheses.weigh(-IN_WALL * is_in_wall)

    def _belief(self) -> Prior | None:
        if self.backend.is_lost:
            return None
        head = self.backend.head
        return Prior(
            self.backend.odom_xy,
            complex(state.position_of(head.mean)),
            complex(state.scale_rotation_of(head.mean)),
            float(np.trace(head.position_covariance) / 2),
            head.yaw_variance,
            1.0 if self._is_alone else OTHERS_WRONG,
        )

    def _place(self, matches: Array, *, agrees: bool) -> MapMeasurement | None:
        """Believe the best hypothesis, which `agrees` with the graph or does not."""
        best = self._hypotheses.rows[0]
        if not (agrees or self._is_alone):  # The graph weighs it against the other sources.
            return _of_match(matches, best)
        if not agrees and self._peak_log_odds is not None and not self._is_confirmed:
            self._take_back()
        when = 'again' if self._was_placed else f'after {self._searched_m:.0f} m'
        self.health.notes[NOTE] = f'placed, {when}'
        self.health.findings.pop('not found', None)
        self._peak_log_odds = float(best['log_odds'])
        self._was_placed = True
        self._is_confirmed &= agrees
        if agrees:
            return _of_match(matches, best)
        return MapMeasurement(
            odom_xy=self._hypotheses.odom_xy,
            position=complex(best['position']),
            yaw_offset=cmath.phase(best['scale_rotation']),
            z_offset_m=float(best['z_offset_m']),
            noise_sigma_m=math.sqrt(best['position_variance']),
            bias_sigma_m=float(best['sigma_m']),
            sigma_rad=math.sqrt(best['scale_rotation_variance']),
            is_new=True,
        )

    def _lose(self, log_odds: float) -> None:
        """A walker who was surely on the map has more likely left it than been misplaced."""
        self._peak_log_odds = None
        self.health.notes[NOTE] = LOST
        self._hypotheses.weigh(-max(log_odds, 0.0))
        if self._is_alone and not self._is_confirmed:
            self._take_back()
            self.health.notes[NOTE] = UNDONE

    def _take_back(self) -> None:
        self.backend.retract(self._positions, self._yaws, self._heights)
        self.health.report('taken back', TAKEN_BACK)

    def _add(self, found: MapMeasurement) -> None:
        context = self.context
        backend = self.backend
        t_ns = context.pose.t_ns
        context.frame.origin = 0j
        offset = found.odom_xy - backend.odom_xy
        variance = found.noise_sigma_m**2 * self._positions.noise_scale
        position = self._positions.row(
            t_ns,
            position=found.position,
            offset=offset,
            noise_sigma_m=math.sqrt(variance + backend.noise.wander(abs(offset))),
            bias_sigma_m=found.bias_sigma_m,
            bias_state=self._positions.bias_state,
        )
        yaw = self._yaws.row(
            t_ns, yaw_offset=found.yaw_offset, sigma=found.sigma_rad, of_walker=True
        )
        if found.is_new:
            backend.reset_states(ANY_POSE, found.yaw_offset)
            backend.graph.anchor(YAW_OFFSET, yaw)
            backend.anchor(self._positions, position)
            context.relocate(Relocation(is_new_start=True, has_new_position=True))
        elif add_position(context, self._positions, position, found.noise_sigma_m):
            return
        elif backend.measure(self._yaws, yaw) is Verdict.RELOCATED:
            context.relocate(Relocation())
        context.modes.use_position(t_ns)

        height_m = found.z_offset_m + context.pose.height_m
        if self._floors:
            if self._map.heights_absolute:
                self._floors.add_height('matches', height_m, FLOOR_SIGMA_M, trusted=True)
        elif self._map.heights_known:
            add_height(context, self._heights, t_ns, height_m, noise_sigma_m=HEIGHT_SIGMA_M)


def _of_match(matches: Array, hypothesis: np.void) -> MapMeasurement | None:
    """Return the newest match of a hypothesis. Stretches overlap, so each counts as a fraction."""
    if hypothesis['match'] < 0:
        return None
    match = matches[hypothesis['match']]
    return MapMeasurement(
        odom_xy=complex(match['odom_xy']),
        position=complex(match['position']),
        yaw_offset=float(match['yaw_offset']),
        z_offset_m=float(match['z_offset_m']),
        noise_sigma_m=2 * float(match['match_m']),
        bias_sigma_m=float(match['sigma_m']),
        sigma_rad=2 * float(match['sigma_rad']),
        is_new=False,
    )
