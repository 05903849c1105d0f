"""Cardinal heading aided inertial navigation (Abdulrahim and others 2011)."""

from __future__ import annotations

import math

from pdr_ros.parameters.heading import ChainParameters

SPACING = math.pi / 4


class Chain:
    """Pulls straight stretches towards the building's eight directions."""

    def __init__(self, parameters: ChainParameters) -> None:
        self._parameters = parameters
        given = math.radians(parameters.direction_deg)
        self._building = None if parameters.learn_direction else given
        self._last_yaw = math.nan
        self._straight_steps = 0
        self._stretch = 0j

    def begin(self, yaw: float) -> None:
        """Take the yaw before the first step."""
        self._last_yaw = yaw

    def correction(self, yaw: float) -> float:
        """Take a step's yaw, and return what to add to it and to all later ones."""
        p = self._parameters
        if not p.enabled:
            return 0.0
        if abs(math.remainder(yaw - self._last_yaw, math.tau)) < math.radians(p.straight_deg):
            self._straight_steps += 1
        else:
            self._straight_steps, self._stretch = 0, 0j
        self._stretch += complex(math.cos(yaw), math.sin(yaw))
        correction = 0.0
        if self._straight_steps >= p.steps:
            if self._building is None:
                self._building = math.atan2(self._stretch.imag, self._stretch.real)
            offset = math.remainder(yaw - self._building, SPACING)
            if abs(offset) <= math.radians(p.capture_deg):
                correction = -p.gain * offset
        self._last_yaw = yaw + correction
        return correction
