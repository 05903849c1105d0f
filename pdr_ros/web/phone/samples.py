"""A phone's samples in a form that is the same for both apps, and the queue that carries them."""

from __future__ import annotations

import queue
from dataclasses import dataclass, field
from pathlib import Path

from pdr_ros.core.table import Array
from pdr_ros.io.tables.meaning import units
from pdr_ros.io.tables.meaning.formats import Format
from pdr_ros.io.tables.sensor_table import Series

# A ROS stamp holds only times before this.
MAX_STAMP_NS = 2**31 * 10**9
MAX_BACKLOG_SAMPLES = 1_000_000
ACCELERATION_SENSORS = ('accel', 'linear', 'gravity')


@dataclass
class Batch:
    """The samples of one message or poll.

    `recording` identifies the recording in the app. The keys of `series` are the sensor names that
    the file readers use: accel, linear, gravity, gyro, mag, pressure and gnss.
    """

    recording: str
    series: dict[str, Series] = field(default_factory=dict)

    def __len__(self) -> int:
        return sum(len(series.t_ns) for series in self.series.values())


def to_si_series(sensor: str, t_ns: Array, values: Array, app: Format, unit: str = '') -> Series:
    """Convert a sensor's samples to SI units, dropping those whose stamp ROS cannot hold.

    Without a `unit`, the unit is the one that the app's exported files have.
    """
    quantity = 'accel' if sensor in ACCELERATION_SENSORS else sensor
    unit = unit or app.units.get(quantity, '')
    factor = units.factor(sensor, unit) if sensor != 'gnss' else 1.0
    assert factor
    has_valid_stamp = (t_ns > 0) & (t_ns < MAX_STAMP_NS)
    return Series(Path(app.name), app, t_ns[has_valid_stamp], factor * values[has_valid_stamp])


class Backlog:
    """Hands batches from the thread that talks to the phone to the one that publishes."""

    def __init__(self) -> None:
        self._batches: queue.SimpleQueue[Batch] = queue.SimpleQueue()
        # Each counter is written by only one thread, so they need no lock. A batch counts as one
        # more than its samples, so that empty batches fill the backlog too.
        self._samples_put = 0
        self._samples_taken = 0

    @property
    def is_full(self) -> bool:
        """Whether the publishing has fallen too far behind."""
        return self._samples_put - self._samples_taken > MAX_BACKLOG_SAMPLES

    def put(self, batch: Batch) -> None:
        """Add a batch."""
        self._samples_put += len(batch) + 1
        self._batches.put(batch)

    def get(self, wait_s: float) -> Batch | None:
        """Remove and return the oldest batch, or return None if none arrives within `wait_s`."""
        try:
            batch = self._batches.get(timeout=wait_s)
        except queue.Empty:
            return None
        self._samples_taken += len(batch) + 1
        return batch
