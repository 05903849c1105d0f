"""Recovery from a wrong estimate: a run of outliers is tried as an alternative solution.

Least squares find only the nearest optimum. So the window is solved again from the assumption that
a run of outliers is right and all else wrong, and the solution with the lower cost stays.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.pose_graph import PoseGraph
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.graph.series import Source

DOWNWEIGHTED = 1e-4  # the first weight of all else
MARGIN = 1.0  # of cost, so that a tie changes nothing


def overrule(graph: PoseGraph, source: Source, since_ns: int) -> bool:
    """Believe a source's rows from this stamp on, if the window then fits better. Tell if so."""
    alternative = graph.window.copy()
    _assume(alternative, source, since_ns, first=0)
    return _take_better(graph, alternative, MARGIN)


def jump(
    graph: PoseGraph, source: Source, since_ns: int, sigmas: dict[int, float], *, force: bool
) -> bool:
    """Cut the odometry before these rows, if that mends most of their cost. Tell if so.

    Across the cut, the states in `sigmas` change by that much.
    """
    alternative = graph.window.copy()
    rows = alternative.factors[source.kind]
    recent = _rows_since(rows, source, since_ns)
    first = min(max(rows['key'][recent].min(), 1), graph.newest)
    cut(alternative, first, sigmas)
    _assume(alternative, source, int(rows['t_ns'][recent].max()) if force else since_ns, first)
    return _take_better(
        graph, alternative, -math.inf if force else recent.sum() * source.gate**2 / 4
    )


def cut(problem: Problem, key: int, sigmas: dict[int, float]) -> None:
    """Let some states change by these σ on the way to a keyframe."""
    problem.keyframes['sigma'][key, list(sigmas)] = list(sigmas.values())


def align(problem: Problem, rows: Array, first: int = 0) -> None:
    """Turn and shift the keyframes from `first` on as one, to fit some positions best."""
    x, weights = problem.x[first:], rows['noise_sigma_m'] ** -2
    ours = state.position_at(problem.x[rows['key']], rows['offset'])[0]
    centre, goal = (np.average(p, weights=weights) for p in (ours, rows['position']))
    agreement = np.vdot(weights * (ours - centre), rows['position'] - goal)
    turn = cmath.phase(agreement) if abs(agreement) > 1e-6 else 0.0
    x[:, state.POSITION] = state.as_pairs(
        goal + cmath.exp(1j * turn) * (state.position_of(x) - centre)
    )
    x[:, state.YAW] += turn


def _take_better(graph: PoseGraph, alternative: Problem, margin: float) -> bool:
    graph.solve()
    if is_better := alternative.cost() < graph.window.cost() - margin:
        graph.window = alternative
        graph.solve()
    return is_better


def _rows_since(rows: Array, source: Source, since_ns: int) -> Array:
    return (rows['source'] == source.number) & (rows['t_ns'] >= since_ns)


def _assume(problem: Problem, source: Source, since_ns: int, first: int) -> None:
    for rows in problem.factors.values():
        rows['weight'][rows['key'] >= first] *= DOWNWEIGHTED
    rows = problem.factors[source.kind]
    assumed = _rows_since(rows, source, since_ns)
    rows['weight'][assumed] = 1.0
    if source.kind is POSITION:
        align(problem, rows[assumed], first)
    problem.solve()
