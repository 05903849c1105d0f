"""Makes whole IMU samples of an accelerometer and a gyro that come in messages of their own."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from pdr_ros.health import Health
from pdr_ros.numerics.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS, Imu
from pdr_ros.sensors.clock import REWIND_NS

PATIENCE_NS = 5 * SECOND_NS  # that one sensor waits for the other
MOST_HELD = 10_000  # also ends the wait, should the stamps not


class Sample(NamedTuple):
    """One row of `Imu`."""

    t_ns: int
    accel: Array
    gyro: Array


class Pairing:
    """Gives each lone angular rate the acceleration at its stamp. Whole samples pass unchanged.

    The absent half of a sample is NaN. `has_gyro` is None until it is known.
    """

    def __init__(self, max_gap_s: float, health: Health) -> None:
        self._gap_ns, self._health = max_gap_s * SECOND_NS, health
        self.has_gyro: bool | None = None
        self._accels: deque[Sample] = deque()
        self._gyros: deque[Sample] = deque()
        self._newest_ns = {'accelerometer': NEVER_NS, 'gyro': NEVER_NS}
        self._pairing = False  # whether the last sample given was made of two
        self._done: list[Sample] = []

    def process(self, imu: Imu, flush: bool) -> Imu:
        """Take samples as they arrived, and return those that are complete."""
        no_accel, no_gyro = np.isnan(imu.accel).all(axis=1), np.isnan(imu.gyro).all(axis=1)
        halves = np.flatnonzero(no_accel != no_gyro)
        taken, last_half = 0, halves[-1] if len(halves) else -1
        while taken < len(imu) and self.has_gyro is not False:
            if taken > last_half and self.has_gyro and not (self._accels or self._gyros):
                return self._given() + imu[taken:]
            sample = Sample(int(imu.t_ns[taken]), imu.accel[taken], imu.gyro[taken])
            if no_accel[taken] != no_gyro[taken]:
                self._take_half(sample, 'gyro' if no_accel[taken] else 'accelerometer')
            elif no_accel[taken]:
                self._done.append(sample)
            else:
                self._take_whole(sample)
            taken += 1
        if flush and not self._pairing and (self._accels or self._gyros):
            self._give_up()
        text = 'imu: the gyro began too late to be used; call pdr/reset, or cut off the start'
        self._health.report('gyro late', text, (~no_gyro[taken:]).sum())
        return self._given() + imu[taken:][~no_accel[taken:] | no_gyro[taken:]]

    def _given(self) -> Imu:
        done, self._done = self._done, []
        return Imu(*map(np.array, zip(*done))) if done else Imu.zeros()

    def _take_whole(self, sample: Sample) -> None:
        if self.has_gyro is None or self._pairing:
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
            else:
                held.popleft()
                text = f'imu: dropped {{count}} samples that came from the {sensor} alone'
                self._health.report(f'{sensor} alone', text)

    def _pair(self) -> None:
        accels, gyros = self._accels, self._gyros
        while accels and gyros:
            t_ns = gyros[0].t_ns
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

    def _give_up(self) -> None:
        """Pass on the halves as they are: either there is no gyro, or they are faulty."""
        if self.has_gyro is None:
            self.has_gyro = False
        self._done += [*self._accels, *self._gyros]
        self._accels.clear()
        self._gyros.clear()
