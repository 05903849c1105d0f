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

WINDOW_FOOTPRINTS = 10
MAX_VARIATION = 0.05
DEAD_BAND = math.radians(2.0)
TRIM_GAIN = 0.1
MAX_NORTH_ERROR = math.radians(35.0)
CONTRADICTION_GAIN = 0.05  # a clean field varies by less than this share of its strength
# about how far a clean field's direction may vary; less is only trimmed
MIN_YAW_JUMP = math.radians(8.0)
RECOVERY_FOOTPRINTS = 3  # footprints that must show the clean field again


class FootCompass:
    """A foot's compass: it reads the field at each footprint, in axes whose y is north."""

    def __init__(self) -> None:
        self.disturbed = False
        self.recovered_variance = 0.0
        self._recent_fields: deque[Array] = deque(maxlen=WINDOW_FOOTPRINTS)
        self._reference_field: Array | None = None
        self._contradicting_share = 0.0
        self._jump_variance = 0.0  # of the yaw's variance
        self._footprints_since_jump = 0

    @property
    def contradicts_north(self) -> bool:
        """Whether most recent footprints deny that y is north."""
        return self._contradicting_share > 0.5

    def add_yaw_variance(self, variance: float) -> None:
        """Take what the yaw's variance has gained in a stride, other than by drift."""
        if variance > MIN_YAW_JUMP**2:
            self._jump_variance += variance
            self._footprints_since_jump = 0

    def update(self, field: Array, yaw_sigma: float, later_correction: float) -> float:
        """Take the field at a footprint, and return what to add to the yaw.

        `later_turn` is what another aid adds to that yaw before it is published.
        """
        if np.isnan(field[0]):
            return 0.0
        self._recent_fields.append(field)
        self._footprints_since_jump += 1
        north_error = math.remainder(math.atan2(field[0], field[1]) - later_correction, math.tau)
        contradicts = abs(north_error) > MAX_NORTH_ERROR
        self._contradicting_share += CONTRADICTION_GAIN * (contradicts - self._contradicting_share)

        if self._jump_variance and self._footprints_since_jump >= RECOVERY_FOOTPRINTS:
            missed_turn = self._recover_missed_turn(yaw_sigma)
            if missed_turn:
                return missed_turn

        mean_field = _mean_if_clean(np.array(self._recent_fields))
        self.disturbed = mean_field is None
        if mean_field is None or len(self._recent_fields) < WINDOW_FOOTPRINTS:
            return 0.0
        if self._reference_field is None:
            self._reference_field = mean_field  # what slipped before is part of it
            self._jump_variance = 0.0
        error = self._yaw_error(mean_field, yaw_sigma) or 0.0
        return TRIM_GAIN * math.copysign(max(abs(error) - DEAD_BAND, 0.0), error)

    def _recover_missed_turn(self, yaw_sigma: float) -> float:
        """Return the whole turn that was missed, once the clean field is back."""
        latest_fields = np.array(self._recent_fields)[-RECOVERY_FOOTPRINTS:]
        mean_field = _mean_if_clean(latest_fields)
        if mean_field is None:
            return 0.0
        error = self._yaw_error(mean_field, yaw_sigma)
        if error is None:
            return 0.0
        self.recovered_variance = self.recovered_variance + self._jump_variance - MIN_YAW_JUMP**2
        self._jump_variance = 0.0
        if abs(error) < MIN_YAW_JUMP:
            return 0.0
        self._recent_fields = deque(latest_fields @ yaw_matrix(error).T, maxlen=WINDOW_FOOTPRINTS)
        return error

    def _yaw_error(self, field: Array, yaw_sigma: float) -> float | None:
        """Return the turn from the first clean field, unless this one is another."""
        reference = self._reference_field
        if reference is None:
            return None
        horizontal_change = math.hypot(*field[:2]) - math.hypot(*reference[:2])
        vertical_change = field[2] - reference[2]
        change = math.hypot(horizontal_change, vertical_change)
        error = math.remainder(math.atan2(*field[:2]) - math.atan2(*reference[:2]), math.tau)
        same_field = change <= MAX_VARIATION / 2 * math.hypot(*field)
        return error if same_field and abs(error) <= DEAD_BAND + 4 * yaw_sigma else None


def _mean_if_clean(fields: Array) -> Array | None:
    """Return the mean, if the fields are all the same and could be the Earth's."""
    mean = fields.mean(axis=0)
    spread = np.linalg.norm(fields - mean, axis=1).max()
    return mean if spread <= MAX_VARIATION * math.hypot(*mean) and is_earthly(mean) else None
