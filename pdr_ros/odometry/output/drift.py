"""The position covariance of dead reckoning.

The errors of successive steps are correlated, because an error of scale or yaw persists. Each such
error source is modelled as a random variable of unit variance, and its cross-covariance with the
position is propagated. Errors then add up on a straight road and partly cancel on the way back, as
they do in reality.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.parameters.odometry import DriftParameters
from pdr_ros.records import NEVER_NS, SECOND_NS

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


class Drift:
    """Grows the position's covariance along a track."""

    def __init__(self, parameters: DriftParameters) -> None:
        self._tuning = tuning(parameters)
        self._state = struct(
            last_ns=NEVER_NS,
            position=np.zeros(3),
            covariance=START_SIGMA_M**2 * np.eye(3),
            with_cause=np.zeros((3, 2)),
            blind_s=0.0,
        )

    def follow(
        self,
        t_ns: Array,
        position: Array,
        yaw_variance: Array,
        absolute: Array,
        blind: Array,
        slip: Array,
        ride_variance: Array,
    ) -> Array:
        """Return each row's covariance. `blind` marks rows at which the pose is only held."""
        return _follow(
            self._state,
            self._tuning,
            t_ns,
            position,
            yaw_variance,
            absolute,
            blind,
            slip,
            ride_variance,
        )


@compiled
def _follow(
    s: Struct,
    p: Struct,
    t_ns: Array,
    position: Array,
    yaw_variance: Array,
    absolute: Array,
    blind: Array,
    slip: Array,
    ride_variance: Array,
) -> Array:
    covariance = np.empty((len(t_ns), 3, 3))
    for i in range(len(t_ns)):
        dx, dy = position[i, 0] - s.position[0], position[i, 1] - s.position[1]
        walked, climbed = math.hypot(dx, dy), abs(position[i, 2] - s.position[2])
        north = math.radians(p.north_deg) if absolute[i] else 0.0
        yaw = math.sqrt(min(max(yaw_variance[i] - north**2, 0.0), 1.0))
        kept = math.exp(-walked / p.memory_m)
        _add_cause(s, SCALE, p.scale * dx, p.scale * dy, kept)
        _add_cause(s, YAW, -yaw * dy, yaw * dx, kept)
        _add_cause(s, NORTH, -north * dy, north * dx, 1.0)
        ridden = ride_variance[i] * RIDE_MEMORY_S * min((t_ns[i] - s.last_ns) / SECOND_NS, GAP_S)
        unseen = _unseen(s, t_ns[i], blind[i]) + ridden
        for axis in range(2):
            s.covariance[axis, axis] += p.position_m**2 * max(walked, climbed) + unseen + slip[i]
        s.covariance[2, 2] += (
            p.height_m**2 * (walked + 5 * climbed) + unseen / 100 + min(slip[i], 0.1) / 4
        )
        for row in range(3):
            s.position[row] = position[i, row]
            for col in range(3):
                covariance[i, row, col] = s.covariance[row, col]
    return covariance


@compiled
def _add_cause(s: Struct, cause: int, x: float, y: float, kept: float) -> None:
    """Add (x, y) times an error source to the position error, and decay their correlation."""
    with_x, with_y = s.with_cause[cause, 0], s.with_cause[cause, 1]
    s.covariance[0, 0] += x * (2 * with_x + x)
    s.covariance[1, 1] += y * (2 * with_y + y)
    s.covariance[0, 1] += x * with_y + y * with_x + x * y
    s.covariance[1, 0] = s.covariance[0, 1]
    s.with_cause[cause, 0], s.with_cause[cause, 1] = kept * (with_x + x), kept * (with_y + y)


@compiled
def _unseen(s: Struct, t_ns: int, blind: bool) -> float:
    """Return the variance gained since the last row while the walker could not be tracked."""
    dt = 0.0 if s.last_ns == NEVER_NS else (t_ns - s.last_ns) / SECOND_NS
    before, s.last_ns = s.blind_s, t_ns
    s.blind_s = min(before + dt, LONGEST_BLIND_S) if blind or dt > GAP_S else 0.0
    return BLIND_SPEED_M_S**2 * max(s.blind_s**2 - before**2, 0.0)
