"""Heuristic drift reduction (Borenstein and Ojeda 2010): people mostly walk straight."""

from __future__ import annotations

import math
from collections import deque

from pdr_ros.parameters.heading import HdrParameters


class Hdr:
    """Takes back small departures from the last few steps' direction."""

    def __init__(self, parameters: HdrParameters) -> None:
        self._parameters = parameters
        self._recent: deque[float] = deque(maxlen=parameters.steps)

    def correction(self, yaw: float) -> float:
        """Take a step's yaw, and return what to add to it and to all later ones."""
        if not self._parameters.enabled:
            return 0.0
        turns = [math.remainder(yaw - earlier, math.tau) for earlier in self._recent]
        turn = sum(turns) / len(turns) if turns else math.inf
        straight = abs(turn) < math.radians(self._parameters.threshold_deg)
        correction = -self._parameters.gain * turn if straight else 0.0
        self._recent.append(yaw + correction)
        return correction
