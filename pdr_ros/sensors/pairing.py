"""Combines an accelerometer and a gyro that arrive in separate messages into whole IMU samples."""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array, is_absent
from pdr_ros.records import NEVER_NS, SECOND_NS, Imu
from pdr_ros.sensors.clock import REWIND_NS

MAX_WAIT_NS = 5 * SECOND_NS  # One sensor waits this long for the other.
# A gyro dropout of up to this length becomes a gap. A longer one gives samples without a gyro.
BRIEF_NS = SECOND_NS
MAX_HELD_SAMPLES = 10_000  # This ends the wait even if the stamps do not advance.


class Sample(NamedTuple):
    """One row of `Imu`."""

    t_ns: int
    accel: Array
    gyro: Array


class Pairing:
    """Interpolates the acceleration to the stamp of each gyro sample. Whole samples pass unchanged.

    A half sample has one sensor's reading, and NaN for the other. If the gyro is absent for long,
    the accelerometer's samples pass without it. `has_gyro` is None until that is known.
    """

    def __init__(self, max_gap_s: float, health: Health) -> None:
        self._max_gap_ns = max_gap_s * SECOND_NS
        self._health = health
        self.has_gyro: bool | None = None
        self._accels: deque[Sample] = deque()
        self._gyros: deque[Sample] = deque()
        self._newest_ns = {'accelerometer': NEVER_NS, 'gyro': NEVER_NS}
        self._last_output_was_paired = False
        self._accel_only = False  # The accelerometer has stopped waiting for the gyro.
        self._output: list[Sample] = []

    def process(self, imu: Imu, flush: bool) -> Imu:
        """Add samples in their order of arrival, and return those that are complete."""
        no_accel = is_absent(imu.accel)
        no_gyro = is_absent(imu.gyro)
        half_rows = np.flatnonzero(no_accel != no_gyro)
        last_half_row = half_rows[-1] if len(half_rows) else -1
        gyro_rows = np.flatnonzero(~no_gyro)
        last_gyro_row = gyro_rows[-1] if len(gyro_rows) else -1
        for row in range(len(imu)):
            # If the remaining rows need no pairing, they pass as one block, which is much faster.
            is_idle = self.has_gyro and not (self._accels or self._gyros or self._accel_only)
            if (is_idle and row > last_half_row) or (self._accel_only and row > last_gyro_row):
                return self._pop_output() + imu[row:]
            if not no_gyro[row]:
                self._accel_only = False
            sample = Sample(int(imu.t_ns[row]), imu.accel[row], imu.gyro[row])
            if self._accel_only:
                self._output.append(sample)
            elif no_accel[row] != no_gyro[row]:
                self._add_half_sample(sample, 'gyro' if no_accel[row] else 'accelerometer')
            elif no_accel[row]:  # Both readings are NaN, which the validity check will report.
                self._output.append(sample)
            else:
                self._add_whole_sample(sample)
        if flush:
            self._release_accels(len(self._accels))
        if flush and not self._last_output_was_paired and (self._accels or self._gyros):
            self._release_unpaired()
        return self._pop_output()

    def _pop_output(self) -> Imu:
        samples = self._output
        self._output = []
        return Imu(*map(np.array, zip(*samples))) if samples else Imu.zeros()

    def _add_whole_sample(self, sample: Sample) -> None:
        """Output a sample with both readings, after clearing the queues of half samples."""
        self._release_accels(len(self._accels))
        if not self.has_gyro or self._last_output_was_paired:
            self._accels.clear()
            self._gyros.clear()
        self.has_gyro = True
        self._last_output_was_paired = False
        if self._accels or self._gyros:
            self._release_unpaired()
        self._output.append(sample)

    def _add_half_sample(self, sample: Sample, sensor: str) -> None:
        """Queue one sensor's sample, pair what can be paired, and end waits that are too long."""
        own_queue = self._gyros if sensor == 'gyro' else self._accels
        if sensor == 'gyro':
            self.has_gyro = True
        is_rewind = sample.t_ns < self._newest_ns[sensor] - REWIND_NS
        if self._last_output_was_paired and is_rewind:
            for queue in (self._accels, self._gyros):
                if queue and queue[-1].t_ns > sample.t_ns + REWIND_NS:
                    queue.clear()
        self._newest_ns[sensor] = sample.t_ns
        own_queue.append(sample)
        self._pair_queued_samples()
        while own_queue and (
            abs(sample.t_ns - own_queue[0].t_ns) > MAX_WAIT_NS or len(own_queue) > MAX_HELD_SAMPLES
        ):
            if self.has_gyro is None:
                self._release_unpaired()
            elif sensor != 'gyro' and self._release_accels(len(own_queue)):
                self._accel_only = True
            else:
                own_queue.popleft()
                text = f'imu: dropped {{count}} samples that came from the {sensor} alone'
                self._health.report(f'{sensor} alone', text)

    def _pair_queued_samples(self) -> None:
        """Output each gyro sample that has an acceleration at its stamp, or one on either side."""
        accels = self._accels
        gyros = self._gyros
        while accels and gyros:
            t_ns = gyros[0].t_ns
            if t_ns - accels[0].t_ns > BRIEF_NS and len(accels) > 1:
                self._release_accels(sum(sample.t_ns <= t_ns for sample in accels) - 1)
            while len(accels) > 1 and accels[1].t_ns <= t_ns:
                accels.popleft()
            before = accels[0]
            if before.t_ns < t_ns and len(accels) == 1:
                return
            gyro = gyros.popleft().gyro
            if before.t_ns > t_ns:
                continue
            accel = before.accel
            if before.t_ns < t_ns:
                after = accels[1]
                span_ns = after.t_ns - before.t_ns
                if span_ns > self._max_gap_ns:
                    continue
                fraction = (t_ns - before.t_ns) / span_ns
                with np.errstate(invalid='ignore', over='ignore'):
                    accel = accel + (after.accel - accel) * fraction
            self._output.append(Sample(t_ns, accel, gyro))
            self._last_output_was_paired = True

    def _release_accels(self, count: int) -> bool:
        """Output the oldest `count` accelerations without a gyro, if they span more than BRIEF_NS.

        Gaps do not count towards the span. Return whether the samples were output.
        """
        if count < 2:
            return False
        intervals_ns = np.diff([sample.t_ns for sample in islice(self._accels, count)])
        is_regular = (intervals_ns > 0) & (intervals_ns <= self._max_gap_ns)
        if intervals_ns[is_regular].sum() <= BRIEF_NS:
            return False
        samples = [self._accels.popleft() for _ in range(count)]
        # After a pair, the first acceleration is skipped, because it is no later than that pair.
        self._output += samples[1:] if self._last_output_was_paired else samples
        self._last_output_was_paired = False
        self.has_gyro = bool(self.has_gyro)
        return True

    def _release_unpaired(self) -> None:
        """Output all queued half samples.

        If the IMU has a gyro, they are faulty. The accelerations are then replaced by NaN, so that
        the validity check drops and reports them.
        """
        if self.has_gyro:
            self._output += [sample._replace(accel=sample.gyro) for sample in self._accels]
        else:
            self.has_gyro = False
            self._accel_only = True
            self._output += self._accels
        self._output += self._gyros
        self._accels.clear()
        self._gyros.clear()
