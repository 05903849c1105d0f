"""Tracks which direction is up in the sensor's frame, and notices when the sensor is handled.

A worn sensor returns to the same tilt at every stride, so its mean specific force stays put. That
of a sensor which is being picked up, turned over or put on does not.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import Vector, blend, norm, store, subtract, unit
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.records import GRAVITY, TICK_S

MEMORY_S = 1.0
# The mean force may differ this much from its own mean, which amounts to 10° of tilt. Vigorous
# motion leaves a ripple in the mean, and adds a share of its acceleration to the limit.
MAX_DRIFT_M_S2 = 1.7
RIPPLE_SHARE = 0.4
VIGOUR_RISE_S = 0.15  # The limit must rise within the first stride of a run.
MIN_MEAN_M_S2 = 0.6 * GRAVITY  # The mean force of a sensor that keeps tumbling is small.
SETTLING_S = 0.7  # Handling counts as over once it has not been seen for this time.


def new_posture() -> Struct:
    """Return the state of `update_posture`. Setting `tick_count` to zero restarts it."""
    return struct(
        tick_count=0,
        mean_accel=np.zeros(3),
        settled_accel=np.zeros(3),
        vigour_m_s2=0.0,
        handled_s=0.0,
    )


@compiled
def update_posture(state: Struct, accel: Vector) -> Vector:
    """Take one tick, and return the unit vector that points up on average."""
    state.tick_count += 1
    share = max(TICK_S / MEMORY_S, 1 / state.tick_count)
    store(state.mean_accel, blend(state.mean_accel, accel, share))
    store(state.settled_accel, blend(state.settled_accel, state.mean_accel, share))
    excess_m_s2 = abs(norm(accel) - GRAVITY) - state.vigour_m_s2
    state.vigour_m_s2 += excess_m_s2 * (TICK_S / VIGOUR_RISE_S if excess_m_s2 > 0 else share)
    drift_m_s2 = norm(subtract(state.mean_accel, state.settled_accel))
    is_tilting = drift_m_s2 > MAX_DRIFT_M_S2 + RIPPLE_SHARE * state.vigour_m_s2
    is_tumbling = share == TICK_S / MEMORY_S and norm(state.settled_accel) < MIN_MEAN_M_S2
    state.handled_s = SETTLING_S if is_tilting or is_tumbling else state.handled_s - TICK_S
    return unit(state.mean_accel)


@compiled
def is_handled(state: Struct) -> bool:
    """Return whether the sensor's mean tilt has lately changed faster than in gait."""
    return state.handled_s > 0
