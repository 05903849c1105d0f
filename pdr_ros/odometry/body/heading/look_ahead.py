"""Centres a mean over a stride on the present tick, by looking ahead at the ticks after it.

Those ticks have already arrived, because the gait phase of the present tick comes with a delay.
The work is done in the look-ahead frame. It is carried by the gyro and levelled like the attitude,
but the attitude's yaw corrections do not rotate it. Horizontal vectors are complex: x + i y.
"""

from __future__ import annotations

import cmath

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

MAX_LEAD_TICKS = 65
BUFFER_TICKS = 256

# The columns of the ring buffer. Each holds a cumulative sum, so a mean needs only two rows.
VELOCITY = 0
LEVELLING = 1  # what the tilt corrections have added to the horizontal acceleration
VERTICAL_POWER = 2  # the squared vertical acceleration
POINTER = 3  # the direction of the grip's pointer
TOP_EDGE = 4  # the direction of a phone's top edge
COLUMNS = 5


def look_ahead_state() -> Struct:
    """Return the state before the first tick."""
    return struct(
        tick_count=0,  # appended so far
        lead_ticks=0,  # how many of those are later than the present tick
        newest_orientation=IDENTITY,  # at the last appended tick
        lead_rotation=IDENTITY,  # from the present tick to the last appended one
        yaw_offset=0.0,  # from the look-ahead frame to the attitude's
        velocity=0j,
        levelling=0j,
        sums=np.zeros((BUFFER_TICKS, COLUMNS), complex),
    )


@compiled
def advance_present(state: Struct, orientation: Quaternion, gyro: Vector) -> None:
    """Make the next tick the present one, and level the frame by that tick's attitude.

    Afterwards, `lead_ticks` is -1 if that tick has not been appended yet.
    """
    state.lead_ticks -= 1
    store(state.lead_rotation, multiply(rotation(scale(gyro, -TICK_S)), state.lead_rotation))
    newest_world = multiply(orientation, state.lead_rotation)
    state.yaw_offset = turn_about_z(state.newest_orientation, newest_world)
    newest = multiply(about_z(-state.yaw_offset), newest_world)
    if state.tick_count:
        # Tilting the frame moves a part of gravity into the horizontal acceleration.
        x, y, _, w = multiply(newest, inverse(state.newest_orientation))
        state.levelling -= 2j * GRAVITY * w * complex(x, y)
    store(state.newest_orientation, newest)


@compiled
def append_tick(state: Struct, accel: Vector, gyro: Vector) -> Vector:
    """Append a tick, and return its specific force in the look-ahead frame.

    Call `append_axes` next, to complete the tick's row.
    """
    tick_rotation = rotation(scale(gyro, TICK_S))
    store(state.lead_rotation, multiply(state.lead_rotation, tick_rotation))
    store(state.newest_orientation, multiply(state.newest_orientation, tick_rotation))
    force = rotate(state.newest_orientation, accel)
    state.tick_count += 1
    state.lead_ticks += 1
    state.velocity += complex(force[0], force[1]) * TICK_S

    row = state.sums[state.tick_count % BUFFER_TICKS]
    previous = state.sums[(state.tick_count - 1) % BUFFER_TICKS]
    row[VELOCITY] = previous[VELOCITY] + state.velocity
    row[LEVELLING] = state.levelling
    row[VERTICAL_POWER] = previous[VERTICAL_POWER] + (force[2] - GRAVITY) ** 2
    return force


@compiled
def append_axes(state: Struct, pointer: complex, top_edge: complex) -> None:
    """Record the directions of the grip's pointer and of a phone's top edge at the newest tick."""
    row = state.sums[state.tick_count % BUFFER_TICKS]
    previous = state.sums[(state.tick_count - 1) % BUFFER_TICKS]
    row[POINTER] = previous[POINTER] + pointer
    row[TOP_EDGE] = previous[TOP_EDGE] + top_edge


@compiled
def centred_mean(state: Struct, column: int, ticks: float) -> complex:
    """Return a column's mean over `ticks`, centred on the present as far as the lead allows."""
    present = state.tick_count - state.lead_ticks
    end = present + min(round(ticks / 2), state.lead_ticks)
    oldest = state.tick_count - BUFFER_TICKS + 1
    start = max(end - max(round(ticks), 1), oldest, 0)
    total = state.sums[end % BUFFER_TICKS, column] - state.sums[start % BUFFER_TICKS, column]
    return total / (end - start)


@compiled
def mean_yaw(state: Struct, column: int, ticks: float) -> float:
    """Return the yaw of a direction's centred mean.

    The swing of a limb cancels out because the vectors are averaged before their angle is taken.
    """
    return cmath.phase(centred_mean(state, column, ticks))


@compiled
def present_levelling(state: Struct) -> complex:
    """Return what the tilt corrections had added to the acceleration by the present tick."""
    present = state.tick_count - state.lead_ticks
    return state.sums[present % BUFFER_TICKS, LEVELLING]
