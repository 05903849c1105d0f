"""North for a foot, from a magnetometer that passes a hand above the floor's steel.

The field is trusted for three things only, none of which can bend a good track: to turn the whole
walk north before it starts, to trim drift where it stays the same over many footprints, and to show
the turn that a gap hid.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pdr_ros.core.rotations import yaw_matrix
from pdr_ros.core.table import Array
from pdr_ros.sensors.field import is_earthly

FOOTPRINTS = 10
UNIFORM = 0.05  # a clean field varies by less than this share of its strength
DEAD_BAND = math.radians(2.0)
GAIN = 0.1
ASTRAY = math.radians(35.0)
SLIP = math.radians(8.0)  # about how far a clean field's direction may vary; less is only trimmed
AFTER_SLIP = 3  # footprints that must show the clean field again


class FootCompass:
    """A foot's compass: it reads the field at each footprint, in axes whose y is north."""

    def __init__(self) -> None:
        self.disturbed = False
        self._recent: deque[Array] = deque(maxlen=FOOTPRINTS)
        self._reference: Array | None = None
        self._denied = 0.0
        self.mended = 0.0  # of the yaw's variance
        self._slip, self._since_slip = 0.0, 0

    @property
    def refuted(self) -> bool:
        """Whether most recent footprints deny that y is north."""
        return self._denied > 0.5

    def note_slip(self, variance: float) -> None:
        """Take what the yaw's variance has gained in a stride, other than by drift."""
        if variance > SLIP**2:
            self._slip, self._since_slip = self._slip + variance, 0

    def correction(self, field: Array, yaw_sigma: float, later_turn: float) -> float:
        """Take the field at a footprint, and return what to add to the yaw.

        `later_turn` is what another aid adds to that yaw before it is published.
        """
        if np.isnan(field[0]):
            return 0.0
        self._recent.append(field)
        self._since_slip += 1
        astray = abs(math.remainder(math.atan2(field[0], field[1]) - later_turn, math.tau)) > ASTRAY
        self._denied += 0.05 * (astray - self._denied)
        if self._slip and self._since_slip >= AFTER_SLIP and (turn := self._mend(yaw_sigma)):
            return turn
        mean = _clean_mean(np.array(self._recent))
        self.disturbed = mean is None
        if mean is None or len(self._recent) < FOOTPRINTS:
            return 0.0
        if self._reference is None:
            self._reference, self._slip = mean, 0.0  # what slipped before is part of it
        error = self._yaw_error(mean, yaw_sigma) or 0.0
        return GAIN * math.copysign(max(abs(error) - DEAD_BAND, 0.0), error)

    def _mend(self, yaw_sigma: float) -> float:
        """Return the whole turn that was missed, once the clean field is back."""
        latest = np.array(self._recent)[-AFTER_SLIP:]
        mean = _clean_mean(latest)
        if mean is None or (error := self._yaw_error(mean, yaw_sigma)) is None:
            return 0.0
        self.mended, self._slip = self.mended + self._slip - SLIP**2, 0.0
        if abs(error) < SLIP:
            return 0.0
        self._recent = deque(latest @ yaw_matrix(error).T, maxlen=FOOTPRINTS)
        return error

    def _yaw_error(self, mean: Array, yaw_sigma: float) -> float | None:
        """Return the turn from the first clean field, unless this one is another."""
        if (reference := self._reference) is None:
            return None
        change = math.hypot(
            math.hypot(*mean[:2]) - math.hypot(*reference[:2]), mean[2] - reference[2]
        )
        error = math.remainder(math.atan2(*mean[:2]) - math.atan2(*reference[:2]), math.tau)
        alike = change <= UNIFORM / 2 * math.hypot(*mean)
        return error if alike and abs(error) <= DEAD_BAND + 4 * yaw_sigma else None


def _clean_mean(fields: Array) -> Array | None:
    """Return the mean, if the fields are all the same and could be the Earth's."""
    mean = fields.mean(axis=0)
    spread = np.linalg.norm(fields - mean, axis=1).max()
    return mean if spread <= UNIFORM * math.hypot(*mean) and is_earthly(mean) else None
