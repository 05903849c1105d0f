"""Recovery from a wrong estimate: outliers are tried as an alternative solution.

Least squares find only the nearest optimum. So the window is solved again from the assumption that
a run of outliers is right and all else is wrong, and the solution with the lower cost is kept.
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
from pdr_ros.fusion.graph.series import Series

DOWNWEIGHTED = 1e-4  # The weight with which all other measurements begin in the alternative.
MARGIN = 1.0  # The alternative must save this much cost, so that a tie changes nothing.


def try_alternative(
    graph: PoseGraph,
    series: Series,
    since_ns: int,
    *,
    cut_sigmas: dict[int, float] | None = None,
    force: bool = False,
) -> bool:
    """Believe the rows of a series from a stamp on if the window then fits better, and tell if so.

    With `cut_sigmas`, the walker is taken to have jumped before those rows, and the given states
    change by so much. That must save most of the rows' cost. With `force`, the newest row is
    believed whatever it costs.
    """
    graph.revise_mode_noise()
    alternative = graph.window.copy()
    rows = alternative.factors[series.kind]
    believed = (rows['series'] == series.number) & (rows['t_ns'] >= since_ns)
    first_key = 0
    margin = MARGIN
    if cut_sigmas:
        first_key = min(max(rows['key'][believed].min(), 1), graph.newest)
        cut(alternative, first_key, cut_sigmas)
        margin = believed.sum() * series.gate**2 / 4
    if force:
        believed &= rows['t_ns'] == rows['t_ns'][believed].max()
        margin = -math.inf

    for others in alternative.factors.values():
        others['weight'][others['key'] >= first_key] *= DOWNWEIGHTED
    rows['weight'][believed] = 1.0
    if series.kind is POSITION:
        align(alternative, rows[believed], first_key)
    alternative.solve()

    graph.solve()
    is_better = alternative.cost() < graph.window.cost() - margin
    if is_better:
        graph.window = alternative
        graph.solve()
    return is_better


def cut(problem: Problem, key: int, sigmas: dict[int, float]) -> None:
    """Let some states change by these σ on the way to a keyframe."""
    problem.keyframes['sigma'][key, list(sigmas)] = list(sigmas.values())


def align(problem: Problem, rows: Array, first_key: int = 0) -> None:
    """Turn and shift the keyframes from `first_key` on as one, to fit some positions best."""
    weights = rows['noise_sigma_m'] ** -2
    estimated = state.position_at(problem.x[rows['key']], rows['offset'], rows['elapsed_s'])[0]
    centre = np.average(estimated, weights=weights)
    measured_centre = np.average(rows['position'], weights=weights)
    agreement = np.vdot(weights * (estimated - centre), rows['position'] - measured_centre)
    angle = cmath.phase(agreement) if abs(agreement) > 1e-6 else 0.0
    rotation = cmath.exp(1j * angle)
    x = problem.x[first_key:]
    positions = measured_centre + rotation * (state.position_of(x) - centre)
    x[:, state.POSITION] = state.as_pairs(positions)
    x[:, state.VELOCITY_ERROR] = state.as_pairs(rotation * state.velocity_error_of(x))
    x[:, state.YAW] += angle
