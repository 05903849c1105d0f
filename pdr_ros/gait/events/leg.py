"""Gait events from a sensor on the foot or the shank."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import add, dot, norm, scale, store, unit
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import TICK_S, GaitCycles, GaitEvents, Side, Ticks


class LegEvents:
    """Toe-off is the pitch rate's peak before the swing, and contact its zero crossing after."""

    def __init__(self, side: Side) -> None:
        self._side = side
        self._state = struct(
            axis=np.zeros(3), in_swing=False, lowest=0.0, lowest_ns=0, contact_ns=0, stride_s=1.1
        )

    def detect(self, ticks: Ticks) -> tuple[GaitEvents, GaitCycles]:
        """Return the events that these ticks show, and the gait cycle at each."""
        t_ns, kind, at, cycle, in_contact = _detect(self._state, ticks.t_ns, ticks.gyro)
        side = np.full(len(t_ns), self._side, np.uint8)
        events = GaitEvents(t_ns, kind, side, ticks.sample_ns[at])
        return events, GaitCycles(ticks.t_ns, cycle, in_contact)


@compiled
def _detect(state: Struct, t_ns: Array, gyro: Array) -> tuple[Array, ...]:
    stamps = np.empty(len(t_ns), np.int64)
    kinds = np.empty(len(t_ns), np.uint8)
    at = np.empty(len(t_ns), np.int64)
    cycle = np.empty(len(t_ns))
    in_contact = np.empty(len(t_ns), np.bool_)
    n = 0
    for i in range(len(t_ns)):
        if norm(state.axis) == 0 and norm(gyro[i]) > 2:
            store(state.axis, scale(gyro[i], -1.0))
        rate = dot(gyro[i], unit(state.axis))
        if abs(rate) > 1:
            store(state.axis, add(state.axis, gyro[i], rate * TICK_S))
        if state.in_swing and rate < 0:
            state.in_swing = False
            state.lowest = 0.0
            state.stride_s = min((t_ns[i] - state.contact_ns) / 1e9, 1.6)
            state.contact_ns = t_ns[i]
            stamps[n], kinds[n], at[n] = t_ns[i], 0, i
            n += 1
        elif not state.in_swing and rate < state.lowest:
            state.lowest = rate
            state.lowest_ns = t_ns[i]
        elif not state.in_swing and rate > 1 and state.lowest < -1:
            state.in_swing = True
            stamps[n], kinds[n], at[n] = state.lowest_ns, 1, i
            n += 1
        share = (t_ns[i] - state.contact_ns) / 1e9 / state.stride_s
        cycle[i] = min(share, 1.0) if state.contact_ns and share < 1.5 else np.nan
        in_contact[i] = not state.in_swing
    return stamps[:n], kinds[:n], at[:n], cycle, in_contact
