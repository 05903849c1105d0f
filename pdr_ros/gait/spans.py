"""Matches ticks, by their stamps, with the gait phases that cover them."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, Phases, Ticks


class PhasedTicks:
    """Buffers ticks until their phase is known, with `margin` more ticks on either side."""

    def __init__(self, margin: int = 0) -> None:
        self._margin = margin
        self._ticks = Ticks.zeros()
        self._phases = Phases.zeros()
        self._decided_count = 0

    def pop_ready(self, ticks: Ticks, phases: Phases, flush: bool) -> tuple[Ticks, slice, Array]:
        """Return the buffered ticks, the slice of them that is ready, and that slice's phases."""
        buffered = self._ticks + ticks
        spans = self._phases + phases
        end = len(buffered)
        if not flush:
            covered_ns = int(spans.t_ns[-1]) if len(spans) else NEVER_NS
            end = max(
                min(end - self._margin, buffered.count_until(covered_ns)), self._decided_count
            )
        ready = slice(self._decided_count, end)
        drop_count = max(end - self._margin, 0)
        self._ticks = buffered[drop_count:]
        self._decided_count = end - drop_count
        self._phases = spans.since(int(buffered.t_ns[end - 1])) if end else spans
        return (
            buffered,
            ready,
            phase_at(buffered.t_ns[ready], spans.start_ns, spans.t_ns, spans.phase),
        )


@compiled
def phase_at(t_ns: Array, start_ns: Array, end_ns: Array, phase: Array) -> Array:
    """Return the phase of the span that covers each stamp, or `UNKNOWN` if none does."""
    found = np.zeros(len(t_ns), np.uint8)
    span = 0
    for i in range(len(t_ns)):
        while span < len(end_ns) and end_ns[span] < t_ns[i]:
            span += 1
        if span < len(end_ns) and start_ns[span] < t_ns[i]:
            found[i] = phase[span]
    return found
