"""Looks for the walker on a magnetic map, and says when a match should enter the graph."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.backend import Backend
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.factors.yaw import YAW_OFFSET
from pdr_ros.fusion.magnetic.matching import span
from pdr_ros.fusion.magnetic.signature import SPACING_M
from pdr_ros.fusion.magnetic.survey.hypotheses import Hypotheses, Prior
from pdr_ros.fusion.magnetic.survey.magnetic_map import LENGTH, MagneticMap
from pdr_ros.fusion.magnetic.survey.matches import SEARCH_EVERY, matches_on
from pdr_ros.fusion.plan.floor_filter import FloorFilter
from pdr_ros.fusion.plan.particles import kinds_at
from pdr_ros.fusion.plan.walls import WALL, Walls
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS

CONFIRMED = 2.5  # times the odds that place a walker; after these, a placement is not taken back
LOST_ODDS = 3.5  # below their peak, which takes some 55 m without a match
TOLD_WRONG = 1e-3  # the chance that another source has the walker in the wrong place
IN_WALL = 0.3  # of the odds, at each search
LONG_SEARCH_M = 150.0
NOTE = 'magnetic map'
SEARCHING = 'searching, as no place on the map matches clearly yet'
LOST = 'lost, and going by steps; this ground does not match the map, or was not surveyed'
UNDONE = 'lost, as the placement was not borne out; the position may be anywhere'
NOT_FOUND = 'magnetic map: the walker was not found on it in {:.0f} m; is it of this place?'
TAKEN_BACK = 'magnetic map: took back {count} placements that later matches did not bear out'


class MapMeasurement(NamedTuple):
    """A measurement of position and yaw, from a match on a magnetic map.

    The odometry's place `odom_xy` is `place` on the map. `is_new` if it replaces the estimate.
    """

    odom_xy: complex
    place: complex
    turn: float
    z_offset_m: float
    noise_sigma_m: float
    bias_sigma_m: float  # the map's own error
    sigma_rad: float
    is_new: bool


class GlobalLocalizer:
    """Global localization on a magnetic map.

    The search never stops, so another can always overtake the hypothesis in force.
    """

    def __init__(
        self, config: Config, magnetic_map: MagneticMap, backend: Backend, health: Health
    ) -> None:
        self.map, self._backend, self._health = magnetic_map, backend, health
        self._least_odds, self._hypotheses = config.slam.placing_odds, Hypotheses(magnetic_map)
        self.places = backend.series('matches on the magnetic map', POSITION)
        self.turns = backend.series("matches' turns", YAW_OFFSET)
        self.heights = backend.series("matches' heights", HEIGHT)
        self._searched_ns, self._searched_m = NEVER_NS, SPACING_M * span(LENGTH)
        self._peak: float | None = None  # of the odds, while the walker is placed
        self._confirmed = self._was_placed = False
        health.notes[NOTE] = SEARCHING

    def follow(
        self, samples: Array, walls: Walls | None, floors: FloorFilter | None
    ) -> Iterator[MapMeasurement]:
        """Make the searches that are due, given the walk's signature. Return what they found."""
        first = int(samples['t_ns'].searchsorted(self._searched_ns, 'right')) + SEARCH_EVERY
        for end in range(max(first, span(LENGTH)), len(samples) + 1, SEARCH_EVERY):
            self._searched_ns = int(samples['t_ns'][end - 1])
            if seen := self._search(samples[:end], walls, floors):
                yield seen

    def _search(
        self, samples: Array, walls: Walls | None, floors: FloorFilter | None
    ) -> MapMeasurement | None:
        hypotheses = self._hypotheses
        self._searched_m += SPACING_M * SEARCH_EVERY
        matches, belief = matches_on(self.map, samples), self._belief()
        odom_xy = complex(samples['odom_xy'][-LENGTH:].mean())
        z = self.map.samples['z'][matches['sample']]
        floor_odds = floors.odds_at(z) if floors and self.map.heights_absolute else 0.0
        hypotheses.update(odom_xy, matches, belief if self._peak is None else None, floor_odds)
        if walls:
            hypotheses.weigh(-IN_WALL * (kinds_at(walls, hypotheses.rows['place'].copy()) == WALL))
        ours = hypotheses.best_near(belief) if belief else None
        if hypotheses.lead() > self._least_odds and (ours != 0 or self._peak is None):
            return self._place(matches, agrees=ours == 0)
        if self._peak is None:
            unfound = not self._was_placed and self._searched_m > LONG_SEARCH_M
            self._health.report('not found', NOT_FOUND.format(self._searched_m), unfound)
            return None
        odds = -math.inf if ours is None else float(hypotheses.rows['odds'][ours])
        self._peak = max(self._peak, odds)
        self._confirmed |= odds > CONFIRMED * self._least_odds
        if ours is None or odds < self._peak - LOST_ODDS:
            self._lose(odds)
            return None
        return _of_match(matches, hypotheses.rows[ours])

    def rows(self, seen: MapMeasurement, t_ns: int) -> tuple[Array, Array]:
        """Return the factors of its position and of its turn, on the newest keyframe."""
        offset = seen.odom_xy - self._backend.odom_xy
        noise_sigma_m = math.sqrt(
            seen.noise_sigma_m**2 * self.places.scale + self._backend.noise.wander(abs(offset))
        )
        # The map's own error lasts about as a receiver's does, which is of little use indoors.
        values = {
            'noise_sigma_m': noise_sigma_m,
            'bias_sigma_m': seen.bias_sigma_m,
            'error': state.FIX_ERROR,
        }
        place = self.places.row(t_ns, position=seen.place, offset=offset, **values)
        return place, self.turns.row(t_ns, turn=seen.turn, sigma=seen.sigma_rad, of_walker=True)

    @property
    def _alone(self) -> bool:
        """Whether nothing else has placed the walker."""
        return self._backend.other_series(self.places, NEVER_NS, 0.0) is None

    def _belief(self) -> Prior | None:
        backend, head = self._backend, self._backend.head
        if backend.is_lost:
            return None
        place, scale_rotation = (
            complex(state.position_of(head.mean)),
            complex(state.scale_rotation_of(head.mean)),
        )
        variance = float(np.trace(head.position_covariance) / 2)
        elsewhere = 1.0 if self._alone else TOLD_WRONG
        return Prior(backend.odom_xy, place, scale_rotation, variance, head.yaw_variance, elsewhere)

    def _place(self, matches: Array, *, agrees: bool) -> MapMeasurement | None:
        best = self._hypotheses.rows[0]
        if not (agrees or self._alone):  # the graph weighs it against the other sources
            return _of_match(matches, best)
        if not agrees and self._peak is not None and not self._confirmed:
            self._take_back()
        after = 'again' if self._was_placed else f'after {self._searched_m:.0f} m'
        self._health.notes[NOTE] = f'placed, {after}'
        self._health.findings.pop('not found', None)
        self._peak, self._was_placed = float(best['odds']), True
        self._confirmed = self._confirmed and agrees
        if agrees:
            return _of_match(matches, best)
        spread_m, sigma_rad = np.sqrt(
            [best['place_variance'], best['scale_rotation_variance']]
        ).tolist()
        odom_xy, bias_sigma_m = self._hypotheses.odom_xy, float(best['sigma_m'])
        place, turn, z_offset_m = (
            complex(best['place']),
            cmath.phase(best['scale_rotation']),
            float(best['z_offset_m']),
        )
        return MapMeasurement(
            odom_xy, place, turn, z_offset_m, spread_m, bias_sigma_m, sigma_rad, True
        )

    def _lose(self, odds: float) -> None:
        """One who was surely on the map has more likely left it than been misplaced."""
        self._peak, self._health.notes[NOTE] = None, LOST
        self._hypotheses.weigh(-max(odds, 0.0))
        if self._alone and not self._confirmed:
            self._take_back()
            self._health.notes[NOTE] = UNDONE

    def _take_back(self) -> None:
        self._backend.retract(self.places, self.turns, self.heights)
        self._health.report('taken back', TAKEN_BACK)


def _of_match(matches: Array, hypothesis: np.void) -> MapMeasurement | None:
    if hypothesis['match'] < 0:
        return None
    match = matches[hypothesis['match']]
    columns = (match[name].item() for name in ('odom_xy', 'place', 'turn', 'z_offset_m'))
    odom_xy, place, turn, z_offset_m = columns
    # Stretches overlap, so one match is a fraction of a measurement.
    noise_sigma_m, sigma_rad = (2 * float(match[name]) for name in ('match_m', 'sigma_rad'))
    return MapMeasurement(
        odom_xy, place, turn, z_offset_m, noise_sigma_m, float(match['sigma_m']), sigma_rad, False
    )
