"""Decimates the heading from the tick rate to the rate at which it is published."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import Attitudes, Headings

HEADING_TICKS = 2
UNKNOWN_YAW_VARIANCE = math.pi**2 / 3
# This is the σ of a phone's yaw about the walking direction, while it is held for reading.
READING_GRIP_SIGMA = math.radians(4.0)
# This is the variance of the foot's yaw about the walking direction.
FOOT_YAW_VARIANCE = math.radians(3.0) ** 2


class HeadingRows:
    """Keeps the first tick and every second one after it."""

    def __init__(self) -> None:
        self._skip = 0
        self._start_ns: int | None = None

    def decimate(
        self,
        attitudes: Attitudes,
        yaw: Array,
        variance: Array,
        reference: Array,
        disturbed: Array,
        correction: Array,
    ) -> tuple[Headings, Attitudes]:
        """Take one value per tick, and return the rows to publish."""
        if self._start_ns is None and len(attitudes):
            self._start_ns = int(attitudes.t_ns[0])
        rows = np.arange(self._skip, len(attitudes), HEADING_TICKS)
        self._skip = (self._skip - len(attitudes)) % HEADING_TICKS
        attitudes = attitudes[rows]
        headings = Headings(
            attitudes.t_ns,
            yaw[rows],
            variance[rows],
            reference[rows],
            disturbed[rows],
            correction[rows],
            attitudes.orientation,
            np.full(len(rows), self._start_ns or 0, np.int64),
        )
        return headings, attitudes
