"""Adds up what a foot's filter knows of its errors, and says when it is not to be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.health import Health
from pdr_ros.inertial.foot_path import PLANTED, REFUSED, RESTARTED, FootPath
from pdr_ros.numerics.compiled import Struct, compiled, struct
from pdr_ros.numerics.table import Array
from pdr_ros.parameters.odometry import DriftParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_S

SLIP_RAD_M = 0.1  # a stride that misses its place has missed some of its turn too
MOST_SLIP = math.radians(1.0)
MEMORY_S = 30.0
FREQUENT = {REFUSED: 5.0, RESTARTED: 2.5}  # within about that time
RESTARTS = 'inertial: lost the foot {count} ×, and started again from the next stance'
TOO_MANY = {
    REFUSED: (
        'refused stances',
        'inertial: refused {count} stances in which the foot still moved; the track may be wrong',
    ),
    RESTARTED: (
        'unreliable',
        'inertial: the track is unreliable, as the samples do not add up to strides; look for '
        'filtered or corrupt data, or a loose sensor',
    ),
}


class YawDoubts(NamedTuple):
    """For each tick: the yaw's σ, and the sums so far of its slips and of the bias's changes."""

    sigma: Array
    sums: Array


class Doubts:
    """Follows a path, block by block."""

    def __init__(self, parameters: DriftParameters, health: Health) -> None:
        self._health = health
        least_drift = math.radians(parameters.yaw_rate_deg_s)
        self._state = struct(least_drift=least_drift, drift=0.0, slip=0.0, bias=0.0)
        self._recent = dict.fromkeys(FREQUENT, (NEVER_NS, 0.0, 0))  # when, count, count untold

    def follow(self, path: FootPath) -> YawDoubts:
        """Return the doubts about the yaw."""
        for row in path.dispute.nonzero()[0].tolist():
            self._count(int(path.dispute[row]), int(path.t_ns[row]))
        yaw_slip = path.yaw_slip + np.minimum(SLIP_RAD_M**2 * path.slip, MOST_SLIP**2)
        columns = path.contact, path.yaw_drift, yaw_slip, path.bias_change
        return YawDoubts(*_add_up(self._state, *columns))

    def _count(self, dispute: int, t_ns: int) -> None:
        then_ns, recent, untold = self._recent[dispute]
        recent, untold = recent * math.exp((then_ns - t_ns) / SECOND_NS / MEMORY_S) + 1, untold + 1
        self._health.report('restarts', RESTARTS, dispute == RESTARTED)
        if recent > FREQUENT[dispute]:
            self._health.report(*TOO_MANY[dispute], untold)
            untold = 0
        self._recent[dispute] = t_ns, recent, untold


@compiled
def _add_up(
    s: Struct, contact: Array, yaw_drift: Array, yaw_slip: Array, bias_change: Array
) -> tuple[Array, Array]:
    sigma, sums = np.empty(len(contact)), np.empty((len(contact), 2))
    for i in range(len(contact)):
        if contact[i] != PLANTED:  # a standing foot's bias is being measured
            s.drift += math.hypot(yaw_drift[i], s.least_drift) * TICK_S
        s.slip, s.bias = s.slip + yaw_slip[i], s.bias + bias_change[i]
        sigma[i], sums[i, 0], sums[i, 1] = math.sqrt(s.drift**2 + s.slip), s.slip, s.bias
    return sigma, sums
