"""The magnetic field against distance walked, freed of the magnetometer's own offset."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.rotations import matrices_of
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS

SPACING_M = 0.5
SMOOTHED = 3  # samples: about a stride, in which a limb's swing cancels
LONGEST_PAUSE_NS = SECOND_NS  # in the readings
FASTEST_SAMPLES = 4  # between two readings; more is a jump
OFFSET_MEMORY = 0.999  # per sample, since phones recalibrate by themselves
# The offset's prior has heavy tails: a calibrated sensor has next to none, and another any at all.
OFFSET_RIDGE, CALIBRATED_UT, USUAL_CHANGE_UT = 1.0, 10.0, 10.0
STALE_OFFSET_UT = 0.5
RECENT = 100  # samples
SAMPLE = np.dtype(
    [
        ('t_ns', np.int64),
        ('odom_xy', complex),
        ('z', float),
        ('before', np.int64),  # how many samples lead up to it without a break
        ('reading', float, 3),  # in µT, turned into `odom`
        ('rotation', float, (3, 3)),  # the mean of the sensor's
        ('level', complex),  # the reading less the offset: its x + i y,
        ('up', float),  # and its z
        ('place', complex),  # in `map`, as last estimated
        ('sigma_m', float),
        ('floor_z', float),  # z as the floors' elevations correct it
    ]
)


class Signature:
    """The magnetic field along the walk, one sample each half metre.

    The hard-iron offset is what changes only as the sensor turns.
    It is fitted to differences over a stride, across which the building's field changes little.
    """

    def __init__(self) -> None:
        self._store, self._count = np.zeros(256, SAMPLE), 0
        self._last_ns, self._last_odom_xy, self._walked_m = NEVER_NS, 0j, 0.0
        self._first_ns = self._bin = 0
        self._sum = np.zeros(17)  # of the open bin: 1, time, x, y, z, the reading, the rotation
        self._bins: list[Array] = []
        self._before = 0
        self._normal, self._right = np.zeros((3, 3)), np.zeros(3)
        self._offset = np.zeros(3)  # as applied to the samples
        self.z_offset_m = 0.0  # for the `floor_z` of new samples

    def __len__(self) -> int:
        return self._count

    @property
    def samples(self) -> Array:
        """All so far, which may be changed in place."""
        return self._store[: self._count]

    def extend(
        self, t_ns: Array, field: Array, orientation: Array, odom_xy: Array, z: Array
    ) -> None:
        """Take readings in tesla and the sensor's axes, with the odometry at each."""
        self._first_ns = self._first_ns if self._last_ns != NEVER_NS else int(t_ns[0])
        rotation = matrices_of(orientation)
        reading = 1e6 * (rotation @ field[..., None])[..., 0]
        steps_m = np.abs(np.diff(odom_xy, prepend=self._last_odom_xy))
        broken = np.diff(t_ns, prepend=self._last_ns) > LONGEST_PAUSE_NS
        broken &= steps_m > SPACING_M  # a pause on the spot loses nothing
        broken |= steps_m > FASTEST_SAMPLES * SPACING_M
        walked_m = self._walked_m + steps_m.cumsum()
        bins = (walked_m / SPACING_M).astype(int)
        scalars = np.ones(len(z)), t_ns - self._first_ns, odom_xy.real, odom_xy.imag, z
        values = np.column_stack((*scalars, reading, rotation.reshape(-1, 9)))
        starts = np.flatnonzero(np.diff(bins, prepend=bins[0] - 1))
        for first, total in zip(starts.tolist(), np.add.reduceat(values, starts)):
            if broken[first]:
                self._bins, self._before, self._sum = [], 0, 0 * self._sum
            elif self._sum[0] and bins[first] > self._bin:
                for _ in range(bins[first] - self._bin):
                    self._close(self._sum / self._sum[0])
                self._sum = 0 * self._sum
            self._bin, self._sum = bins[first], self._sum + total
        self._last_ns, self._last_odom_xy, self._walked_m = int(t_ns[-1]), odom_xy[-1], walked_m[-1]

    def keep_only(self, kept: Array) -> None:
        """Drop the other samples."""
        numbers = np.flatnonzero(kept)
        samples, new = self.samples[numbers], np.arange(len(numbers))
        starts = np.maximum.accumulate(np.where(np.diff(numbers, prepend=-2) > 1, new, 0))
        samples['before'] = np.minimum(samples['before'], new - starts)
        self._store[: len(samples)], self._count = samples, len(samples)
        self._before = min(self._before, int(samples['before'][-1]) + 1 if kept[-1] else 0)

    def trim(self) -> None:
        """Drop what a search on a map no longer needs."""
        if self._count > 2 * RECENT:
            self.keep_only(np.arange(self._count) >= self._count - RECENT)

    def _close(self, mean: Array) -> None:
        self._bins = [*self._bins[1 - SMOOTHED :], mean]
        if len(self._bins) < SMOOTHED:
            return
        if self._count == len(self._store):
            self._store = np.concatenate((self._store, np.zeros_like(self._store)))
        mean, (_, t_ns, *_) = np.mean(self._bins, axis=0), self._bins[SMOOTHED // 2]
        head = self._first_ns + int(t_ns), complex(*mean[2:4]), mean[4], self._before
        self._store[self._count] = (
            *head,
            mean[5:8],
            mean[8:].reshape(3, 3),
            0,
            0,
            0,
            0,
            mean[4] + self.z_offset_m,
        )
        self._count, self._before = self._count + 1, self._before + 1
        if self._before > SMOOTHED:
            self._learn_offset(
                self._store[self._count - 1], self._store[self._count - 1 - SMOOTHED]
            )
        self._correct(self.samples[-1:])

    def _learn_offset(self, sample: np.void, earlier: np.void) -> None:
        turn, change = (sample[name] - earlier[name] for name in ('rotation', 'reading'))
        unexplained = np.linalg.norm(change - turn @ self._offset)
        # An unknown offset explains much.
        expected = USUAL_CHANGE_UT * (1 + 30 * np.abs(turn).max())
        weight = 1 / (1 + (unexplained / expected) ** 2)  # else it is a magnet
        self._normal = OFFSET_MEMORY * self._normal + weight * turn.T @ turn
        self._right = OFFSET_MEMORY * self._right + weight * turn.T @ change
        ridge = OFFSET_RIDGE / (1 + self._offset @ self._offset / CALIBRATED_UT**2)
        offset = np.linalg.solve(self._normal + ridge * np.eye(3), self._right)
        if np.abs(offset - self._offset).max() > STALE_OFFSET_UT:
            self._offset = offset
            self._correct(self.samples[-round(2 / (1 - OFFSET_MEMORY)) :])

    def _correct(self, samples: Array) -> None:
        x, y, z = (samples['reading'] - samples['rotation'] @ self._offset).T
        samples['level'], samples['up'] = x + 1j * y, z
