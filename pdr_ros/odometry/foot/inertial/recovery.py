"""Dead reckoning by whole strides while the foot filter has diverged, and tests for that.

Strides repeat. So a foot that was lost is taken to have landed a whole number of strides on.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    about_z,
    add,
    norm,
    rotate,
    store,
    subtract,
    turn_about_z,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.gait.swing import SHORTEST_FLIGHT
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS

LONGEST_FLIGHT = 400  # ticks without a stance before the position is no longer believed
FASTEST_M_S, LONGEST_LEAP_M, HIGHEST_LEAP_M = 20.0, 6.0, 1.5  # of a sprinter's foot
SLOWEST_STRIDE_S = 2.5
LONGEST_CARRY_S = 4.0
LATE = 0.65  # of a stride: a stance may be found this long after its landing
LANDING_S2_M = 0.35  # a stride's error, over the square of the speed that is left as it lands


def stride_memory() -> Struct:
    """Return the memory of a foot that has not stood yet."""
    return struct(
        footprint=np.zeros(3),
        orientation=IDENTITY,
        earlier=np.zeros(3),
        earlier_orientation=IDENTITY,
        landed_ns=NEVER_NS,
        stood_ns=NEVER_NS,
        stride=np.zeros(3),
        period_s=math.inf,
        turn=0.0,
        measured=False,
    )


@compiled
def note_stance(m: Struct, t_ns: int, position: Vector, orientation: Quaternion) -> None:
    """Take a tick at which the foot stands."""
    if t_ns - m.stood_ns > SHORTEST_FLIGHT * TICK_NS:
        m.period_s, m.landed_ns, m.measured = (t_ns - m.landed_ns) / SECOND_NS, t_ns, True
        store(m.earlier, m.footprint)
        store(m.earlier_orientation, m.orientation)
    m.stood_ns = t_ns
    store(m.footprint, position)
    store(m.orientation, orientation)
    if m.measured:
        store(m.stride, subtract(position, m.earlier))
        m.turn = turn_about_z(m.earlier_orientation, orientation)


@compiled
def is_beyond_reach(m: Struct, position: Vector, velocity: Vector) -> bool:
    """Tell whether no person could have got here, or go so fast, since the last footprint."""
    x, y, climb = subtract(position, m.footprint)
    far = math.hypot(x, y) > LONGEST_LEAP_M or abs(climb) > HIGHEST_LEAP_M
    return far or norm(velocity) > FASTEST_M_S


@compiled
def landing_variance(speed: float) -> float:
    """Return the variance of a footprint that was reached with this speed left over."""
    return min(LANDING_S2_M * speed**2, 0.5) ** 2


@compiled
def is_walking(m: Struct) -> bool:
    """Tell whether another stride was to be expected after the last stance."""
    return m.period_s < SLOWEST_STRIDE_S and m.stood_ns - m.landed_ns < m.period_s * SECOND_NS


@compiled
def is_walking_level(m: Struct, t_ns: int) -> bool:
    """Tell whether a stride has just been taken, and the level-floor rule held for it."""
    recent = t_ns - m.landed_ns < min(1.2 * m.period_s, SLOWEST_STRIDE_S) * SECOND_NS
    return recent and abs(m.stride[2]) < 0.01 and norm(m.stride) > 0.4


@compiled
def is_carried(m: Struct, t_ns: int) -> bool:
    """Tell whether the last landing is recent enough for the walk to be carried on."""
    return t_ns - m.landed_ns < LONGEST_CARRY_S * SECOND_NS


@compiled
def strides_since(m: Struct, t_ns: int) -> float:
    """Return how many strides' time has passed since the last landing, as far as it is carried."""
    return min((t_ns - m.landed_ns) / SECOND_NS, LONGEST_CARRY_S) / m.period_s


@compiled
def carried_position(m: Struct, t_ns: int) -> Vector:
    """Return about where a walking foot is, whatever its phase."""
    return add(m.footprint, m.stride, max(strides_since(m, t_ns) - 0.25, 0.0))


@compiled
def land(m: Struct, t_ns: int, orientation: Quaternion) -> Vector:
    """Return the way from the last footprint to a stance that is found now, and remember it."""
    count = math.floor(strides_since(m, t_ns) + 1 - LATE) if is_walking(m) else 0
    turned = turn_about_z(m.orientation, orientation)
    way = add(ZERO, rotate(about_z((m.turn + turned) / 2), m.stride), float(count))
    if count or not is_walking(m):
        m.landed_ns = t_ns
        store(m.stride, rotate(about_z(turned), m.stride))
    m.stood_ns, m.measured = t_ns, False
    return way
