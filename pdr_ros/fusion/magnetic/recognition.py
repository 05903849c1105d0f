"""Looks for the last stretch walked among the earlier ones."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.magnetic.matching import Matches, Query, compare, query_of, span
from pdr_ros.fusion.magnetic.signature import SPACING_M

LENGTHS = (24, 48, 96)  # In samples. A longer stretch is tried if a shorter one proves too little.
SAME_FLOOR_M = 1.5
SAME_FIELD_UT = 12.0  # Mean fields may differ by this, to allow for an error in walking direction.
# The search radius is `NEAR_M` plus so many σ, but plus at most this share of the distance since.
NEAR_M = 5.0
REACH_SIGMAS = 3.0
REACH_SHARE = 0.5
ALTERNATIVE_SHARE = 0.7  # A match is ambiguous if another place has this share of its evidence.
# Another place is further away than this distance plus this share of the walk between the two.
ANOTHER_PLACE_M = 3.0
ANOTHER_PLACE_SHARE = 0.25
STRAIGHT = 0.93  # A path is straight if it has this share of a straight line's extent.
MATCH_M, MATCH_RAD = 0.5, math.radians(2.0)  # The least error of a match.


class Match(NamedTuple):
    """A place match: the walker was at one place at two stamps, the earlier first."""

    t_ns: tuple[int, int]
    odom_xy: tuple[complex, complex]
    rotation: float  # From the later `odom` to the earlier, in radians.
    sigma_m: float
    sigma_rad: float
    evidence: float
    is_straight: bool


def recognise(samples: Array, least_evidence: float) -> tuple[Match | None, bool]:
    """Return the match, if there is a clear one, and whether the field is too even for any."""
    is_even = True
    for length in LENGTHS:
        if samples['before'][-1] + 1 < span(length):
            return None, is_even and length != LENGTHS[0]
        query = query_of(samples[-span(length) :], length)
        if query.is_even:
            continue
        is_even = False
        ends = _candidates(samples, length)
        if not len(ends):
            continue
        stretches = ends[:, None] - np.arange(length)[::-1]
        found = compare(query, *(samples[name][stretches] for name in ('odom_xy', 'level', 'up')))
        found.evidence[np.hypot(found.level_ut, found.up_ut) > SAME_FIELD_UT] = 0.0
        if (best := _clear_winner(found, ends, least_evidence)) is not None:
            return match_of(query, found, best, samples['t_ns'][ends[best] - length // 2]), False
    return None, is_even


def match_of(query: Query, found: Matches, row: int, t_ns: int) -> Match:
    """Return one of the matches. `t_ns` is the stamp of the middle of the reference's stretch."""
    variant = found.variant[row]
    shape_m = float(found.shape_m[row])
    return Match(
        (int(t_ns), int(query.t_ns[variant])),
        (complex(found.centre[row]), complex(query.centre[variant])),
        cmath.phase(found.rotation[row]),
        math.hypot(MATCH_M, shape_m),
        math.hypot(MATCH_RAD, shape_m / max(found.extent_m[row], 0.1)),
        float(found.evidence[row]),
        bool(found.extent_m[row] > STRAIGHT * SPACING_M * query.length / math.sqrt(12)),
    )


def _candidates(samples: Array, length: int) -> Array:
    """Return the last sample of each earlier stretch that the covariance allows."""
    current = samples[-length // 2]
    count = max(len(samples) - span(length), 0)
    ends = np.flatnonzero(samples['before'][:count] >= length - 1)
    middles = ends - length // 2
    reach_m = np.minimum(
        REACH_SIGMAS * np.hypot(samples['sigma_m'][middles], current['sigma_m']),
        REACH_SHARE * SPACING_M * (len(samples) - ends),
    )
    near = np.abs(samples['position'][middles] - current['position']) < NEAR_M + reach_m
    return ends[near & (np.abs(samples['floor_z'][middles] - current['floor_z']) < SAME_FLOOR_M)]


def _clear_winner(found: Matches, ends: Array, least_evidence: float) -> int | None:
    """Return the row of an unambiguous match, if there is one.

    Of several passes over one place the first wins, so that errors do not add up lap by lap.
    """
    evidence = found.evidence
    best = int(evidence.argmax())
    if evidence[best] < least_evidence:
        return None
    alternatives = evidence > ALTERNATIVE_SHARE * evidence[best]
    between_m = SPACING_M * np.abs(ends - ends[best])
    elsewhere = np.abs(found.centre - found.centre[best]) > (
        ANOTHER_PLACE_M + ANOTHER_PLACE_SHARE * between_m
    )
    if (alternatives & elsewhere).any():
        return None
    first = np.flatnonzero(evidence >= max(least_evidence, ALTERNATIVE_SHARE * evidence[best]))[0]
    is_first_pass = np.abs(ends - ends[first]) <= ANOTHER_PLACE_M / SPACING_M
    return int(np.where(is_first_pass, evidence, 0).argmax())
