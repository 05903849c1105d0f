"""From the graph's beliefs to what is published: one anchor for each."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from pdr_ros.fusion.anchors import Anchors
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.graph.state import KNOWN_YAW_VARIANCE, UNKNOWN_M, Gaussian
from pdr_ros.fusion.indoor.summary import Summary
from pdr_ros.fusion.locator import Locator
from pdr_ros.heading.rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.health import Health
from pdr_ros.parameters import Config

NO_DIRECTION = (
    'unknown, as nothing has shown north; the track has its shape and length, but may be turned '
    'any way about its start'
)
UNDIRECTED_M = 10.0  # of walking, before that is worth a note
HELD = 2.0  # σ, within which the track keeps its lie meanwhile
Row = dict[str, Any]


class Estimates:
    """The particles speak while they are believed, else the published filter, else the graph."""

    def __init__(self, config: Config, health: Health) -> None:
        self._datum_m, self._health = config.fusion.datum[2], health
        self._last: Row | None = None
        self._moves = -1
        self.solved: Problem | None = None  # by the last smoothing
        self._undirected_m = 0.0
        health.notes.pop('direction', None)  # of the pass before

    def live(self, locator: Locator, particles: Summary | None, *, on_earth: bool) -> Row:
        """Return the anchor of the newest keyframe, as of the present event."""
        backend, published = locator.backend, locator.published
        anchor = self._anchor(locator, locator.pose.t_ns, backend.walked, backend.head, on_earth)
        unturned = backend.placed and not backend.knows_direction
        if particles:
            anchor |= {'position': particles.place, 'gain': particles.gain}
            anchor |= {'covariance': particles.covariance, 'yaw_variance': particles.yaw_variance}
        elif published and published.turn is not None:
            anchor |= {'position': published.position, 'gain': cmath.exp(1j * published.turn)}
            anchor['covariance'] = published.covariance[state.POSITION, state.POSITION].copy()
            course_variance = backend.head.covariance[state.COURSE, state.COURSE]
            anchor['yaw_variance'] = published.turn_variance + course_variance
        elif unturned and self._last and locator.moves == self._moves:
            _keep_shape(anchor, self._last)
        unknown = unturned and anchor['yaw_variance'] >= KNOWN_YAW_VARIANCE
        walked_m = abs(anchor['walked'] - self._last['walked']) if self._last else 0.0
        self._undirected_m = self._undirected_m + walked_m if unknown else 0.0
        if self._undirected_m > UNDIRECTED_M:
            self._health.notes['direction'] = NO_DIRECTION
        else:
            self._health.notes.pop('direction', None)
        self._last, self._moves = anchor, locator.moves
        return anchor

    def smoothed(self, locator: Locator, *, on_earth: bool) -> Anchors:
        """Return an anchor for every keyframe, from all that has been measured."""
        if locator.loops:
            locator.loops.finish()
        whole, beliefs = locator.backend.graph.smoothed()
        keyframes, self.solved = whole.keyframes, whole
        rows = zip(keyframes['t_ns'].tolist(), keyframes['walked'].tolist(), beliefs)
        return Anchors.from_rows([self._anchor(locator, *row, on_earth) for row in rows])

    def _anchor(
        self, locator: Locator, t_ns: int, walked: complex, belief: Gaussian, on_earth: bool
    ) -> Row:
        measured = locator.backend.has_height
        lift_m, variance = belief.mean[state.LIFT], belief.covariance[state.LIFT, state.LIFT]
        anchor = {
            't_ns': t_ns,
            'walked': walked,
            'position': complex(state.position_of(belief.mean)),
            'gain': complex(state.gain_of(belief.mean)),
            'covariance': belief.position_covariance,
            'yaw_variance': min(belief.turn_variance, UNKNOWN_YAW_VARIANCE),
            'lift_m': locator.told_lift_m * locator.by_gnss,
            'lift_variance': math.nan,
            'base_altitude': self._datum_m + lift_m if measured else math.nan,
            'origin': locator.map_origin or 0j,
            'unplaced': not locator.backend.placed,
            'on_earth': on_earth,
        }
        if anchor['unplaced'] and locator.loops and not locator.loops.has_closed:
            anchor['covariance'] = UNKNOWN_M**2 * np.eye(2)  # the track is the odometry's
        if measured and not locator.by_gnss:  # else the graph's height is above the sea
            # A vague height is no reason to leave the odometry's.
            anchor['lift_m'] = lift_m / (1 + variance / max(lift_m**2, 1e-12))
            anchor['lift_variance'] = variance + (lift_m - anchor['lift_m']) ** 2
        return anchor


def _keep_shape(anchor: Row, last: Row) -> None:
    """While the direction is unknown, the best guess swings about with each measurement.

    So the track goes on as it lay, and gives way only as far as the estimate rules that out.
    """
    onward = last['position'] + last['gain'] * (anchor['walked'] - last['walked'])
    apart = onward - anchor['position']
    aside = np.array([apart.real, apart.imag])
    share = HELD / max(math.sqrt(aside @ np.linalg.solve(anchor['covariance'], aside)), HELD)
    anchor['position'] += share * apart
    anchor['covariance'] = anchor['covariance'] + share**2 * np.outer(aside, aside)
    most = HELD * math.sqrt(anchor['yaw_variance'])
    turn = min(max(cmath.phase(last['gain'] / anchor['gain']), -most), most)
    anchor['gain'] = cmath.rect(1.0, cmath.phase(anchor['gain']) + turn)
    anchor['yaw_variance'] = min(anchor['yaw_variance'] + turn**2, UNKNOWN_YAW_VARIANCE)
