"""Finds where one walk of a survey overlaps the others."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.magnetic.matching import span
from pdr_ros.fusion.magnetic.survey.hypotheses import SAME_FLOOR_M, Hypotheses, Prior
from pdr_ros.fusion.magnetic.survey.magnetic_map import LENGTH, MagneticMap
from pdr_ros.fusion.magnetic.survey.matches import MATCH, SEARCH_EVERY, matches_on
from pdr_ros.fusion.magnetic.survey.walk import SurveyWalk

# A wrong link spoils a map for good, so it takes higher odds than a placement does.
ANCHORED_LOG_ODDS, FREE_LOG_ODDS = 5.0, 10.0
LEAST_SCORE = 4.0  # A match needs this score to tie two walks together.
MISPLACED = 1e-3  # The probability that a walk's own positions are wrong.
YAW_VARIANCE = 0.1**2


def links_of(walk: SurveyWalk, others: MagneticMap, allowed: Array, at_heights: Array) -> Array:
    """Return the matches of each hypothesis that clearly won at some time.

    `allowed` masks the map's samples, and `at_heights` those whose z is in the walk's own frame.
    """
    hypotheses = Hypotheses(others)
    samples = walk.samples
    problem = walk.problem
    matches_of: dict[int, list[np.void]] = defaultdict(list)
    winners = set()
    for end in range(span(LENGTH), len(samples) + 1, SEARCH_EVERY):
        stretch = samples[end - LENGTH : end]
        key = int(problem.key_at(stretch['t_ns'][LENGTH // 2]))
        apart_m = np.abs(others.samples['z'] - stretch['z'].mean() - walk.z_offset_m[key])
        matches = matches_on(
            others, samples[:end], allowed & ~(at_heights & (apart_m > SAME_FLOOR_M))
        )
        prior = _prior(walk, key) if walk.is_anchored else None
        hypotheses.update(complex(stretch['odom_xy'].mean()), matches, prior)
        rows = hypotheses.rows
        for number, row in rows[['number', 'match']][rows['match'] >= 0].tolist():
            matches_of[number].append(matches[row])
        if hypotheses.lead() > (ANCHORED_LOG_ODDS if walk.is_anchored else FREE_LOG_ODDS):
            winners.add(int(rows['number'][0]))
        matches_of = defaultdict(
            list, {n: matches_of[n] for n in winners.union(rows['number'].tolist())}
        )
    links = np.array([match for number in sorted(winners) for match in matches_of[number]], MATCH)
    links = links[np.unique(links['t_ns'], return_index=True)[1]]
    return links[links['score'] > LEAST_SCORE]


def _prior(walk: SurveyWalk, key: int) -> Prior:
    x = walk.problem.x[key]
    odom_xy = complex(walk.problem.keyframes['odom_xy'][key])
    position = complex(state.position_of(x))
    scale_rotation = complex(state.scale_rotation_of(x))
    return Prior(
        odom_xy, position, scale_rotation, float(walk.sigma_m[key]) ** 2, YAW_VARIANCE, MISPLACED
    )
