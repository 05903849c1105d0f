"""Finds a placed walker's initial yaw in `odom`, which only the first steps show."""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.records import Headings

SETTLING_M, SETTLED_M = 2.5, 5.0  # of walking: the first steps may point any way


class InitialYaw:
    """The walker's yaw in `odom` at the moment of an `initialpose`.

    Takes the sensor's turn since then off the walking direction, over a stride or two.
    """

    def __init__(self, orientation: Array, odom_xy: complex) -> None:
        self._then = orientation
        self._votes, self._odom_xy, self._walked_m = 0j, odom_xy, 0.0

    def follow(self, odom_xy: complex, headings: Headings) -> float | None:
        """Take an event and the headings up to it. Return the yaw of that time once it is known."""
        if self._walked_m > SETTLING_M:
            x, y, z, w = self._then
            half_turn = headings.orientation @ [x - 1j * y, y + 1j * x, z + 1j * w, w - 1j * z]
            self._votes += (np.exp(1j * headings.yaw) * half_turn.conj() ** 2).sum()
        self._odom_xy, self._walked_m = odom_xy, self._walked_m + abs(odom_xy - self._odom_xy)
        return cmath.phase(self._votes) if self._walked_m > SETTLED_M and self._votes else None
