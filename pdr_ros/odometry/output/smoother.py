"""Turns the odometry's increments into a continuous track.

The estimators report each correction in full, as soon as they know it. This is the only place that
decides how fast the published track follows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.geometry import ZERO, Vector, add, norm, scale, store, subtract, vector, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.drift import GAP_S
from pdr_ros.odometry.output.moves import Moves
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS

MAX_YAW_RATE_RAD_S = 4.0
# A filter's correction is small, and should be complete before the foot lifts again.
CORRECTION_M_S = 2.0
CLIMB_M_S = 1.0
# A correction of the path is hidden in the walking, so that a walker who stands does not slide.
PATH_SHARE = 0.3
# The last two come in pulses, at the barometer's and the compass's rates. This time constant keeps
# the pulses out of the twist.
BLEND_S = 0.5
NEGLIGIBLE_M = 1e-4  # A remainder this small is applied at once, so that blending comes to an end.
HISTORY_ROWS = 200  # The velocity is a mean over fewer rows than this.


class Poses(NamedTuple):
    """The continuous track. `velocity` is in the walker's axes."""

    position: Array
    yaw: Array
    velocity: Array


class TrackSmoother:
    """Adds up the displacements, blends in the corrections, and limits the yaw's rate.

    Until the walker first moves, the yaw may step, as when north or the walking direction is found.
    """

    def __init__(self) -> None:
        self._state = struct(
            last_ns=NEVER_NS,
            position=np.zeros(3),
            yaw=0.0,
            has_walked=False,
            # These parts of the corrections have yet to be blended into `position`.
            pending_filter=np.zeros(3),
            pending_climb=np.zeros(3),
            pending_path=np.zeros(3),
            row_count=0,
            # These are ring buffers. Their time skips gaps, and begins with the walker at rest.
            past_position=np.zeros((HISTORY_ROWS, 3)),
            past_ns=-TICK_NS * (-np.arange(HISTORY_ROWS) % HISTORY_ROWS),
        )

    def smooth(self, moves: Moves) -> Poses:
        """Return the pose and the velocity at each of these new rows."""
        columns = _smooth(
            self._state,
            moves.t_ns,
            moves.displacement,
            moves.filter_correction,
            moves.climb_correction,
            moves.path_correction,
            moves.yaw,
            moves.twist_rows,
            moves.blind_speed_m_s,
        )
        return Poses(*columns)


@compiled
def blend_step(error: Vector, limit_m: float, share: float) -> Vector:
    """Return how far to move now towards a target: `share` of the error, but at most `limit_m`."""
    error_m = norm(error)
    if error_m < NEGLIGIBLE_M:
        share = 1.0
    return scale(error, min(share, limit_m / max(error_m, 1e-12)))


@compiled
def turn_towards(yaw: float, target: float, dt: float) -> float:
    """Return the yaw after turning towards a target for `dt`, no faster than the limit."""
    limit = MAX_YAW_RATE_RAD_S * dt
    if abs(target - yaw) <= limit and abs(target) < math.pi:  # The usual case needs no wrapping.
        return target
    return wrap(yaw + min(max(wrap(target - yaw), -limit), limit))


@compiled
def _smooth(
    state: Struct,
    t_ns: Array,
    displacement: Array,
    filter_correction: Array,
    climb_correction: Array,
    path_correction: Array,
    target_yaw: Array,
    twist_rows: Array,
    blind_speed_m_s: Array,
) -> tuple[Array, Array, Array]:
    count = len(t_ns)
    position = np.empty((count, 3))
    yaw = np.empty(count)
    velocity = np.empty((count, 3))
    for i in range(count):
        if not state.has_walked:
            state.yaw = target_yaw[i]
        dt_ns = min(t_ns[i] - state.last_ns, round(GAP_S * SECOND_NS))
        dt = dt_ns / SECOND_NS
        state.last_ns = t_ns[i]

        moved = vector(displacement[i])
        walked_m = math.sqrt(moved[0] ** 2 + moved[1] ** 2)
        state.has_walked = state.has_walked or walked_m > 0
        climb = climb_correction[i].real, climb_correction[i].imag, 0.0
        path = path_correction[i].real, path_correction[i].imag, 0.0
        for blended in (
            _blend(state.pending_filter, vector(filter_correction[i]), CORRECTION_M_S * dt, 1.0),
            _blend(state.pending_climb, climb, CLIMB_M_S * dt, dt / BLEND_S),
            _blend(state.pending_path, path, PATH_SHARE * walked_m, dt / BLEND_S),
        ):
            moved = add(moved, blended, 1.0)
        store(state.position, add(state.position, moved, 1.0))
        state.yaw = turn_towards(state.yaw, target_yaw[i], dt)

        forward, left, up = _mean_velocity(state, dt_ns, twist_rows[i])
        store(velocity[i], (forward + blind_speed_m_s[i], left, up))
        store(position[i], vector(state.position))
        yaw[i] = state.yaw
    return position, yaw, velocity


@compiled
def _blend(pending: Array, correction: Vector, limit_m: float, share: float) -> Vector:
    """Add a correction to those that are pending, and take out the part to apply now."""
    total = add(pending, correction, 1.0)
    applied = ZERO if total == ZERO else blend_step(total, limit_m, share)
    store(pending, subtract(total, applied))
    return applied


@compiled
def _mean_velocity(state: Struct, dt_ns: int, rows: int) -> Vector:
    """Record the new position, and return the velocity over the last rows in the walker's axes."""
    now_ns = state.past_ns[state.row_count % HISTORY_ROWS] + dt_ns
    state.row_count += 1
    newest = state.row_count % HISTORY_ROWS
    oldest = (state.row_count - rows) % HISTORY_ROWS
    state.past_ns[newest] = now_ns
    store(state.past_position[newest], vector(state.position))
    chord = subtract(state.position, state.past_position[oldest])
    x, y, z = scale(chord, SECOND_NS / (now_ns - state.past_ns[oldest]))
    cos = math.cos(state.yaw)
    sin = math.sin(state.yaw)
    return cos * x + sin * y, cos * y - sin * x, z
