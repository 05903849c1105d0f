"""Converts stamps between the sensors' time, which has clock steps, and continuous time.

The stages work in continuous time, and their results are converted back.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from pdr_ros.core.table import Array, T, Table
from pdr_ros.records import ClockSteps, GlobalPaths

STAMP_COLUMNS = ('t_ns', 'start_ns', 'sample_ns', 'known_ns')


class Timeline:
    """The clock steps since the last rewind or reset."""

    def __init__(self) -> None:
        self._steps = ClockSteps.zeros()

    def add(self, steps: ClockSteps) -> None:
        """Add clock steps, ignoring those that are not later than the last known one."""
        if len(self._steps):
            steps = steps[steps.t_ns > self._steps.t_ns[-1]]
        self._steps += steps

    def stamp_before(self, t_ns: int, duration_ns: int) -> int:
        """Return the stamp that lies a duration before another, not counting skipped time."""
        if not len(self._steps):
            return t_ns - duration_ns
        continuous = self.to_continuous_time(Table(np.array([t_ns])))
        return int(self.to_sensor_time(Table(continuous.t_ns - duration_ns)).t_ns[0])

    def to_continuous_time(self, rows: T) -> T:
        """Return the rows with the clock steps removed from their stamps."""
        steps = self._steps
        if not len(steps) or not len(rows):
            return rows
        skipped_ns = np.r_[0, steps.skipped_ns.cumsum()]
        # A stamp inside a skipped interval is assigned to the nearer side.
        edges_ns = steps.t_ns + steps.skipped_ns // 2
        return _convert_stamps(rows, lambda t_ns: t_ns - skipped_ns[edges_ns.searchsorted(t_ns)])

    def to_sensor_time(self, rows: T) -> T:
        """Return the rows with the clock steps added back to their stamps."""
        steps = self._steps
        if not len(steps) or not len(rows):
            return rows
        skipped_ns = np.r_[0, steps.skipped_ns.cumsum()]
        edges_ns = steps.t_ns - skipped_ns[:-1]
        return _convert_stamps(rows, lambda t_ns: t_ns + skipped_ns[edges_ns.searchsorted(t_ns)])


def _convert_stamps(rows: T, convert: Callable[[Array], Array]) -> T:
    columns = {
        name: convert(values) for name, values in vars(rows).items() if name in STAMP_COLUMNS
    }
    if isinstance(rows, GlobalPaths):
        columns['stamps'] = rows.stamps.copy()
        for row, stamps in enumerate(rows.stamps):
            columns['stamps'][row] = convert(stamps)
    return dataclasses.replace(rows, **columns)
