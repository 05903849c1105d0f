"""The drift aids that a configuration asks for, applied one after the other."""

from __future__ import annotations

from pdr_ros.odometry.published.heading.chain import Chain
from pdr_ros.odometry.published.heading.hdr import Hdr
from pdr_ros.parameters import Config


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
