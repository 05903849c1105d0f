"""The protocol of a gait detector, and the sliding window on which most detectors are built."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import Ticks


class Detector(Protocol):
    """Gives each tick a `Phase`, at most `delay` ticks after it."""

    delay: int

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Add ticks that contain no gap, and return the phases of the oldest undecided ticks."""


class Window:
    """Buffers each tick until its neighbours on both sides are available."""

    def __init__(self, behind: int, ahead: int) -> None:
        self._behind = behind
        self._ahead = ahead
        self._ticks = Ticks.zeros()
        self._decided_count = 0

    def slide(self, ticks: Ticks, flush: bool, classify: Callable[[Any, int, int], Array]) -> Array:
        """Return `judge(ticks, start, end)` for the range of ticks that has become ready."""
        buffered = self._ticks + ticks
        start, end = (
            self._decided_count,
            max(len(buffered) - (0 if flush else self._ahead), self._decided_count),
        )
        drop_count = max(end - self._behind, 0)
        self._ticks = buffered[drop_count:]
        self._decided_count = end - drop_count
        return classify(buffered, start, end) if end > start else np.zeros(0, np.uint8)
