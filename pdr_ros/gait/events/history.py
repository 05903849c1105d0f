"""The most recent ticks of a sensor on the body, in ring buffers."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import ZERO, Vector, add, dot, scale, store
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array

HISTORY_TICKS = 66


def new_history() -> Struct:
    """Return an empty history. Setting `tick_count` to zero empties it again."""
    return struct(
        tick_count=0,
        up=np.zeros(3),
        # These two are the parts of the specific force along `up` and across it.
        vertical=np.zeros(HISTORY_TICKS),
        horizontal=np.zeros((HISTORY_TICKS, 3)),
        gyro=np.zeros((HISTORY_TICKS, 3)),
    )


@compiled
def slot(history: Struct, age: int) -> int:
    """Return the place in the buffers of the tick that is `age` ticks old."""
    return (history.tick_count - age) % HISTORY_TICKS


@compiled
def remember(history: Struct, accel: Vector, gyro: Vector, up: Vector) -> None:
    """Add a tick."""
    history.tick_count += 1
    newest = slot(history, 0)
    vertical = dot(accel, up)
    history.vertical[newest] = vertical
    store(history.horizontal[newest], add(accel, up, -vertical))
    store(history.gyro[newest], gyro)
    store(history.up, up)


@compiled
def mean_around(history: Struct, ring: Array, age: int, span: tuple[int, int]) -> Vector:
    """Return the mean over a span of ticks around the one of this age, as far as they have come."""
    end = min(span[1], age + 1)
    total = ZERO
    for offset in range(span[0], end):
        total = add(total, ring[slot(history, age - offset)], 1.0)
    return scale(total, 1 / (end - span[0]))
