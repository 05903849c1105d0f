"""Predicts a foot's displacement since its settled state, by strapdown integration.

The velocity is damped towards zero while the foot appears to be at rest.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    UP,
    ZERO,
    Quaternion,
    Vector,
    add,
    multiply,
    norm,
    rotate,
    rotation,
    scale,
    store,
    subtract,
    vector,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.odometry.output.now.recent import HISTORY_TICKS
from pdr_ros.records import GRAVITY, TICK_NS, TICK_S

REST_RAD_S = 0.6
REST_M_S2 = 1.5
REST_M_S = 0.8
# At most this many ticks are integrated without a new settled state.
MAX_INTEGRATION_TICKS = 100


def initial_state() -> Struct:
    """Return the initial state, in which the foot is not tracked."""
    return struct(
        start=0,
        tick=0,
        displacement=np.zeros(3),
        velocity=np.zeros(3),
        orientation=IDENTITY,
        gyro_bias=np.zeros(3),
        tracked=False,
    )


@compiled
def restart(
    state: Struct, tick: int, velocity: Vector, orientation: Quaternion, bias: Vector
) -> None:
    """Restart the integration from the settled state at a tick."""
    state.start = tick
    state.tick = tick
    state.tracked = tick > 0 and not math.isnan(velocity[0])
    store(state.displacement, ZERO)
    store(state.velocity, vector(velocity) if state.tracked else ZERO)
    store(state.orientation, orientation)
    store(state.gyro_bias, bias)


@compiled
def catch_up(state: Struct, history: Struct) -> None:
    """Integrate up to the newest tick, but not across a gap."""
    while state.tracked and state.tick < history.count:
        row = (state.tick + 1) % HISTORY_TICKS
        if (
            history.t_ns[row] - history.t_ns[state.tick % HISTORY_TICKS] > TICK_NS
            or state.tick - state.start > MAX_INTEGRATION_TICKS
        ):
            state.tracked = False
            store(state.velocity, ZERO)
            return
        rate = subtract(history.gyro[row], state.gyro_bias)
        half_turn = rotation(scale(rate, TICK_S / 2))
        midway = multiply(state.orientation, half_turn)
        accel = add(rotate(midway, history.accel[row]), UP, -GRAVITY)
        store(
            state.displacement,
            add(state.displacement, add(state.velocity, accel, TICK_S / 2), TICK_S),
        )
        store(state.velocity, add(state.velocity, accel, TICK_S))
        store(state.orientation, multiply(midway, half_turn))
        if norm(rate) < REST_RAD_S and norm(accel) < REST_M_S2 and norm(state.velocity) < REST_M_S:
            store(state.velocity, scale(state.velocity, 0.7))
        state.tick += 1
