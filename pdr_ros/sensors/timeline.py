"""Takes the clock's steps out of stamps, so that the stages see time run on, and puts them back."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable

import numpy as np

from pdr_ros.core.table import Array, T
from pdr_ros.records import ClockSteps, GlobalPaths

STAMPS = ('t_ns', 'start_ns', 'sample_ns')


class Timeline:
    """The clock's steps during one pass."""

    def __init__(self) -> None:
        self._steps = ClockSteps.zeros()

    def add(self, steps: ClockSteps) -> None:
        """Take steps, of which those that are known already are ignored."""
        self._steps += steps[steps.t_ns > self._steps.t_ns[-1]] if len(self._steps) else steps

    def without_steps(self, rows: T) -> T:
        """Return rows of the sensors' clock on the unbroken one."""
        if not len(steps := self._steps) or not len(rows):
            return rows
        edges, skipped = steps.t_ns + steps.skipped_ns // 2, np.r_[0, steps.skipped_ns.cumsum()]
        return _restamped(rows, lambda t_ns: t_ns - skipped[edges.searchsorted(t_ns)])

    def with_steps(self, rows: T) -> T:
        """Return rows of the unbroken clock on the sensors'."""
        if not len(steps := self._steps) or not len(rows):
            return rows
        edges = steps.t_ns - (skipped := np.r_[0, steps.skipped_ns.cumsum()])[:-1]
        return _restamped(rows, lambda t_ns: t_ns + skipped[edges.searchsorted(t_ns)])


def _restamped(rows: T, change: Callable[[Array], Array]) -> T:
    columns = {name: change(values) for name, values in vars(rows).items() if name in STAMPS}
    if isinstance(rows, GlobalPaths):
        columns['stamps'] = rows.stamps.copy()
        for row, stamps in enumerate(rows.stamps):
            columns['stamps'][row] = change(stamps)
    return dataclasses.replace(rows, **columns)
