"""Finds the strides in a foot's path, and which way the foot points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_ros.core.geometry import IDENTITY, norm, store, subtract, turn_about_z, vector, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, Table, column
from pdr_ros.gait.swing import SHORTEST_FLIGHT
from pdr_ros.odometry.foot.inertial.foot_path import CARRIED, MOVING, PLANTED, FootPath
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S

LEAST_REACH_M = 0.07  # a foot that gets no further from its footprint only shuffled
SETTLE_TICKS = 4  # of stance, for the filter to take its corrections in
STANCE_S = 0.6  # the most of a pause that counts towards the next stride


@dataclass(eq=False)
class Footprints(Table):
    """Where each stride ended, as a row of the path, and how long it took."""

    row: Array = column(dtype=np.int64)
    duration_s: Array = column()


class FootprintFinder:
    """Finds the end of each stride in a foot's path."""

    def __init__(self) -> None:
        self._stride = struct(
            origin=np.zeros(3), reach=0.0, flight=0, stance=0, since=0, last_ns=NEVER_NS
        )
        self._yaw = yaw_state()

    def find(self, path: FootPath) -> tuple[Footprints, Array]:
        """Return the footprints, and for each tick how far the foot has turned since the start."""
        rows, duration_s = _find_strides(self._stride, path.t_ns, path.position, path.contact)
        foot_yaw = follow_yaw(self._yaw, path.orientation, path.contact)
        return Footprints(path.t_ns[rows], rows, duration_s), foot_yaw


def yaw_state() -> Struct:
    """Return the state of `follow_yaw`."""
    return struct(stood=IDENTITY, at_flat=0.0, now=0.0, started=False)


@compiled
def _find_strides(s: Struct, t_ns: Array, position: Array, contact: Array) -> tuple[Array, Array]:
    rows, duration_s = np.empty(len(contact), np.int64), np.empty(len(contact))
    n = 0
    for i in range(len(contact)):
        missing = 0 if s.last_ns == NEVER_NS else (t_ns[i] - s.last_ns) // TICK_NS - 1
        s.since, s.last_ns = s.since + 1 + missing, t_ns[i]
        landed = s.stance == SETTLE_TICKS or (0 < s.stance < SETTLE_TICKS and contact[i] != PLANTED)
        if landed and s.flight >= SHORTEST_FLIGHT and s.reach > LEAST_REACH_M:
            rows[n], duration_s[n] = i, min(s.since * TICK_S, s.flight * TICK_S + STANCE_S)
            n, s.since = n + 1, 0
        if landed:
            s.flight, s.reach = 0, 0.0
        flying = contact[i] in (MOVING, CARRIED)
        if flying or missing:
            s.flight, s.stance = s.flight + 1 + missing, 0
            s.reach = max(s.reach, norm(subtract(position[i], s.origin)))
        if not flying:
            s.stance = s.stance + 1 if contact[i] == PLANTED else 0
            store(s.origin, vector(position[i]))
    return rows[:n], duration_s[:n]


@compiled
def follow_yaw(s: Struct, orientation: Array, contact: Array) -> Array:
    """Measure turns from the last stance, which needs no knowledge of how the sensor sits."""
    yaw = np.empty(len(contact))
    for i in range(len(contact)):
        if s.started:
            s.now += wrap(s.at_flat + turn_about_z(s.stood, orientation[i]) - s.now)
        if contact[i] == PLANTED:  # tick by tick, a swing's coning would add up to a turn
            store(s.stood, orientation[i])
            s.at_flat, s.started = s.now, True
        yaw[i] = s.now
    return yaw
