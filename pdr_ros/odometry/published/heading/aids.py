"""The heading drift aids of the published systems, HDR and CHAIN, applied in turn."""

from __future__ import annotations

import math
from collections import deque

from pdr_ros.odometry.published.heading.chain import Chain
from pdr_ros.parameters import Config
from pdr_ros.parameters.heading import HdrParameters


class Hdr:
    """Heuristic drift reduction (Borenstein and Ojeda 2010), which assumes a straight walk.

    It takes back small departures from the direction of the last few steps.
    """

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


class Aids:
    """HDR, and then CHAIN."""

    def __init__(self, config: Config) -> None:
        self._hdr, self._chain = Hdr(config.hdr), Chain(config.chain)

    def begin(self, yaw: float) -> None:
        """Take the yaw before the first step, so that this step too can be judged."""
        self._hdr.correction(yaw)
        self._chain.begin(yaw)

    def correction(self, yaw: float) -> float:
        """Take a step's yaw, and return what to add to it and to all later ones."""
        first = self._hdr.correction(yaw)
        return first + self._chain.correction(yaw + first)
