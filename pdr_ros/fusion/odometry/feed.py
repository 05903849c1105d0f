"""Pairs each row of the track with its increments, which travel on a topic of their own."""

from __future__ import annotations

import numpy as np

from pdr_ros.fusion.odometry.adapter import TrackAdapter
from pdr_ros.parameters import Config
from pdr_ros.records import Headings, Increments, Norths, Track


class OdometryFeed:
    """Gives rows of the track together with increments of the same stamps."""

    def __init__(self, config: Config) -> None:
        self._adapter = TrackAdapter(config)
        self._increments = Increments.zeros()

    def pair(
        self, odom: Track, increments: Increments, headings: Headings, norths: Norths
    ) -> tuple[Track, Increments]:
        """Return the track's rows with their increments, inferring any that are missing."""
        self._adapter.push(headings, norths)
        increments = self._increments + increments
        if not len(odom):
            self._increments = increments
            return odom, increments[:0]
        count = increments.count_until(int(odom.t_ns[-1]))
        self._increments = increments[count:]
        increments = increments[:count]
        if not np.array_equal(odom.t_ns, increments.t_ns):
            return odom, self._completed(odom, increments)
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
