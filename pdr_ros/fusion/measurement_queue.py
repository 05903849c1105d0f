"""Orders measurements among the rows of the odometry, which lags behind the sensors.

This is no wait for transport: a measurement is applied at the first row that is not before it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.fusion.odometry.path import HISTORY_NS
from pdr_ros.fusion.source import Row

MOST_WAITING = 5000  # At most this many rows of one stream are kept while there is no odometry.


class MeasurementQueue:
    """The waiting rows of each stream, in the order of their stamps."""

    def __init__(self, names: Sequence[str], health: Health) -> None:
        self._health = health
        self._names = tuple(dict.fromkeys(names))
        self._waiting: dict[str, Any] = {}

    def push(self, streams: dict[str, Any]) -> None:
        """Take new rows. Several sources may share a stream, each with its own delay."""
        for name in self._names:
            if len(rows := streams.get(name, ())):
                rows = self._waiting[name] + rows if name in self._waiting else rows
                self._waiting[name] = rows[np.argsort(rows.t_ns, kind='stable')]

    def has_rows(self, streams: dict[str, Any]) -> bool:
        """Tell whether any measurement is waiting, or is among these streams."""
        return bool(self._waiting) or any(name in streams for name in self._names)

    def mark(self, t_ns: Array) -> Array:
        """Return for each stamp of the odometry whether a measurement falls due at it."""
        is_due = np.zeros(len(t_ns), bool)
        for rows in self._waiting.values():
            due = t_ns.searchsorted(rows.t_ns)
            is_due[due[due < len(t_ns)]] = True
        return is_due

    def take(self, t_ns: int) -> dict[str, list[Row]]:
        """Return by stream the rows up to a stamp, and forget them."""
        taken = {}
        for name, rows in list(self._waiting.items()):
            if count := rows.count_until(t_ns):
                taken[name] = list(rows[:count].rows())
                self._waiting[name] = rows[count:]
                if count == len(rows):
                    del self._waiting[name]
        return taken

    def limit(self, odometry_ns: int) -> None:
        """Bound the memory. Plans are large, so those that no row to come can need are dropped."""
        if plans := self._waiting.get('plans'):
            self._waiting['plans'] = plans.since(max(int(plans.t_ns[-1]) - HISTORY_NS, odometry_ns))
        for name, rows in self._waiting.items():
            if len(rows) > MOST_WAITING:
                text = f'{name}: dropped the oldest {{count}} samples, as there is no odometry'
                self._health.report(f'{name} unused', text, len(rows) - MOST_WAITING)
                self._waiting[name] = rows[-MOST_WAITING:]
