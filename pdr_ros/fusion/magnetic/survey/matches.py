"""Compares the last stretch walked with every stretch of a magnetic map."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.magnetic.matching import Matches, compare, query_of, span
from pdr_ros.fusion.magnetic.survey.magnetic_map import LENGTH, MagneticMap

SEARCH_EVERY = 4  # samples
MOST_MATCHES = 150
BLOCK = 400  # stretches at a time, which stay in the processor's cache
EVIDENCE_SHARE = 0.7  # on other ground, a match's evidence exceeds x about once in exp(0.7 x)
SAME_LEVEL_UT = 7.0  # σ between the means of the horizontal field
FAR_OFF = 0.15  # the share of true matches whose means differ by much more
MATCH_M, MATCH_RAD = 0.7, 0.1  # the least error of a match, with two walkers on two lines
MATCH = np.dtype(
    [
        ('sample', np.int64),  # the map's, at the middle of the stretch
        ('t_ns', np.int64),  # the walker's then,
        ('odom_xy', complex),  # and its place in `odom`
        ('place', complex),
        ('turn', float),  # from `odom` to the map
        ('z_offset_m', float),  # from `odom`'s height to the map's
        ('bias_ut', float),  # from the walker's vertical field to the map's
        ('sigma_m', float),  # the map's
        ('match_m', float),
        ('sigma_rad', float),
        ('score', float),  # the logarithm of the likelihood ratio
    ]
)


def matches_on(magnetic_map: MagneticMap, samples: Array, allowed: Array | None = None) -> Array:
    """Return the best matches of a signature's end. `allowed` masks the map's samples."""
    middle, *reference = magnetic_map.stretches
    if not len(middle) or samples['before'][-1] + 1 < span(LENGTH):
        return np.zeros(0, MATCH)
    query = query_of(samples[-span(LENGTH) :], LENGTH)
    if query.is_even:
        return np.zeros(0, MATCH)
    blocks = [slice(first, first + BLOCK) for first in range(0, len(middle), BLOCK)]
    parts = (compare(query, *(values[block] for values in reference)) for block in blocks)
    found = Matches(*map(np.concatenate, zip(*parts)))
    score = EVIDENCE_SHARE * found.evidence + agreement(found.level_ut, SAME_LEVEL_UT)
    score = score if allowed is None else score * allowed[middle]
    is_peak = (score > 1) & (score > np.r_[0, score[:-1]]) & (score >= np.r_[score[1:], 0])
    peaks = np.flatnonzero(is_peak)
    rows = peaks[np.argsort(-score[peaks], kind='stable')[:MOST_MATCHES]]

    matches, variants = np.zeros(len(rows), MATCH), found.variant[rows]
    theirs = magnetic_map.samples[middle[rows, None] + LENGTH // 2 - np.arange(LENGTH)]
    ours, shape_m = samples[-LENGTH:], found.shape_m[rows]
    matches['sample'], matches['score'] = middle[rows], score[rows]
    matches['t_ns'], matches['odom_xy'] = query.t_ns[variants], query.centre[variants]
    matches['place'], matches['turn'] = found.centre[rows], np.angle(found.rotation[rows])
    matches['z_offset_m'] = magnetic_map.heights_known * (
        theirs['z'].mean(axis=1) - ours['z'].mean()
    )
    matches['bias_ut'] = theirs['raw_up'].mean(axis=1) - ours['reading'][:, 2].mean()
    matches['sigma_m'], matches['match_m'] = (
        theirs['sigma_m'].mean(axis=1),
        np.hypot(MATCH_M, shape_m),
    )
    matches['sigma_rad'] = np.hypot(MATCH_RAD, shape_m / np.maximum(found.extent_m[rows], 0.1))
    return matches


def agreement(apart: Array, sigma: float) -> Array:
    """Return the logarithm of a Gaussian's height, with a floor for a sensor that is far off."""
    return np.log(FAR_OFF + (1 - FAR_OFF) * np.exp(-((apart / sigma) ** 2) / 2))
