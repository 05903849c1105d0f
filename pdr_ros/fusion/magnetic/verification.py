"""Decides whether loops that ask for a correction can be true, given all else in the graph."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factors.loop import LOOP
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.graph.recovery import DOWNWEIGHTED
from pdr_ros.fusion.graph.series import Series
from pdr_ros.fusion.graph.solver import Factorization
from pdr_ros.fusion.magnetic.recognition import Match

LEAST_COST_RISE = 1.0
BENDS_OF_A_CORNER = 4  # One corner gives about so many matches that are not straight.
MOST_COST_RISE = 11.3  # One true loop in a hundred exceeds this χ² of three degrees of freedom.


def rows_of(matches: Sequence[Match], problem: Problem, series: Series) -> Array:
    """Return a loop factor for each match, between the keyframes at its stamps."""
    t_ns, odom_xy, rotation, sigma_m, sigma_rad, *_ = map(np.array, zip(*matches))
    rows = series.row(0, weight=1.0).repeat(len(matches))
    keys = problem.key_at(t_ns)
    rows['key'] = keys
    rows['offset'] = odom_xy - problem.keyframes['odom_xy'][keys]
    rows['t_ns'] = t_ns[:, 1]
    rows['rotation'] = rotation
    rows['sigma_m'], rows['sigma_rad'] = sigma_m, sigma_rad
    return rows


def most_cost_rise(run: Sequence[Match], least_evidence: float) -> float:
    """Return by how much a run may raise the cost of the odometry and the other measurements.

    Weak matches may raise it little. Straight ones, however many, may raise it no more than one:
    in two corridors that look alike, all would agree. Only matches round corners add up.
    """
    spare_evidence = max(match.evidence for match in run) - least_evidence
    bends = sum(not match.is_straight for match in run)
    return min(LEAST_COST_RISE + spare_evidence, MOST_COST_RISE) * max(
        bends / BENDS_OF_A_CORNER, 1.0
    )


def verify(
    solved: Problem, run: Array, suspect_ns: int, cost_rise: float
) -> tuple[Problem, Factorization] | None:
    """Return the graph with a run of loops, if it can bear them.

    The loops from `suspect_ns` on may be the false ones, and then lose their weight. The cost of
    all else may rise by `cost_rise`.
    """
    alternatives = [solved.copy()]
    if LOOP in solved.factors:
        alternatives.append(solved.copy())
        earlier = alternatives[1].factors[LOOP]
        earlier['weight'][earlier['t_ns'] >= suspect_ns] *= DOWNWEIGHTED
    rejection_cost = (len(run) - 1) * float(run['gate'][0]) ** 2 / 2
    best_cost = solved.cost() + cost_rise + rejection_cost
    most_other_cost = solved.cost(without=LOOP) + cost_rise
    best = None
    for alternative in alternatives:
        alternative.add(LOOP, run.copy())
        factorization = alternative.solve()
        held = (alternative.factors[LOOP]['weight'][-len(run) :] > 0).mean() > 0.5
        if (
            held
            and (cost := alternative.cost()) < best_cost
            and alternative.cost(without=LOOP) < most_other_cost
        ):
            best_cost = cost
            best = alternative, factorization
    return best
