"""The compass of a foot, whose magnetometer passes close above the steel in the floor.

The field is used in three ways only, none of which can bend a good track. It rotates the whole walk
to north before the first stride (see `frame.py`). It trims the drift where it stays the same over
many footprints. And it recovers a turn that was missed during a gap.

The trim is for long walks outdoors, where the field is clean and no corridors show the drift.
Nothing else bounds the yaw's error there.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pdr_ros.core.rotations import yaw_matrix
from pdr_ros.core.table import Array
from pdr_ros.sensors.field import is_earthly

WINDOW_FOOTPRINTS = 10
MAX_VARIATION = 0.05  # A clean field varies by less than this share of its strength.
DEAD_BAND = math.radians(2.0)
TRIM_GAIN = 0.1  # The share of the yaw error that is corrected at each footprint.
MAX_NORTH_ERROR = math.radians(35.0)  # A field that points further from north contradicts it.
CONTRADICTION_GAIN = 0.05  # The weight of one footprint in the share that contradicts north.
# The direction of a clean field can vary by about this much, so a smaller error is only trimmed.
MIN_YAW_JUMP = math.radians(8.0)
RECOVERY_FOOTPRINTS = 3  # After a jump of the yaw, so many must show the clean field again.


class FootCompass:
    """Corrects the yaw from the field at each footprint, given in axes whose y is north."""

    def __init__(self) -> None:
        self.disturbed = False
        self.recovered_variance = 0.0  # The yaw variance that recoveries from jumps have removed.
        self._recent_fields: deque[Array] = deque(maxlen=WINDOW_FOOTPRINTS)
        self._reference_field: Array | None = None  # The first clean field.
        self._contradicting_share = 0.0
        self._jump_variance = 0.0  # From possible jumps of the yaw that are still unchecked.
        self._footprints_since_jump = 0

    @property
    def contradicts_north(self) -> bool:
        """Whether the field at most of the recent footprints shows that y is not north."""
        return self._contradicting_share > 0.5

    def add_yaw_variance(self, variance: float) -> None:
        """Register a possible jump of the yaw, if a stride's `variance` is large enough.

        `variance` is what the yaw's variance gained in that stride, apart from steady drift.
        """
        if variance > MIN_YAW_JUMP**2:
            self._jump_variance += variance
            self._footprints_since_jump = 0

    def update(self, field: Array, yaw_sigma: float, later_correction: float) -> float:
        """Process the field at a footprint, and return the correction to add to the yaw.

        `later_correction` is what another aid adds to that yaw before it is published.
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
            self._reference_field = mean_field
            self._jump_variance = 0.0  # Any earlier jump is now part of the reference.
        error = self._yaw_error(mean_field, yaw_sigma) or 0.0
        return TRIM_GAIN * math.copysign(max(abs(error) - DEAD_BAND, 0.0), error)

    def _recover_missed_turn(self, yaw_sigma: float) -> float:
        """Return the whole missed turn once the reference field is seen again, and otherwise 0."""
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
        """Return the yaw that rotates `field` onto the reference field.

        The result is None if there is no reference, or if this seems to be a different field.
        """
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
    """Return the mean field if the readings agree and could be the Earth's, and otherwise None."""
    mean = fields.mean(axis=0)
    spread = np.linalg.norm(fields - mean, axis=1).max()
    return mean if spread <= MAX_VARIATION * math.hypot(*mean) and is_earthly(mean) else None
