"""Passes on the north that came too late for `odom`: to the fusion, or to a smoothed walk."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import wrap, yaw_all
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.attitude.yaw_correction import below
from pdr_ros.records import NEVER_NS, SECOND_NS, Attitudes, Headings, Norths, Reference

CLEAR_SIGMAS = 2.0


class NorthRows:
    """Keeps the first row of each second."""

    def __init__(self) -> None:
        self._second = NEVER_NS

    def pick(self, norths: Norths) -> Norths:
        """Take one row per tick, and return those to publish."""
        seconds = np.concatenate(([self._second], norths.t_ns // SECOND_NS))
        self._second = int(seconds[-1])
        return norths[seconds[1:] > seconds[:-1]]


class LastNorth:
    """Turns every row as if the last north had been known from the start.

    What `odom` was refused follows the local field. So it is averaged over the second half, and
    counts only where it is more than the compass's own error.
    """

    def __init__(self) -> None:
        self._held: list[tuple[Headings, Attitudes, Array]] = []

    def turn(
        self, headings: Headings, attitudes: Attitudes, norths: Norths, flush: bool
    ) -> tuple[Headings, Attitudes]:
        """Return nothing until `flush`, and then all rows."""
        withheld = norths.turn[np.searchsorted(norths.t_ns, headings.t_ns)]
        self._held.append((headings, attitudes, withheld))
        if not flush:
            return Headings.zeros(), Attitudes.zeros()
        headings = Headings.join([part[0] for part in self._held])
        attitudes = Attitudes.join([part[1] for part in self._held])
        withheld, self._held = np.concatenate([part[2] for part in self._held]), []
        absolute = headings.reference != Reference.RELATIVE
        if not absolute.any():
            return headings, attitudes
        since = headings.correction[-1] - headings.correction
        norths_seen = np.exp(1j * (withheld - since))[absolute]
        north = np.angle(norths_seen[len(norths_seen) // 2 :].mean())
        left = north * below(north, CLEAR_SIGMAS * math.sqrt(attitudes.yaw_variance[-1]))
        turn = (north - left + since) * absolute
        headings.variance = headings.variance + left**2 * absolute
        attitudes.yaw_variance = attitudes.yaw_variance + left**2 * absolute
        headings.yaw, headings.correction = wrap(headings.yaw + turn), np.zeros(len(turn))
        headings.orientation = attitudes.orientation = yaw_all(headings.orientation, turn)
        return headings, attitudes
