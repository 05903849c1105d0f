"""Keeps a graph in proportion to the ground covered, by dropping keyframes that repeat others."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.problem import Problem

CELL_M, STOREY_M = 3.0, 2.5
IN_A_CELL = 12  # keyframes: three or four passes
RECENT = 100  # keyframes that always stay
OF_A_SOURCE = 8  # its newest measurements, which always stay: they may be all that places the walk


def needed(problem: Problem) -> Array:
    """Return a mask of the first keyframes in each cell, and of those that tie them in."""
    place = state.position_of(problem.x) / CELL_M
    cells = np.floor(
        np.column_stack((place.real, place.imag, problem.keyframes['z'] / STOREY_M + 0.5))
    )
    order = np.lexsort(cells.T)
    first = np.r_[True, np.diff(cells[order], axis=0).any(axis=1)]
    numbers, kept = np.arange(len(problem)), np.zeros(len(problem), bool)
    kept[order] = numbers - np.maximum.accumulate(first * numbers) < IN_A_CELL
    kept[-RECENT:] = True
    for kind, rows in problem.factors.items():
        if not kind.is_binary:
            used = rows[rows['weight'] > 0]
            for source in np.unique(used['source']):
                kept[used['key'][used['source'] == source][-OF_A_SOURCE:]] = True
    for kind, rows in problem.factors.items():
        if kind.is_binary:  # the nearest loop on either side of what is kept
            ends = np.unique(rows['key'][(rows['weight'] > 0) & kept[rows['key'][:, 0]], 1])
            after = ends.searchsorted(np.flatnonzero(kept))
            kept[ends[np.r_[after - 1, after].clip(0, len(ends) - 1)] if len(ends) else []] = True
    return kept


def keep_only(problem: Problem, kept: Array) -> Problem:
    """Drop the other keyframes with their factors, and join the odometry across each gap."""
    old, keys = problem.keyframes, np.flatnonzero(kept)
    keyframes, starts = old[keys], keys[:-1]
    moves, x = old[1 : keys[-1] + 1], problem.x[: keys[-1]]

    def summed(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    joined, gaps = keyframes[1:], np.diff(keys) > 1
    shift = summed(state.scale_rotation_of(x) * moves['displacement']) / state.scale_rotation_of(
        x[starts]
    )
    variance, lasting = summed(moves['sigma'] ** 2), np.multiply.reduceat(moves['decay'], starts)
    drifted = summed(x[:, state.DRIFT] * moves['drifting_s'])
    variance[:, state.YAW] += drifted**2
    bent = variance[:, [state.YAW, state.COURSE, state.SCALE]].sum(axis=1)
    variance[:, state.POSITION] += (bent * summed(np.abs(moves['displacement'])) ** 2 / 3)[:, None]
    columns = {'shift': shift, 'kept': lasting, 'sigma': np.sqrt(variance)}
    columns |= {'turn': summed(moves['turn']) - drifted, 'drifting_s': 0 * drifted}
    for name, values in columns.items():
        joined[name][gaps] = values[gaps]

    thinned, new_keys = Problem(keyframes, problem.prior), kept.cumsum() - 1
    if keys[0]:  # the start is gone, so the new first keyframe is held where it is
        unary = {kind: rows for kind, rows in problem.factors.items() if not kind.is_binary}
        covariance = Problem(old, problem.prior, unary).split(keys[0])[1].prior.covariance
        thinned.prior = state.Gaussian(problem.x[keys[0]].copy(), covariance)
    for kind, rows in problem.factors.items():
        rows = rows[kept[rows['key']].reshape(len(rows), -1).all(axis=1)]
        if len(rows):
            rows['key'] = new_keys[rows['key']]
            thinned.add(kind, rows)
    return thinned
