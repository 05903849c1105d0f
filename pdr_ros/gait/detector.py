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
        self._behind, self._ahead = behind, ahead
        self._ticks = Ticks.zeros()
        self._done = 0

    def slide(self, ticks: Ticks, flush: bool, judge: Callable[[Any, int, int], Array]) -> Array:
        """Return `judge(ticks, start, end)` for the range of ticks that has become ready."""
        held = self._ticks + ticks
        start, end = self._done, max(len(held) - (0 if flush else self._ahead), self._done)
        stale = max(end - self._behind, 0)
        self._ticks, self._done = held[stale:], end - stale
        return judge(held, start, end) if end > start else np.zeros(0, np.uint8)
