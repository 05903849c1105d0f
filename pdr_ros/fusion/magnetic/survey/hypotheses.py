"""Several hypotheses of where on a magnetic map a walker is, each with its odds.

One stretch seldom identifies a place in a whole building. So each match, however weak, begins a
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
NEW_SHARE = SEARCH_EVERY / LENGTH  # The share of a stretch that the previous one did not contain.
MOST_LOG_ODDS, LEAST_LOG_ODDS = 20.0, -15.0
SAME_PLACE_M = 1.5
ELSEWHERE_M = 6.0
SAME_YAW_RAD = 0.5
SAME_FLOOR_M = 2.0
SAME_BIAS_UT = 1.5
OFFSET_GAIN = 0.3  # The gain with which the bias, the z offset and the map's σ follow the matches.
MATCH_M = 1.0
MOST_MAP_M = 2.5  # A map that is less certain than this is wrong as a whole.
YAW_VARIANCE = 0.15**2
WANDER, SCALE_ROTATION_WANDER = 0.2**2, 0.015**2  # The variances grow by these for each metre.
SMALLEST_MAP = 1000  # A map of fewer samples does not make a walker likelier to be on it.
HYPOTHESIS = np.dtype(
    [
        ('number', np.int64),
        ('log_odds', float),  # Against a walker who is not on the map.
        ('position', complex),
        ('scale_rotation', complex),  # The scale and rotation from `odom` to the map.
        ('z_offset_m', float),
        ('bias_ut', float),
        ('sigma_m', float),  # The map's σ at the last match.
        ('position_variance', float),
        ('scale_rotation_variance', float),
        ('cross_covariance', complex),  # Between `position` and `scale_rotation`.
        ('match', np.int64),  # Its row in the newest matches, or -1 if it has none.
    ]
)


class Prior(NamedTuple):
    """Where the graph has the walker. `elsewhere` is the chance that this is wrong."""

    odom_xy: complex
    position: complex
    scale_rotation: complex
    variance: float
    yaw_variance: float
    elsewhere: float


class Hypotheses:
    """Multi-hypothesis tracking on a magnetic map.

    Each is a Kalman filter of position, scale and rotation. Complex numbers make it linear.
    `rows` are sorted by falling log odds, and hold for the odometry's position `odom_xy`.
    """

    def __init__(self, magnetic_map: MagneticMap) -> None:
        self._uniform_log_prior = -math.log(max(len(magnetic_map.samples), SMALLEST_MAP))
        self.rows = np.zeros(0, HYPOTHESIS)
        self.odom_xy = 0j
        self._born_count = 0

    def update(
        self,
        odom_xy: complex,
        matches: Array,
        prior: Prior | None = None,
        floor_log_odds: Array | float = 0.0,
    ) -> None:
        """Predict to the odometry's position in the middle of a stretch, and apply its matches.

        `floor_log_odds` are those of each match's floor.
        """
        self._predict(odom_xy)
        self._associate(matches)
        born = self._births(matches, prior)
        born['log_odds'] += floor_log_odds
        self.rows = np.concatenate((self.rows, born))
        # A cap lets one that was long right be overtaken, and keeps the order.
        self.weigh(MOST_LOG_ODDS - self.rows['log_odds'].max(initial=MOST_LOG_ODDS))
        self.rows = _distinct(self.rows)

    def weigh(self, change: Array | float) -> None:
        """Add to the log odds, drop the hopeless hypotheses, and sort the rest."""
        self.rows['log_odds'] += change
        rows = self.rows[self.rows['log_odds'] > LEAST_LOG_ODDS]
        self.rows = rows[np.argsort(-rows['log_odds'], kind='stable')]

    def lead(self) -> float:
        """Return the log odds of the best over the best elsewhere, or over none at all."""
        if not len(rows := self.rows):
            return -math.inf
        position = rows['position'][0]
        scale_rotation = rows['scale_rotation'][0]
        near = self._near(Prior(self.odom_xy, position, scale_rotation, 0.0, 0.0, 0.0))
        near &= np.abs(rows['z_offset_m'] - rows['z_offset_m'][0]) < SAME_FLOOR_M
        return float(rows['log_odds'][0] - rows['log_odds'][~near].max(initial=0.0))

    def best_near(self, prior: Prior) -> int | None:
        """Return the row of the best that agrees with the graph, if any does."""
        found = np.flatnonzero(self._near(prior))
        return int(found[0]) if len(found) else None

    def _near(self, prior: Prior) -> Array:
        error, yaw_error = self._errors_from(self.rows, prior)
        reach_m = ELSEWHERE_M + 2 * np.sqrt(self.rows['position_variance'] + prior.variance)
        return (error < reach_m) & (
            np.abs(yaw_error) < 2 * (SAME_YAW_RAD + math.sqrt(prior.yaw_variance))
        )

    def _errors_from(self, rows: Array, prior: Prior) -> tuple[Array, Array]:
        position = prior.position + prior.scale_rotation * (self.odom_xy - prior.odom_xy)
        yaw_error = np.angle(rows['scale_rotation'] * np.conj(prior.scale_rotation))
        return np.abs(rows['position'] - position), yaw_error

    def _predict(self, odom_xy: complex) -> None:
        rows = self.rows
        displacement = odom_xy - self.odom_xy
        self.odom_xy = odom_xy
        rows['position'] += rows['scale_rotation'] * displacement
        rows['position_variance'] += (
            2 * (rows['cross_covariance'] * np.conj(displacement)).real
            + rows['scale_rotation_variance'] * abs(displacement) ** 2
            + WANDER * abs(displacement)
        )
        rows['cross_covariance'] += rows['scale_rotation_variance'] * displacement
        rows['scale_rotation_variance'] += SCALE_ROTATION_WANDER * abs(displacement)

    def _associate(self, matches: Array) -> None:
        """Update each hypothesis by its likeliest match, if that is likelier than no match."""
        rows = self.rows
        each = np.arange(len(rows))
        rows['match'] = -1
        if not len(rows) or not len(matches):
            rows['log_odds'] += NEW_SHARE * MISS
            return
        column = rows[:, None]
        noise = _match_variance(matches)
        offset = matches['odom_xy'] - self.odom_xy
        error = matches['position'] - column['position'] - column['scale_rotation'] * offset
        yaw_error = np.angle(np.exp(1j * matches['yaw_offset']) * column['scale_rotation'].conj())
        log_likelihood = _log_probability(
            np.abs(error),
            column['position_variance'] + noise,
            yaw_error,
            column['scale_rotation_variance'],
        )
        log_likelihood += matches['score'] + agreement(
            matches['bias_ut'] - column['bias_ut'], SAME_BIAS_UT
        )
        log_likelihood[
            np.abs(matches['z_offset_m'] - column['z_offset_m']) > SAME_FLOOR_M
        ] = -math.inf
        best = log_likelihood.argmax(axis=1)
        log_likelihood, error, yaw_error = (
            values[each, best] for values in (log_likelihood, error, yaw_error)
        )
        rows['log_odds'] += NEW_SHARE * np.logaddexp(log_likelihood, MISS)
        taken = log_likelihood > MISS
        rows['match'][taken] = best[taken]
        for name in ('z_offset_m', 'bias_ut', 'sigma_m'):
            rows[name] += taken * OFFSET_GAIN * (matches[name][best] - rows[name])
        weight = taken / (rows['position_variance'] + noise[best] / (2 * NEW_SHARE))
        _kalman_update(
            rows, rows['position_variance'].copy(), rows['cross_covariance'].copy(), weight, error
        )
        weight = taken / (rows['scale_rotation_variance'] + YAW_VARIANCE / (2 * NEW_SHARE))
        error = rows['scale_rotation'] * (np.exp(1j * yaw_error) - 1)
        _kalman_update(
            rows,
            rows['cross_covariance'].conj(),
            rows['scale_rotation_variance'].copy(),
            weight,
            error,
        )

    def _births(self, matches: Array, prior: Prior | None) -> Array:
        """Return a new hypothesis for each match."""
        rows = np.zeros(len(matches), HYPOTHESIS)
        log_prior = np.full(len(matches), self._uniform_log_prior)
        rows['match'] = np.arange(len(rows))
        rows['scale_rotation'] = np.exp(1j * matches['yaw_offset'])
        rows['number'] = self._born_count + rows['match']
        self._born_count += len(rows)
        offset = self.odom_xy - matches['odom_xy']
        rows['position'] = matches['position'] + rows['scale_rotation'] * offset
        rows['position_variance'] = _match_variance(matches)
        rows['scale_rotation_variance'] = YAW_VARIANCE
        for name in ('z_offset_m', 'bias_ut', 'sigma_m'):
            rows[name] = matches[name]
        if prior:
            error, yaw_error = self._errors_from(rows, prior)
            variance = prior.variance + MATCH_M**2 + matches['sigma_m'] ** 2
            near = _log_probability(error, variance, yaw_error, prior.yaw_variance)
            log_prior += np.where(error**2 < 9 * variance, 0.0, math.log(prior.elsewhere))
            log_prior = np.maximum(near, log_prior)
        rows['log_odds'] = matches['score'] + log_prior
        return rows


def _match_variance(matches: Array) -> Array:
    return MATCH_M**2 + np.minimum(matches['sigma_m'], MOST_MAP_M) ** 2


def _log_probability(
    error_m: Array, variance: Array, yaw_error: Array, yaw_variance: Array | float
) -> Array:
    """Return the logarithm of the chance that a walker is on a stretch so far from a belief."""
    nis = error_m**2 / variance + yaw_error**2 / (yaw_variance + YAW_VARIANCE)
    return ASSOCIATION - nis / 2 - np.log(variance / (2 * MATCH_M) ** 2).clip(0)


def _kalman_update(
    rows: Array, with_position: Array, with_scale_rotation: Array, weight: Array, error: Array
) -> None:
    """A Kalman update, given the measurement's covariance with each of the two states."""
    rows['position'] += with_position.conj() * weight * error
    rows['scale_rotation'] += with_scale_rotation.conj() * weight * error
    rows['position_variance'] -= np.abs(with_position) ** 2 * weight
    rows['scale_rotation_variance'] -= np.abs(with_scale_rotation) ** 2 * weight
    rows['cross_covariance'] -= with_position.conj() * with_scale_rotation * weight


def _distinct(rows: Array) -> Array:
    """Drop each hypothesis that duplicates a better one."""
    column = rows[:, None]
    same = np.abs(rows['position'] - column['position']) < SAME_PLACE_M
    same &= np.abs(rows['scale_rotation'] - column['scale_rotation']) < SAME_YAW_RAD
    same &= np.abs(rows['z_offset_m'] - column['z_offset_m']) < SAME_FLOOR_M
    return rows[~np.tril(same, -1).any(axis=1)][:MOST_HYPOTHESES]
