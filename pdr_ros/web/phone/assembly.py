"""Makes our streams of a phone's batches, as the readers make them of its files."""

from __future__ import annotations

import dataclasses

import numpy as np

from pdr_ros.core.table import Table
from pdr_ros.errors import InputError
from pdr_ros.io.tables.folder import split_gnss
from pdr_ros.io.tables.imu_join import interpolate, join_imu
from pdr_ros.io.tables.sensor_table import Series
from pdr_ros.records import NEVER_NS, SECOND_NS, Baro, Imu, Mag
from pdr_ros.web.phone.samples import Batch

HISTORY_NS = SECOND_NS  # kept to interpolate from
PATIENCE_NS = 3 * SECOND_NS  # of one motion sensor for another
MOST_HELD = 200_000
MOTION = ('accel', 'linear', 'gravity', 'gyro')


class Assembly:
    """Joins a phone's separate sensors into IMU samples.

    For one recording. A sample of the IMU waits until each motion sensor has passed it.
    """

    def __init__(self) -> None:
        self._held: dict[str, Series] = {}
        self._given_ns: dict[str, int] = {}
        self._first_ns = 0

    def process(self, batch: Batch) -> dict[str, Table]:
        """Return the rows that this batch completes, by stream."""
        streams: dict[str, Table] = {}
        for name, series in batch.series.items():
            series = _in_order(series, self._given_ns.get(name, NEVER_NS))
            if not len(series.t_ns):
                continue
            if name in MOTION:
                self._held[name] = _joined(self._held.get(name), series)
                self._first_ns = self._first_ns or int(series.t_ns[0])
            elif name == 'gnss':
                streams['fixes'], streams['velocities'] = split_gnss(series)
            elif name == 'mag':
                streams['mag'] = Mag(series.t_ns, series.values)
            else:
                streams['baro'] = Baro(series.t_ns, series.values[:, 0])
            self._given_ns[name] = int(series.t_ns[-1])
        return {'imu': self._imu(), **streams}

    def _imu(self) -> Imu:
        held, given_ns = self._held, self._given_ns.get('imu', NEVER_NS)
        parts = ['accel'] if 'accel' in held else ['linear', 'gravity']
        ends = {name: int(series.t_ns[-1]) for name, series in held.items()}
        imu = Imu.zeros()
        if held.keys() >= set(parts):
            accel, until_ns = _specific_force(held), min(ends[name] for name in parts)
            gyro_ns = ends.setdefault('gyro', self._first_ns)
            if until_ns - gyro_ns > PATIENCE_NS and gyro_ns <= max(given_ns, self._first_ns):
                imu = _join(accel, None).between(given_ns, until_ns)
            elif 'gyro' in held:
                imu = _join(accel, held['gyro']).between(given_ns, min(until_ns, gyro_ns))
        if len(imu):
            given_ns = self._given_ns['imu'] = int(imu.t_ns[-1])
        for name, series in held.items():
            keep_ns = min(max(given_ns - HISTORY_NS, ends[name] - 10 * PATIENCE_NS), ends[name])
            held[name] = _rows(_rows(series, series.t_ns >= keep_ns), slice(-MOST_HELD, None))
        return imu


def _specific_force(held: dict[str, Series]) -> Series:
    if 'accel' in held:
        return held['accel']
    total = held['linear'].values + interpolate(held['gravity'], held['linear'].t_ns)
    return _rows(dataclasses.replace(held['linear'], values=total), ~np.isnan(total[:, 0]))


def _join(accel: Series, gyro: Series | None) -> Imu:
    try:
        return join_imu(accel, gyro, []) if len(accel.t_ns) else Imu.zeros()
    except InputError:  # they do not overlap yet
        return Imu.zeros()


def _rows(series: Series, rows: np.ndarray | slice) -> Series:
    return dataclasses.replace(series, t_ns=series.t_ns[rows], values=series.values[rows])


def _in_order(series: Series, after_ns: int) -> Series:
    series = _rows(series, np.unique(series.t_ns, return_index=True)[1])
    return _rows(series, series.t_ns > after_ns)


def _joined(earlier: Series | None, later: Series) -> Series:
    if earlier is None:
        return later
    t_ns, values = np.r_[earlier.t_ns, later.t_ns], np.vstack((earlier.values, later.values))
    return dataclasses.replace(later, t_ns=t_ns, values=values)
