"""Keeps a graph in proportion to the ground covered, by dropping keyframes that repeat others."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.keyframes import LONGEST_EXTRAPOLATION_S
from pdr_ros.fusion.graph.problem import Problem

CELL_M = 3.0
STOREY_M = 2.5
IN_A_CELL = 12  # So many keyframes stay in each cell, which is three or four passes.
RECENT = 100  # So many of the newest keyframes always stay.
OF_A_SERIES = 8  # Its newest measurements always stay, as they may be all that places the walk.


def needed(problem: Problem) -> Array:
    """Return a mask of the first keyframes in each cell, and of those that tie them in."""
    position = state.position_of(problem.x) / CELL_M
    storey = problem.keyframes['z'] / STOREY_M + 0.5
    cells = np.floor(np.column_stack((position.real, position.imag, storey)))
    order = np.lexsort(cells.T)
    begins_cell = np.r_[True, np.diff(cells[order], axis=0).any(axis=1)]
    numbers = np.arange(len(problem))
    kept = np.zeros(len(problem), bool)
    kept[order] = numbers - np.maximum.accumulate(begins_cell * numbers) < IN_A_CELL
    kept[-RECENT:] = True
    for kind, rows in problem.factors.items():
        if not kind.is_binary:
            used = rows[rows['weight'] > 0]
            for series in np.unique(used['series']):
                kept[used['key'][used['series'] == series][-OF_A_SERIES:]] = True
    for kind, rows in problem.factors.items():
        if kind.is_binary:  # Keep the nearest loop on either side of each keyframe that stays.
            ends = np.unique(rows['key'][(rows['weight'] > 0) & kept[rows['key'][:, 0]], 1])
            after = ends.searchsorted(np.flatnonzero(kept))
            kept[ends[np.r_[after - 1, after].clip(0, len(ends) - 1)] if len(ends) else []] = True
    return kept


def keep_only(problem: Problem, kept: Array) -> Problem:
    """Drop the other keyframes with their factors, and join the odometry across each gap."""
    keys = np.flatnonzero(kept)
    thinned = Problem(_joined_keyframes(problem, keys), problem.prior)
    if keys[0]:  # The start is gone, so the new first keyframe is held where it is.
        unary = {kind: rows for kind, rows in problem.factors.items() if not kind.is_binary}
        _, rest = Problem(problem.keyframes, problem.prior, unary).split(keys[0])
        thinned.prior = state.Gaussian(problem.x[keys[0]].copy(), rest.prior.covariance)
    new_keys = kept.cumsum() - 1
    for kind, rows in problem.factors.items():
        rows = rows[kept[rows['key']].reshape(len(rows), -1).all(axis=1)]
        if len(rows):
            rows['key'] = new_keys[rows['key']]
            thinned.add(kind, rows)
    return thinned


def _joined_keyframes(problem: Problem, keys: Array) -> Array:
    """Return these keyframes, each with the sum of all moves since the one before it."""
    moves = problem.keyframes[1 : keys[-1] + 1]
    x = problem.x[: keys[-1]]
    starts = keys[:-1]

    def summed(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    # The drift and the velocity error of the dropped keyframes become fixed parts of the move.
    elapsed_s = np.minimum(moves['duration_s'], LONGEST_EXTRAPOLATION_S)
    ridden = summed(state.velocity_error_of(x) * elapsed_s)
    walked = summed(state.scale_rotation_of(x) * moves['displacement'])
    drifted = summed(x[:, state.DRIFT] * moves['drifting_s'])
    variance = summed(moves['sigma'] ** 2 + moves['mode_variance'])
    variance[:, state.YAW] += drifted**2
    bending = variance[:, [state.YAW, state.COURSE, state.SCALE]].sum(axis=1)
    length_m = summed(np.abs(moves['displacement']))
    variance[:, state.POSITION] += (bending * length_m**2 / 3 + np.abs(ridden) ** 2)[:, None]
    columns = {
        'displacement': (walked + ridden) / state.scale_rotation_of(x[starts]),
        'frame_rotation': summed(moves['frame_rotation']) - drifted,
        'decay': np.multiply.reduceat(moves['decay'], starts),
        'sigma': np.sqrt(variance),
    }
    keyframes = problem.keyframes[keys]
    gaps = np.diff(keys) > 1
    for name, values in columns.items():
        keyframes[1:][name][gaps] = values[gaps]
    for name in ('duration_s', 'drifting_s', 'mode_variance'):
        keyframes[1:][name][gaps] = 0.0
    return keyframes
