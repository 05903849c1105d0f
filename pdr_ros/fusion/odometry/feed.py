"""Pairs each row of the track with its increments, which travel on a topic of their own."""

from __future__ import annotations

import numpy as np

from pdr_ros.fusion.odometry.adapter import TrackAdapter
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Headings, Increments, Norths, Track

WAIT_NS = SECOND_NS  # A row waits so long for its increments, and then gets the adapter's.


class OdometryFeed:
    """Gives rows of the track together with increments of the same stamps."""

    def __init__(self, config: Config) -> None:
        self._adapter = TrackAdapter(config)
        self._odom = Track.zeros()
        self._increments = Increments.zeros()
        self._newest_ns = NEVER_NS  # The stamp of the newest increments that have come.

    def pair(
        self, odom: Track, increments: Increments, headings: Headings, norths: Norths, flush: bool
    ) -> tuple[Track, Increments]:
        """Take new rows, and return those that need wait no longer."""
        self._adapter.push(headings, norths)
        odom = self._odom + odom
        increments = self._increments + increments
        if len(increments):
            self._newest_ns = int(increments.t_ns[-1])
        if not len(odom):
            self._increments = increments
            return odom, increments[:0]
        is_waiting = not flush and odom.t_ns[-1] - self._newest_ns < WAIT_NS
        count = odom.count_until(self._newest_ns) if is_waiting else len(odom)
        self._odom = odom[count:]
        odom = odom[:count]
        count = increments.count_until(int(odom.t_ns[-1])) if count else 0
        self._increments = increments[count:]
        increments = increments[:count]
        if not np.array_equal(odom.t_ns, increments.t_ns):
            return odom, self._completed(odom, increments)
        if len(odom):
            self._adapter.skip(odom)
        return odom, increments

    def _completed(self, odom: Track, increments: Increments) -> Increments:
        """Return the adapter's increments, with those that did come in their places."""
        rows = self._adapter.convert(odom)
        _, wanted, given = np.intersect1d(odom.t_ns, increments.t_ns, return_indices=True)
        for name, values in vars(increments).items() if len(wanted) else ():
            if name != 't_ns':
                getattr(rows, name)[wanted] = values[given]
        return rows
