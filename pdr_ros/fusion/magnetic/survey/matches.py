"""Compares the last stretch walked with every stretch of a magnetic map."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.magnetic.matching import Matches, compare, query_of, span
from pdr_ros.fusion.magnetic.survey.magnetic_map import LENGTH, MagneticMap

SEARCH_EVERY = 4  # A search is made after so many samples.
MOST_MATCHES = 150
BLOCK = 400  # So many stretches are compared at a time, to stay in the processor's cache.
EVIDENCE_SHARE = 0.7  # On other ground, a match's evidence exceeds x about once in exp(0.7 x).
SAME_LEVEL_UT = 7.0  # The σ of the difference between the means of the horizontal field.
OUTLIER_SHARE = 0.15  # The share of true matches whose means differ by much more.
MATCH_M, MATCH_RAD = 0.7, 0.1  # The least error of a match, with two walkers on two lines.
MATCH = np.dtype(
    [
        ('sample', np.int64),  # The map's sample at the middle of the stretch.
        ('t_ns', np.int64),  # The walker's stamp there.
        ('odom_xy', complex),  # The walker's position there, in `odom`.
        ('position', complex),  # The same on the map.
        ('yaw_offset', float),  # From `odom` to the map.
        ('z_offset_m', float),  # From `odom`'s height to the map's.
        ('bias_ut', float),  # From the walker's vertical field to the map's.
        ('sigma_m', float),  # The σ of the map's own position.
        ('match_m', float),  # The σ of the match.
        ('sigma_rad', float),
        ('score', float),  # The log likelihood ratio.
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

    matches = np.zeros(len(rows), MATCH)
    variants = found.variant[rows]
    surveyed = magnetic_map.samples[middle[rows, None] + LENGTH // 2 - np.arange(LENGTH)]
    walked = samples[-LENGTH:]
    shape_m = found.shape_m[rows]
    matches['sample'] = middle[rows]
    matches['score'] = score[rows]
    matches['t_ns'] = query.t_ns[variants]
    matches['odom_xy'] = query.centre[variants]
    matches['position'] = found.centre[rows]
    matches['yaw_offset'] = np.angle(found.rotation[rows])
    matches['z_offset_m'] = magnetic_map.heights_known * (
        surveyed['z'].mean(axis=1) - walked['z'].mean()
    )
    matches['bias_ut'] = surveyed['raw_up'].mean(axis=1) - walked['reading'][:, 2].mean()
    matches['sigma_m'] = surveyed['sigma_m'].mean(axis=1)
    matches['match_m'] = np.hypot(MATCH_M, shape_m)
    matches['sigma_rad'] = np.hypot(MATCH_RAD, shape_m / np.maximum(found.extent_m[rows], 0.1))
    return matches


def agreement(difference: Array, sigma: float) -> Array:
    """Return the logarithm of a Gaussian's height, with a floor for a sensor that is far off."""
    return np.log(OUTLIER_SHARE + (1 - OUTLIER_SHARE) * np.exp(-((difference / sigma) ** 2) / 2))
