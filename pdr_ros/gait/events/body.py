"""Initial contacts from a sensor on the trunk."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import norm
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import GRAVITY, GaitCycles, GaitEvents, Side, Ticks


class BodyEvents:
    """A contact is where the smoothed force rises above gravity."""

    def __init__(self, side: Side) -> None:
        self._state = struct(force=0.0, armed=False, contact_ns=0, step_s=0.55, steps=0)

    def detect(self, ticks: Ticks) -> tuple[GaitEvents, GaitCycles]:
        """Return the events that these ticks show, and the gait cycle at each."""
        contact, cycle = _detect(self._state, ticks.t_ns, ticks.accel)
        zeros = np.zeros(contact.sum(), np.uint8)
        events = GaitEvents(ticks.t_ns[contact], zeros, zeros, ticks.sample_ns[contact])
        return events, GaitCycles(ticks.t_ns, cycle, ~(cycle > 0.6))


@compiled
def _detect(state: Struct, t_ns: Array, accel: Array) -> tuple[Array, Array]:
    contact = np.zeros(len(t_ns), np.bool_)
    cycle = np.empty(len(t_ns))
    for i in range(len(t_ns)):
        state.force += 0.2 * (norm(accel[i]) - GRAVITY - state.force)
        state.armed = state.armed or state.force < -0.4
        elapsed_s = (t_ns[i] - state.contact_ns) / 1e9
        if state.armed and state.force > 0.3 and elapsed_s > 0.25:
            contact[i] = True
            state.armed = False
            state.contact_ns = t_ns[i]
            state.step_s = min(elapsed_s, 0.8)
            state.steps += 1
            elapsed_s = 0.0
        share = (state.steps % 2 + min(elapsed_s / state.step_s, 1.0)) / 2
        cycle[i] = share if state.steps and elapsed_s < 1.2 else np.nan
    return contact, cycle
