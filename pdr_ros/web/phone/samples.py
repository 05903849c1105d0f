"""What either app gives, once its protocol is undone."""

from __future__ import annotations

import queue
from dataclasses import dataclass, field
from pathlib import Path

from pdr_ros.core.table import Array
from pdr_ros.io.tables.meaning import units
from pdr_ros.io.tables.meaning.formats import Format
from pdr_ros.io.tables.sensor_table import Series

LATEST_NS = 2**31 * 10**9  # that a ROS stamp holds
MOST_WAITING = 1_000_000  # samples


@dataclass
class Batch:
    """Samples by the readers' names: accel, linear, gravity, gyro, mag, pressure and gnss."""

    recording: str
    series: dict[str, Series] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(len(series.t_ns) for series in self.series.values())


def in_si(sensor: str, t_ns: Array, values: Array, app: Format, unit: str = '') -> Series:
    """Return a sensor's samples, converted as the app's files are."""
    unit = unit or app.units.get('accel' if sensor in ('linear', 'gravity') else sensor, '')
    factor = units.factor(sensor, unit) if sensor != 'gnss' else 1.0
    assert factor
    stamped = (t_ns > 0) & (t_ns < LATEST_NS)
    return Series(Path(app.name), app, t_ns[stamped], factor * values[stamped])


class Backlog:
    """Hands batches from the thread that talks to the phone to the one that publishes."""

    def __init__(self) -> None:
        self._batches: queue.SimpleQueue[Batch] = queue.SimpleQueue()
        self._given = self._taken = 0  # each is written by one thread

    @property
    def is_full(self) -> bool:
        """Whether the publishing has fallen too far behind."""
        return self._given - self._taken > MOST_WAITING

    def put(self, batch: Batch) -> None:
        """Add a batch."""
        self._given += len(batch) + 1
        self._batches.put(batch)

    def take(self, wait_s: float) -> Batch | None:
        """Return the oldest batch, if one comes in time."""
        try:
            batch = self._batches.get(timeout=wait_s)
        except queue.Empty:
            return None
        self._taken += len(batch) + 1
        return batch
