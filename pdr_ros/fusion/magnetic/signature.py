"""The magnetic field against distance walked, freed of the magnetometer's own offset."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.rotations import matrices_of
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS

SPACING_M = 0.5
SMOOTHED = 3  # So many samples are averaged. That is about a stride, so a limb's swing cancels.
LONGEST_PAUSE_NS = SECOND_NS  # A longer gap in the readings breaks the signature.
FASTEST_SAMPLES = 4  # A move of more samples between two readings is a jump.
OFFSET_MEMORY = 0.999  # The fit forgets by this factor a sample, as phones recalibrate themselves.
# The offset's prior has heavy tails: a calibrated sensor has almost none, and others may have any.
OFFSET_RIDGE = 1.0
CALIBRATED_UT = 10.0
USUAL_CHANGE_UT = 10.0
STALE_OFFSET_UT = 0.5
RECENT = 100  # A search on a map needs at most so many samples.
SAMPLE = np.dtype(
    [
        ('t_ns', np.int64),
        ('odom_xy', complex),
        ('z', float),
        ('before', np.int64),  # The number of samples that lead up to it without a break.
        ('reading', float, 3),  # In µT, rotated into `odom`.
        ('rotation', float, (3, 3)),  # The mean of the sensor's rotation matrices.
        ('level', complex),  # The x + i y of the reading less the offset.
        ('up', float),  # The z of the same.
        ('position', complex),  # In `map`, as last estimated.
        ('sigma_m', float),
        ('floor_z', float),  # The z as the floors' elevations correct it.
    ]
)


class Signature:
    """The magnetic field along the walk, one sample each half metre.

    The hard-iron offset is what changes only as the sensor turns.
    It is fitted to differences over a stride, across which the building's field changes little.
    """

    def __init__(self) -> None:
        self._store = np.zeros(256, SAMPLE)
        self._count = 0
        self._last_ns = NEVER_NS
        self._last_odom_xy = 0j
        self._walked_m = 0.0
        self._first_ns = self._bin = 0
        self._sum = np.zeros(17)  # The open bin's sums of 1, time, x, y, z, reading and rotation.
        self._bins: list[Array] = []
        self._unbroken_count = 0
        self._normal_matrix = np.zeros((3, 3))
        self._right_hand_side = np.zeros(3)
        self._offset = np.zeros(3)  # The offset that is applied to the samples.
        self.z_offset_m = 0.0  # It is added to z for the `floor_z` of new samples.

    def __len__(self) -> int:
        return self._count

    @property
    def samples(self) -> Array:
        """All so far, which may be changed in place."""
        return self._store[: self._count]

    def extend(
        self, t_ns: Array, field: Array, orientation: Array, odom_xy: Array, z: Array
    ) -> None:
        """Add readings, in tesla and in the sensor's axes, with the odometry at each."""
        self._first_ns = self._first_ns if self._last_ns != NEVER_NS else int(t_ns[0])
        rotation = matrices_of(orientation)
        reading = 1e6 * (rotation @ field[..., None])[..., 0]
        steps_m = np.abs(np.diff(odom_xy, prepend=self._last_odom_xy))
        broken = np.diff(t_ns, prepend=self._last_ns) > LONGEST_PAUSE_NS
        broken &= steps_m > SPACING_M  # A pause on the spot loses nothing.
        broken |= steps_m > FASTEST_SAMPLES * SPACING_M
        walked_m = self._walked_m + steps_m.cumsum()
        bins = (walked_m / SPACING_M).astype(int)
        scalars = np.ones(len(z)), t_ns - self._first_ns, odom_xy.real, odom_xy.imag, z
        values = np.column_stack((*scalars, reading, rotation.reshape(-1, 9)))
        starts = np.flatnonzero(np.diff(bins, prepend=bins[0] - 1))
        for first, total in zip(starts.tolist(), np.add.reduceat(values, starts)):
            if broken[first]:
                self._bins = []
                self._unbroken_count = 0
                self._sum = 0 * self._sum
            elif self._sum[0] and bins[first] > self._bin:
                for _ in range(bins[first] - self._bin):
                    self._close_bin(self._sum / self._sum[0])
                self._sum = 0 * self._sum
            self._bin = bins[first]
            self._sum = self._sum + total
        self._last_ns = int(t_ns[-1])
        self._last_odom_xy = odom_xy[-1]
        self._walked_m = walked_m[-1]

    def keep_only(self, kept: Array) -> None:
        """Drop the samples that are not in the mask `kept`."""
        numbers = np.flatnonzero(kept)
        samples = self.samples[numbers]
        new = np.arange(len(numbers))
        starts = np.maximum.accumulate(np.where(np.diff(numbers, prepend=-2) > 1, new, 0))
        samples['before'] = np.minimum(samples['before'], new - starts)
        self._store[: len(samples)] = samples
        self._count = len(samples)
        self._unbroken_count = min(
            self._unbroken_count, int(samples['before'][-1]) + 1 if kept[-1] else 0
        )

    def trim(self) -> None:
        """Drop what a search on a map no longer needs."""
        if self._count > 2 * RECENT:
            self.keep_only(np.arange(self._count) >= self._count - RECENT)

    def _close_bin(self, mean: Array) -> None:
        self._bins = [*self._bins[1 - SMOOTHED :], mean]
        if len(self._bins) < SMOOTHED:
            return
        if self._count == len(self._store):
            self._store = np.concatenate((self._store, np.zeros_like(self._store)))
        mean = np.mean(self._bins, axis=0)
        _, elapsed_ns, *_ = self._bins[SMOOTHED // 2]
        _, _, x, y, z = mean[:5]
        self._store[self._count] = 0
        sample = self._store[self._count]
        sample['t_ns'] = self._first_ns + int(elapsed_ns)
        sample['odom_xy'] = complex(x, y)
        sample['z'] = z
        sample['before'] = self._unbroken_count
        sample['reading'] = mean[5:8]
        sample['rotation'] = mean[8:].reshape(3, 3)
        sample['floor_z'] = z + self.z_offset_m
        self._count += 1
        self._unbroken_count += 1
        if self._unbroken_count > SMOOTHED:
            self._learn_offset(
                self._store[self._count - 1], self._store[self._count - 1 - SMOOTHED]
            )
        self._subtract_offset(self.samples[-1:])

    def _learn_offset(self, sample: np.void, earlier: np.void) -> None:
        rotation_change, change = (sample[name] - earlier[name] for name in ('rotation', 'reading'))
        unexplained = np.linalg.norm(change - rotation_change @ self._offset)
        # While the sensor turns, an offset that is not yet known can cause a large change.
        expected = USUAL_CHANGE_UT * (1 + 30 * np.abs(rotation_change).max())
        weight = 1 / (1 + (unexplained / expected) ** 2)  # A much larger change is a magnet.
        self._normal_matrix = (
            OFFSET_MEMORY * self._normal_matrix + weight * rotation_change.T @ rotation_change
        )
        self._right_hand_side = (
            OFFSET_MEMORY * self._right_hand_side + weight * rotation_change.T @ change
        )
        ridge = OFFSET_RIDGE / (1 + self._offset @ self._offset / CALIBRATED_UT**2)
        offset = np.linalg.solve(self._normal_matrix + ridge * np.eye(3), self._right_hand_side)
        if np.abs(offset - self._offset).max() > STALE_OFFSET_UT:
            self._offset = offset
            self._subtract_offset(self.samples[-round(2 / (1 - OFFSET_MEMORY)) :])

    def _subtract_offset(self, samples: Array) -> None:
        x, y, z = (samples['reading'] - samples['rotation'] @ self._offset).T
        samples['level'], samples['up'] = x + 1j * y, z
