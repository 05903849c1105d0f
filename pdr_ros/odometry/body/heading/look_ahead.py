"""Look-ahead: uses the samples after a tick, which came while its gait phase was awaited.

A mean over a stride can so be centred on its stamp. The work is done in a frame of the gyro's own,
which is levelled as the attitude is, but does not follow its corrections of the yaw.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    Quaternion,
    Vector,
    about_z,
    inverse,
    multiply,
    rotate,
    rotation,
    scale,
    store,
    turn_about_z,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.records import GRAVITY, TICK_S

AHEAD, KEPT = 65, 256  # ticks
VELOCITY, LEVELLED, BOUNCE, GRIP, TOP, SUMS = range(6)


def look_ahead_state() -> Struct:
    """Return the state before any tick. Level vectors are x + i y."""
    return struct(
        count=0,  # of the ticks taken
        lead=0,  # of those, how many are later than the present one
        newest=IDENTITY,  # the orientation at the last of them
        since=IDENTITY,  # the turn from the present one to that
        yaw=0.0,  # from this frame to the attitude's
        velocity=0j,
        levelled=0j,  # what levelling has added to the acceleration, in all
        sums=np.zeros((KEPT, SUMS), complex),
    )


@compiled
def pass_tick(f: Struct, orientation: Quaternion, gyro: Vector) -> None:
    """Make the next tick the present one, given its attitude. `lead` is -1 if it is yet to come."""
    f.lead -= 1
    store(f.since, multiply(rotation(scale(gyro, -TICK_S)), f.since))
    newest = multiply(orientation, f.since)
    f.yaw = turn_about_z(f.newest, newest)
    newest = multiply(about_z(-f.yaw), newest)
    x, y, _, w = multiply(newest, inverse(f.newest))
    f.levelled -= 2j * GRAVITY * w * complex(x, y) if f.count else 0j
    store(f.newest, newest)


@compiled
def take_tick(f: Struct, accel: Vector, gyro: Vector) -> Vector:
    """Take the next tick ahead, and return its force in this frame. Then call `add_axes`."""
    turn = rotation(scale(gyro, TICK_S))
    store(f.since, multiply(f.since, turn))
    store(f.newest, multiply(f.newest, turn))
    force = rotate(f.newest, accel)
    f.count, f.lead = f.count + 1, f.lead + 1
    f.velocity += complex(force[0], force[1]) * TICK_S
    now, before = f.sums[f.count % KEPT], f.sums[(f.count - 1) % KEPT]
    now[VELOCITY], now[LEVELLED] = before[VELOCITY] + f.velocity, f.levelled
    now[BOUNCE] = before[BOUNCE] + (force[2] - GRAVITY) ** 2
    return force


@compiled
def add_axes(f: Struct, grip: complex, top: complex) -> None:
    """Note where the grip, and a phone's top edge, point at the tick just taken."""
    now, before = f.sums[f.count % KEPT], f.sums[(f.count - 1) % KEPT]
    now[GRIP], now[TOP] = before[GRIP] + grip, before[TOP] + top


@compiled
def mean(f: Struct, column: int, ticks: float) -> complex:
    """Return a mean over so many ticks, centred on the present one as far as the lead allows.

    Averaging axes before taking their angle is what makes a swinging limb cancel out.
    """
    end = f.count - f.lead + min(round(ticks / 2), f.lead)
    start = max(end - max(round(ticks), 1), f.count - KEPT + 1, 0)
    return (f.sums[end % KEPT, column] - f.sums[start % KEPT, column]) / (end - start)


@compiled
def levelled(f: Struct) -> complex:
    """Return what levelling had added to the acceleration by the present tick."""
    return f.sums[(f.count - f.lead) % KEPT, LEVELLED]
