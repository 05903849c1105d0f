"""Several hypotheses of where on a magnetic map a walker is, each with its odds.

One stretch seldom tells a place in a whole building. So each match, however weak, begins a
hypothesis, which the odometry carries on. Later matches that agree with it raise its odds.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.magnetic.survey.magnetic_map import LENGTH, MagneticMap
from pdr_ros.fusion.magnetic.survey.matches import SEARCH_EVERY, agreement

MOST_HYPOTHESES = 300
# Logarithms of the chance that a true hypothesis lies on one given stretch, and that it has no
# match, on ground that was not surveyed or on another line through it.
ASSOCIATION, MISS = -1.5, -0.5
FRESH = SEARCH_EVERY / LENGTH  # the share of a stretch that the one before did not hold
MOST_ODDS, LEAST_ODDS = 20.0, -15.0
SAME_PLACE_M, ELSEWHERE_M, SAME_TURN, SAME_FLOOR_M = 1.5, 6.0, 0.5, 2.0
SAME_BIAS_UT, FOLLOWING = 1.5, 0.3  # the latter is the gain of the bias and of the z offset
MATCH_M, MOST_MAP_M = 1.0, 2.5  # a map that is less sure than this is wrong as a whole
TURN_VARIANCE = 0.15**2
WANDER, SCALE_ROTATION_WANDER = 0.2**2, 0.015**2  # for each metre
SMALLEST_MAP = 1000  # samples; a smaller one does not make a walker likelier to be on it
HYPOTHESIS = np.dtype(
    [
        ('number', np.int64),
        ('odds', float),  # their logarithm, against a walker who is not on the map
        ('place', complex),
        ('scale_rotation', complex),  # the scale and rotation from `odom` to the map
        ('z_offset_m', float),
        ('bias_ut', float),
        ('sigma_m', float),  # the map's, at its last match
        ('place_variance', float),
        ('scale_rotation_variance', float),
        ('shared', complex),  # the covariance of `place` and `scale_rotation`
        ('match', np.int64),  # the row of the newest matches that it took, or -1
    ]
)


class Prior(NamedTuple):
    """Where the graph has the walker. `elsewhere` is the chance that this is wrong."""

    odom_xy: complex
    place: complex
    scale_rotation: complex
    variance: float
    yaw_variance: float
    elsewhere: float


class Hypotheses:
    """Multi-hypothesis tracking on a magnetic map.

    Each is a Kalman filter of place, scale and rotation; complex numbers make it linear.
    `rows` are in the order of their odds, and hold for the odometry's place `odom_xy`.
    """

    def __init__(self, magnetic_map: MagneticMap) -> None:
        self._anywhere = -math.log(max(len(magnetic_map.samples), SMALLEST_MAP))
        self.rows, self.odom_xy, self._born = np.zeros(0, HYPOTHESIS), 0j, 0

    def update(
        self,
        odom_xy: complex,
        matches: Array,
        prior: Prior | None = None,
        floor_odds: Array | float = 0.0,
    ) -> None:
        """Move on to where the odometry was in the middle of a stretch, and take its matches.

        `floor_odds` are those of each match's floor.
        """
        self._predict(odom_xy)
        self._associate(matches)
        born = self._births(matches, prior)
        born['odds'] += floor_odds
        self.rows = np.concatenate((self.rows, born))
        # A cap lets one that was long right be overtaken, and keeps the order.
        self.weigh(MOST_ODDS - self.rows['odds'].max(initial=MOST_ODDS))
        self.rows = _distinct(self.rows)

    def weigh(self, change: Array | float) -> None:
        """Add to the odds."""
        self.rows['odds'] += change
        rows = self.rows[self.rows['odds'] > LEAST_ODDS]
        self.rows = rows[np.argsort(-rows['odds'], kind='stable')]

    def lead(self) -> float:
        """Return the odds of the best over the best that lies elsewhere, or over none at all."""
        if not len(rows := self.rows):
            return -math.inf
        place, scale_rotation = rows['place'][0], rows['scale_rotation'][0]
        near = self._near(Prior(self.odom_xy, place, scale_rotation, 0.0, 0.0, 0.0))
        near &= np.abs(rows['z_offset_m'] - rows['z_offset_m'][0]) < SAME_FLOOR_M
        return float(rows['odds'][0] - rows['odds'][~near].max(initial=0.0))

    def best_near(self, prior: Prior) -> int | None:
        """Return the row of the best that agrees with the graph, if any does."""
        return int(found[0]) if len(found := np.flatnonzero(self._near(prior))) else None

    def _near(self, prior: Prior) -> Array:
        error, turn = self._apart(self.rows, prior)
        reach_m = ELSEWHERE_M + 2 * np.sqrt(self.rows['place_variance'] + prior.variance)
        return (error < reach_m) & (np.abs(turn) < 2 * (SAME_TURN + math.sqrt(prior.yaw_variance)))

    def _apart(self, rows: Array, prior: Prior) -> tuple[Array, Array]:
        place = prior.place + prior.scale_rotation * (self.odom_xy - prior.odom_xy)
        return np.abs(rows['place'] - place), np.angle(
            rows['scale_rotation'] * np.conj(prior.scale_rotation)
        )

    def _predict(self, odom_xy: complex) -> None:
        rows, shift, self.odom_xy = self.rows, odom_xy - self.odom_xy, odom_xy
        rows['place'] += rows['scale_rotation'] * shift
        rows['place_variance'] += (
            2 * (rows['shared'] * np.conj(shift)).real
            + rows['scale_rotation_variance'] * abs(shift) ** 2
            + WANDER * abs(shift)
        )
        rows['shared'] += rows['scale_rotation_variance'] * shift
        rows['scale_rotation_variance'] += SCALE_ROTATION_WANDER * abs(shift)

    def _associate(self, matches: Array) -> None:
        """Each takes its likeliest match, if that is likelier than none."""
        rows, each = self.rows, np.arange(len(self.rows))
        rows['match'] = -1
        if not len(rows) or not len(matches):
            rows['odds'] += FRESH * MISS
            return
        column, noise = rows[:, None], _noise(matches)
        offset = matches['odom_xy'] - self.odom_xy
        error = matches['place'] - column['place'] - column['scale_rotation'] * offset
        turn = np.angle(np.exp(1j * matches['turn']) * column['scale_rotation'].conj())
        fit = _chance(
            np.abs(error), column['place_variance'] + noise, turn, column['scale_rotation_variance']
        )
        fit += matches['score'] + agreement(matches['bias_ut'] - column['bias_ut'], SAME_BIAS_UT)
        fit[np.abs(matches['z_offset_m'] - column['z_offset_m']) > SAME_FLOOR_M] = -math.inf
        best = fit.argmax(axis=1)
        fit, error, turn = (values[each, best] for values in (fit, error, turn))
        rows['odds'] += FRESH * np.logaddexp(fit, MISS)
        taken = fit > MISS
        rows['match'][taken] = best[taken]
        for name in ('z_offset_m', 'bias_ut', 'sigma_m'):
            rows[name] += taken * FOLLOWING * (matches[name][best] - rows[name])
        weight = taken / (rows['place_variance'] + noise[best] / (2 * FRESH))
        _update(rows, rows['place_variance'].copy(), rows['shared'].copy(), weight, error)
        weight = taken / (rows['scale_rotation_variance'] + TURN_VARIANCE / (2 * FRESH))
        error = rows['scale_rotation'] * (np.exp(1j * turn) - 1)
        _update(rows, rows['shared'].conj(), rows['scale_rotation_variance'].copy(), weight, error)

    def _births(self, matches: Array, prior: Prior | None) -> Array:
        rows, chance = np.zeros(len(matches), HYPOTHESIS), np.full(len(matches), self._anywhere)
        rows['match'], rows['scale_rotation'] = np.arange(len(rows)), np.exp(1j * matches['turn'])
        rows['number'], self._born = self._born + rows['match'], self._born + len(rows)
        rows['place'] = matches['place'] + rows['scale_rotation'] * (
            self.odom_xy - matches['odom_xy']
        )
        rows['place_variance'], rows['scale_rotation_variance'] = _noise(matches), TURN_VARIANCE
        for name in ('z_offset_m', 'bias_ut', 'sigma_m'):
            rows[name] = matches[name]
        if prior:
            error, turn = self._apart(rows, prior)
            variance = prior.variance + MATCH_M**2 + matches['sigma_m'] ** 2
            near = _chance(error, variance, turn, prior.yaw_variance)
            chance += np.where(error**2 < 9 * variance, 0.0, math.log(prior.elsewhere))
            chance = np.maximum(near, chance)
        rows['odds'] = matches['score'] + chance
        return rows


def _noise(matches: Array) -> Array:
    return MATCH_M**2 + np.minimum(matches['sigma_m'], MOST_MAP_M) ** 2


def _chance(error_m: Array, variance: Array, turn: Array, yaw_variance: Array | float) -> Array:
    """Return the logarithm of the chance that a walker is on a stretch so far from a belief."""
    nis = error_m**2 / variance + turn**2 / (yaw_variance + TURN_VARIANCE)
    return ASSOCIATION - nis / 2 - np.log(variance / (2 * MATCH_M) ** 2).clip(0)


def _update(
    rows: Array, with_place: Array, with_scale_rotation: Array, weight: Array, error: Array
) -> None:
    """A Kalman update, given the measurement's covariance with each of the two states."""
    rows['place'] += with_place.conj() * weight * error
    rows['scale_rotation'] += with_scale_rotation.conj() * weight * error
    rows['place_variance'] -= np.abs(with_place) ** 2 * weight
    rows['scale_rotation_variance'] -= np.abs(with_scale_rotation) ** 2 * weight
    rows['shared'] -= with_place.conj() * with_scale_rotation * weight


def _distinct(rows: Array) -> Array:
    """Drop each one that a better one repeats."""
    column = rows[:, None]
    same = np.abs(rows['place'] - column['place']) < SAME_PLACE_M
    same &= np.abs(rows['scale_rotation'] - column['scale_rotation']) < SAME_TURN
    same &= np.abs(rows['z_offset_m'] - column['z_offset_m']) < SAME_FLOOR_M
    return rows[~np.tril(same, -1).any(axis=1)][:MOST_HYPOTHESES]
