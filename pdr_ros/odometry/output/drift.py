"""The position covariance of dead reckoning.

The errors of successive steps are correlated, because an error of scale or yaw persists. Each such
error source is modelled as a random variable of unit variance, and its cross-covariance with the
position is propagated. Errors then add up on a straight road and partly cancel on the way back, as
they do in reality.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.moves import Moves
from pdr_ros.parameters.odometry import DriftParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Reference

START_SIGMA_M = 0.01
# This speed is assumed along each axis while the walker cannot be tracked.
BLIND_SPEED_M_S = 1.0
LONGEST_BLIND_S = 600.0
# A longer interval between two rows is a gap.
GAP_S = 0.05
# An error in the velocity of a ride stays correlated for this long.
RIDE_MEMORY_S = 6.0
# These are the error sources, as rows of the cross-covariance.
SCALE, YAW, NORTH = 0, 1, 2


class Growth(NamedTuple):
    """The position's covariance at each row, and the variances that `Increments` reports."""

    covariance: Array
    extra_variance: Array
    height_variance: Array


class Drift:
    """Grows the position's covariance along a track."""

    def __init__(self, parameters: DriftParameters) -> None:
        self._tuning = tuning(parameters)
        self._state = struct(
            last_ns=NEVER_NS,
            position=np.zeros(3),
            covariance=START_SIGMA_M**2 * np.eye(3),
            cross_covariance=np.zeros((3, 2)),
            blind_s=0.0,
        )

    def propagate(self, moves: Moves, position: Array, ride_variance: Array) -> Growth:
        """Grow the covariance over these moves. `ride_variance` is that of the velocity."""
        columns = _propagate(
            self._state,
            self._tuning,
            moves.t_ns,
            position,
            moves.course_variance,
            moves.reference != Reference.RELATIVE.value,
            moves.blind,
            moves.slip,
            moves.unexplained_variance,
            ride_variance,
        )
        return Growth(*columns)


@compiled
def _propagate(
    state: Struct,
    parameters: Struct,
    t_ns: Array,
    position: Array,
    yaw_variance: Array,
    absolute: Array,
    blind: Array,
    slip: Array,
    unexplained_variance: Array,
    ride_variance: Array,
) -> tuple[Array, Array, Array]:
    covariance = np.empty((len(t_ns), 3, 3))
    extra_variance = np.empty(len(t_ns))
    height_variance = np.empty(len(t_ns))
    for i in range(len(t_ns)):
        dx, dy = position[i, 0] - state.position[0], position[i, 1] - state.position[1]
        walked = math.hypot(dx, dy)
        climbed = abs(position[i, 2] - state.position[2])
        north_sigma = math.radians(parameters.north_deg) if absolute[i] else 0.0
        yaw_sigma = math.sqrt(min(max(yaw_variance[i] - north_sigma**2, 0.0), 1.0))
        decay = math.exp(-walked / parameters.memory_m)
        _add_error_source(state, SCALE, parameters.scale * dx, parameters.scale * dy, decay)
        _add_error_source(state, YAW, -yaw_sigma * dy, yaw_sigma * dx, decay)
        _add_error_source(state, NORTH, -north_sigma * dy, north_sigma * dx, 1.0)
        added_by_ride = (
            ride_variance[i] * RIDE_MEMORY_S * min((t_ns[i] - state.last_ns) / SECOND_NS, GAP_S)
        )
        blind_variance = _blind_variance(state, t_ns[i], blind[i]) + added_by_ride
        extra_variance[i] = blind_variance + slip[i] + unexplained_variance[i]
        height_variance[i] = (
            parameters.height_m**2 * (walked + 5 * climbed)
            + blind_variance / 100
            + min(slip[i], 0.1) / 4
        )
        usual_variance = parameters.position_m**2 * max(walked, climbed)
        for axis in range(2):
            state.covariance[axis, axis] += usual_variance + extra_variance[i]
        state.covariance[2, 2] += height_variance[i]
        for row in range(3):
            state.position[row] = position[i, row]
            for col in range(3):
                covariance[i, row, col] = state.covariance[row, col]
    return covariance, extra_variance, height_variance


@compiled
def _add_error_source(state: Struct, source: int, x: float, y: float, decay: float) -> None:
    """Add (x, y) times an error source to the position error, and decay their correlation."""
    cross_x, cross_y = state.cross_covariance[source, 0], state.cross_covariance[source, 1]
    state.covariance[0, 0] += x * (2 * cross_x + x)
    state.covariance[1, 1] += y * (2 * cross_y + y)
    state.covariance[0, 1] += x * cross_y + y * cross_x + x * y
    state.covariance[1, 0] = state.covariance[0, 1]
    state.cross_covariance[source, 0] = decay * (cross_x + x)
    state.cross_covariance[source, 1] = decay * (cross_y + y)


@compiled
def _blind_variance(state: Struct, t_ns: int, blind: bool) -> float:
    """Return the variance gained since the last row while the walker could not be tracked."""
    dt = 0.0 if state.last_ns == NEVER_NS else (t_ns - state.last_ns) / SECOND_NS
    previous_blind_s = state.blind_s
    state.last_ns = t_ns
    state.blind_s = min(previous_blind_s + dt, LONGEST_BLIND_S) if blind or dt > GAP_S else 0.0
    return BLIND_SPEED_M_S**2 * max(state.blind_s**2 - previous_blind_s**2, 0.0)
