"""Passes on the north that came too late for `odom`: to the fusion, or to a smoothed walk."""

from __future__ import annotations

import numpy as np

from pdr_ros.numerics.geometry import wrap, yaw_all
from pdr_ros.records import NEVER_NS, SECOND_NS, Attitudes, Headings, Norths, Reference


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
    """Turns every row as if the last north had been known from the start."""

    def __init__(self) -> None:
        self._held: list[tuple[Headings, Attitudes]] = []
        self._north = 0.0

    def turn(
        self, headings: Headings, attitudes: Attitudes, norths: Norths, flush: bool
    ) -> tuple[Headings, Attitudes]:
        """Return nothing until `flush`, and then all rows."""
        self._held.append((headings, attitudes))
        self._north = norths.turn[-1] if len(norths) else self._north
        if not flush:
            return Headings.zeros(), Attitudes.zeros()
        headings = Headings.join([rows for rows, _ in self._held])
        attitudes = Attitudes.join([rows for _, rows in self._held])
        self._held = []
        turn = self._north + headings.correction[-1:] - headings.correction
        turn *= headings.reference != Reference.RELATIVE
        headings.yaw, headings.correction = wrap(headings.yaw + turn), np.zeros(len(turn))
        headings.orientation = attitudes.orientation = yaw_all(headings.orientation, turn)
        return headings, attitudes
