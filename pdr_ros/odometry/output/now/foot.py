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
from pdr_ros.odometry.output.now.recent import KEPT
from pdr_ros.records import GRAVITY, TICK_NS, TICK_S

CALM_RAD_S, CALM_M_S2, CALM_M_S = 0.6, 1.5, 0.8
# At most this many ticks are integrated without a new settled state.
LONGEST = 100


def foot_state() -> Struct:
    """Return the initial state, in which the foot is not tracked."""
    return struct(
        start=0,
        tick=0,
        way=np.zeros(3),
        velocity=np.zeros(3),
        orientation=IDENTITY,
        gyro_bias=np.zeros(3),
        followed=False,
    )


@compiled
def restart(f: Struct, tick: int, velocity: Vector, orientation: Quaternion, bias: Vector) -> None:
    """Restart the integration from the settled state at a tick."""
    f.start, f.tick, f.followed = tick, tick, tick > 0 and not math.isnan(velocity[0])
    store(f.way, ZERO)
    store(f.velocity, vector(velocity) if f.followed else ZERO)
    store(f.orientation, orientation)
    store(f.gyro_bias, bias)


@compiled
def catch_up(f: Struct, r: Struct) -> None:
    """Integrate up to the newest tick, but not across a gap."""
    while f.followed and f.tick < r.count:
        row = (f.tick + 1) % KEPT
        if r.t_ns[row] - r.t_ns[f.tick % KEPT] > TICK_NS or f.tick - f.start > LONGEST:
            f.followed = False
            store(f.velocity, ZERO)
            return
        rate = subtract(r.gyro[row], f.gyro_bias)
        half_turn = rotation(scale(rate, TICK_S / 2))
        midway = multiply(f.orientation, half_turn)
        accel = add(rotate(midway, r.accel[row]), UP, -GRAVITY)
        store(f.way, add(f.way, add(f.velocity, accel, TICK_S / 2), TICK_S))
        store(f.velocity, add(f.velocity, accel, TICK_S))
        store(f.orientation, multiply(midway, half_turn))
        if norm(rate) < CALM_RAD_S and norm(accel) < CALM_M_S2 and norm(f.velocity) < CALM_M_S:
            store(f.velocity, scale(f.velocity, 0.7))
        f.tick += 1
