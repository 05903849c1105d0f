"""How high `odom`'s origin lies: above the sea by fixes, and in `map` by positions or a user."""

from __future__ import annotations

import math

from pdr_ros.parameters.fusion import FusionParameters

ALTITUDE_WALK_M = 0.1  # after one metre walked: hills that the odometry does not see
HEIGHTS = 10  # that are averaged


class Elevation:
    """With a datum, the two are one."""

    def __init__(self, parameters: FusionParameters) -> None:
        self._datum_m = parameters.datum[2] if parameters.has_datum else None
        self.altitude, self._variance = math.nan, math.inf
        self._height, self._heights = 0.0, 0

    @property
    def in_map(self) -> tuple[float, float]:
        """The height in `map`, and its variance."""
        if self._datum_m is None or math.isnan(self.altitude):
            return self._height, 0.0
        return self.altitude - self._datum_m, self._variance

    def advance(self, walked_m: float) -> None:
        """Follow the odometry."""
        self._variance += ALTITUDE_WALK_M**2 * walked_m

    def place(self, height_m: float) -> None:
        """Take a user's word for the height in `map`."""
        self._height = height_m
        if self._datum_m is not None:
            self.altitude, self._variance = self._datum_m + height_m, 0.01

    def take_height(self, height_m: float, sigma_m: float) -> None:
        """Use a position's."""
        if self._datum_m is not None:
            self.take_altitude(self._datum_m + height_m, sigma_m)
        else:
            self._heights = min(self._heights + 1, HEIGHTS)
            self._height += (height_m - self._height) / self._heights

    def take_altitude(self, altitude_m: float, sigma_m: float) -> None:
        """Use a fix's."""
        if not (abs(altitude_m) < 2e4 and sigma_m < 1e4):
            return
        variance = 10 * sigma_m**2  # successive altitudes share most of their error
        if math.isnan(self.altitude):
            self.altitude, self._variance = altitude_m, variance
        else:
            share = self._variance / (self._variance + variance)
            self.altitude += share * (altitude_m - self.altitude)
            self._variance *= 1 - share
