"""The heading drift aids of the published systems, HDR and CHAIN, applied in turn."""

from __future__ import annotations

import math
from collections import deque

from pdr_ros.odometry.published.heading.chain import Chain
from pdr_ros.parameters import Config
from pdr_ros.parameters.heading import HdrParameters


class Hdr:
    """Heuristic drift reduction (Borenstein and Ojeda 2010), which assumes a straight walk.

    It removes part of any small deviation from the mean direction of the last few steps.
    """

    def __init__(self, parameters: HdrParameters) -> None:
        self._parameters = parameters
        self._recent_yaws: deque[float] = deque(maxlen=parameters.steps)

    def correction(self, yaw: float) -> float:
        """Process a step's yaw, and return the correction to add to it and to all later yaws."""
        if not self._parameters.enabled:
            return 0.0
        deviations = [math.remainder(yaw - earlier, math.tau) for earlier in self._recent_yaws]
        mean_deviation = sum(deviations) / len(deviations) if deviations else math.inf
        is_straight = abs(mean_deviation) < math.radians(self._parameters.threshold_deg)
        correction = -self._parameters.gain * mean_deviation if is_straight else 0.0
        self._recent_yaws.append(yaw + correction)
        return correction


class Aids:
    """Applies HDR and then CHAIN. Each corrects the yaw only if its parameters enable it."""

    def __init__(self, config: Config) -> None:
        self._hdr = Hdr(config.hdr)
        self._chain = Chain(config.chain)

    def set_initial_yaw(self, yaw: float) -> None:
        """Set the yaw before the first step, so that the first step can be corrected too."""
        self._hdr.correction(yaw)
        self._chain.set_initial_yaw(yaw)

    def correction(self, yaw: float) -> float:
        """Process a step's yaw, and return the correction to add to it and to all later yaws."""
        hdr_correction = self._hdr.correction(yaw)
        return hdr_correction + self._chain.correction(yaw + hdr_correction)
