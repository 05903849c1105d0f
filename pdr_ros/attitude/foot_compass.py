"""North for a foot, from a magnetometer that passes a hand above the floor's steel.

The field is trusted for two things only, neither of which can bend a good track: to turn the whole
walk north before it starts, and to trim drift where it stays the same over many footprints.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pdr_ros.numerics.table import Array
from pdr_ros.sensors.field import is_earthly

FOOTPRINTS = 10
UNIFORM = 0.05  # a clean field varies by less than this share of its strength
DEAD_BAND = math.radians(2.0)
GAIN = 0.1
ASTRAY = math.radians(35.0)


class FootCompass:
    """Judges the field at each footprint, in axes whose y is taken to be magnetic north."""

    def __init__(self) -> None:
        self.disturbed = False
        self._recent: deque[Array] = deque(maxlen=FOOTPRINTS)
        self._anchor: Array | None = None
        self._doubt = 0.0

    @property
    def refuted(self) -> bool:
        """Whether most recent footprints deny that y is north."""
        return self._doubt > 0.5

    def correction(self, field: Array, yaw_sigma: float) -> float:
        """Take the field at a footprint, and return what to add to the yaw."""
        if np.isnan(field[0]):
            return 0.0
        self._recent.append(field)
        mean = np.mean(self._recent, axis=0)
        tolerance = UNIFORM * float(np.linalg.norm(mean))
        spread = float(np.linalg.norm(np.array(self._recent) - mean, axis=1).max())
        self.disturbed = spread > tolerance or not is_earthly(mean)
        self._doubt += 0.05 * ((abs(math.atan2(field[0], field[1])) > ASTRAY) - self._doubt)
        if self.disturbed or len(self._recent) < FOOTPRINTS:
            return 0.0
        if self._anchor is None:
            self._anchor = mean
        anchor = self._anchor
        change = math.hypot(math.hypot(*mean[:2]) - math.hypot(*anchor[:2]), mean[2] - anchor[2])
        error = math.remainder(math.atan2(*mean[:2]) - math.atan2(*anchor[:2]), math.tau)
        if change > tolerance / 2 or abs(error) > DEAD_BAND + 4 * yaw_sigma:
            return 0.0
        return GAIN * math.copysign(max(abs(error) - DEAD_BAND, 0.0), error)
