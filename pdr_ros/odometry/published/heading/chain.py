"""Cardinal heading aided inertial navigation, or CHAIN (Abdulrahim and others 2011)."""

from __future__ import annotations

import math

from pdr_ros.parameters.heading import ChainParameters

DIRECTION_SPACING = math.pi / 4


class Chain:
    """Pulls straight stretches towards the building's eight directions."""

    def __init__(self, parameters: ChainParameters) -> None:
        self._parameters = parameters
        configured_yaw = math.radians(parameters.direction_deg)
        self._building_yaw = None if parameters.learn_direction else configured_yaw
        self._last_yaw = math.nan
        self._straight_steps = 0
        self._direction_sum = 0j  # The sum of the unit vectors of this straight stretch, x + i y.

    def set_initial_yaw(self, yaw: float) -> None:
        """Set the yaw before the first step."""
        self._last_yaw = yaw

    def correction(self, yaw: float) -> float:
        """Process a step's yaw, and return the correction to add to it and to all later yaws."""
        parameters = self._parameters
        if not parameters.enabled:
            return 0.0
        yaw_change = math.remainder(yaw - self._last_yaw, math.tau)
        if abs(yaw_change) < math.radians(parameters.straight_deg):
            self._straight_steps += 1
        else:
            self._straight_steps = 0
            self._direction_sum = 0j
        self._direction_sum += complex(math.cos(yaw), math.sin(yaw))
        correction = 0.0
        if self._straight_steps >= parameters.steps:
            if self._building_yaw is None:
                self._building_yaw = math.atan2(self._direction_sum.imag, self._direction_sum.real)
            offset = math.remainder(yaw - self._building_yaw, DIRECTION_SPACING)
            if abs(offset) <= math.radians(parameters.capture_deg):
                correction = -parameters.gain * offset
        self._last_yaw = yaw + correction
        return correction
