"""Separates the pending north from the headings' variance, which includes its square."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS, Headings, Norths

MAX_AGE_NS = 2 * SECOND_NS  # Rows of north come once a second, so an older one has no successor.


class PendingNorth:
    """Looks up the offset of north for each heading."""

    def __init__(self) -> None:
        self._norths = Norths.zeros()
        self._state = struct(north_ns=NEVER_NS, offset=0.0, variance=0.0)

    def at(self, headings: Headings, norths: Norths) -> tuple[Array, Array]:
        """Return each heading's offset of north, and its variance once that offset is added."""
        if len(norths):
            self._norths += norths[np.isfinite(norths.turn)]
        offset, variance, used = _look_up(
            self._state, headings.t_ns, headings.variance, self._norths.t_ns, self._norths.turn
        )
        if used:
            self._norths = self._norths[used:]
        return offset, variance


@compiled
def _look_up(
    state: Struct, t_ns: Array, heading_variance: Array, north_ns: Array, north_offset: Array
) -> tuple[Array, Array, int]:
    offset = np.empty(len(t_ns))
    variance = np.empty(len(t_ns))
    used = 0
    for i in range(len(t_ns)):
        is_new = False
        while used < len(north_ns) and north_ns[used] <= t_ns[i]:
            state.north_ns = north_ns[used]
            state.offset = north_offset[used]
            is_new = True
            used += 1
        # The offset changes between its rows, so the difference is exact only at their stamps.
        if is_new or state.offset == 0 or t_ns[i] - state.north_ns >= MAX_AGE_NS:
            included = min(abs(state.offset), math.pi / 2) ** 2
            state.variance = max(heading_variance[i] - included, 0.0)
        offset[i] = state.offset
        variance[i] = state.variance
    return offset, variance, used
