"""Makes whole IMU samples of an accelerometer and a gyro that come in messages of their own."""

from __future__ import annotations

from collections import deque
from itertools import islice
from typing import NamedTuple

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array, is_absent
from pdr_ros.records import NEVER_NS, SECOND_NS, Imu
from pdr_ros.sensors.clock import REWIND_NS

PATIENCE_NS = 5 * SECOND_NS  # that one sensor waits for the other
BRIEF_NS = SECOND_NS  # a gyro absent for no longer leaves a gap, not samples without it
MOST_HELD = 10_000  # also ends the wait, should the stamps not


class Sample(NamedTuple):
    """One row of `Imu`."""

    t_ns: int
    accel: Array
    gyro: Array


class Pairing:
    """Gives each lone angular rate the acceleration at its stamp. Whole samples pass unchanged.

    The absent half of a sample is NaN. Where the gyro is absent for long, the accelerometer's
    samples pass without it. `has_gyro` is None until it is known.
    """

    def __init__(self, max_gap_s: float, health: Health) -> None:
        self._gap_ns, self._health = max_gap_s * SECOND_NS, health
        self.has_gyro: bool | None = None
        self._accels: deque[Sample] = deque()
        self._gyros: deque[Sample] = deque()
        self._newest_ns = {'accelerometer': NEVER_NS, 'gyro': NEVER_NS}
        self._pairing = False  # whether the last sample given was made of two
        self._alone = False  # whether the accelerometer has stopped waiting for the gyro
        self._done: list[Sample] = []

    def process(self, imu: Imu, flush: bool) -> Imu:
        """Take samples as they arrived, and return those that are complete."""
        no_accel, no_gyro = is_absent(imu.accel), is_absent(imu.gyro)
        halves = np.flatnonzero(no_accel != no_gyro)
        taken, last_half = 0, halves[-1] if len(halves) else -1
        with_gyro = np.flatnonzero(~no_gyro)
        while taken < len(imu):
            settled = self.has_gyro and not (self._accels or self._gyros or self._alone)
            if taken > last_half and settled:
                return self._given() + imu[taken:]
            if self._alone and no_gyro[taken] and (not len(with_gyro) or taken > with_gyro[-1]):
                return self._given() + imu[taken:]
            self._alone &= bool(no_gyro[taken])
            sample = Sample(int(imu.t_ns[taken]), imu.accel[taken], imu.gyro[taken])
            if self._alone:
                self._done.append(sample)
            elif no_accel[taken] != no_gyro[taken]:
                self._take_half(sample, 'gyro' if no_accel[taken] else 'accelerometer')
            elif no_accel[taken]:
                self._done.append(sample)
            else:
                self._take_whole(sample)
            taken += 1
        if flush:
            self._release(len(self._accels))
        if flush and not self._pairing and (self._accels or self._gyros):
            self._give_up()
        return self._given()

    def _given(self) -> Imu:
        done, self._done = self._done, []
        return Imu(*map(np.array, zip(*done))) if done else Imu.zeros()

    def _take_whole(self, sample: Sample) -> None:
        self._release(len(self._accels))
        if not self.has_gyro or self._pairing:
            self._accels.clear()
            self._gyros.clear()
        self.has_gyro, self._pairing = True, False
        if self._accels or self._gyros:
            self._give_up()
        self._done.append(sample)

    def _take_half(self, sample: Sample, sensor: str) -> None:
        held = self._gyros if sensor == 'gyro' else self._accels
        if sensor == 'gyro':
            self.has_gyro = True
        if self._pairing and sample.t_ns < self._newest_ns[sensor] - REWIND_NS:
            for queue in (self._accels, self._gyros):
                if queue and queue[-1].t_ns > sample.t_ns + REWIND_NS:
                    queue.clear()
        self._newest_ns[sensor] = sample.t_ns
        held.append(sample)
        self._pair()
        while held and (abs(sample.t_ns - held[0].t_ns) > PATIENCE_NS or len(held) > MOST_HELD):
            if self.has_gyro is None:
                self._give_up()
            elif sensor != 'gyro' and self._release(len(held)):
                self._alone = True
            else:
                held.popleft()
                text = f'imu: dropped {{count}} samples that came from the {sensor} alone'
                self._health.report(f'{sensor} alone', text)

    def _pair(self) -> None:
        accels, gyros = self._accels, self._gyros
        while accels and gyros:
            t_ns = gyros[0].t_ns
            if t_ns - accels[0].t_ns > BRIEF_NS and len(accels) > 1:
                self._release(sum(sample.t_ns <= t_ns for sample in accels) - 1)
            while len(accels) > 1 and accels[1].t_ns <= t_ns:
                accels.popleft()
            before = accels[0]
            if before.t_ns < t_ns and len(accels) == 1:
                return
            gyro, accel = gyros.popleft().gyro, before.accel
            if before.t_ns > t_ns:
                continue
            if before.t_ns < t_ns:
                span_ns = accels[1].t_ns - before.t_ns
                if span_ns > self._gap_ns:
                    continue
                with np.errstate(invalid='ignore', over='ignore'):
                    accel = accel + (accels[1].accel - accel) * ((t_ns - before.t_ns) / span_ns)
            self._done.append(Sample(t_ns, accel, gyro))
            self._pairing = True

    def _release(self, count: int) -> bool:
        """Pass on the oldest accelerations, if they show that the gyro was absent for long."""
        if count < 2:
            return False
        spans_ns = np.diff([sample.t_ns for sample in islice(self._accels, count)])
        if spans_ns[(spans_ns > 0) & (spans_ns <= self._gap_ns)].sum() <= BRIEF_NS:
            return False
        samples = [self._accels.popleft() for _ in range(count)]
        self._done += samples[self._pairing :]  # the first is no later than the last pair
        self._pairing, self.has_gyro = False, bool(self.has_gyro)
        return True

    def _give_up(self) -> None:
        """Pass on the halves: as they are if there is no gyro, or else marked as faulty."""
        if self.has_gyro:
            self._done += [s._replace(accel=s.gyro) for s in self._accels]
        else:
            self.has_gyro, self._alone = False, True
            self._done += self._accels
        self._done += self._gyros
        self._accels.clear()
        self._gyros.clear()
