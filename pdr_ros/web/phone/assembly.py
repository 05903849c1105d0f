"""Turns a phone's live batches into input streams, as the readers do with its exported files."""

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

# Samples are kept for this long after they were used, to interpolate from.
HISTORY_NS = SECOND_NS
# If the gyro lags by more than this, acceleration is passed on without it.
MAX_GYRO_LAG_NS = 3 * SECOND_NS
# These bound the buffer of each motion sensor.
MAX_BUFFERED_NS = 30 * SECOND_NS
MAX_BUFFERED_SAMPLES = 200_000
MOTION_SENSORS = ('accel', 'linear', 'gravity', 'gyro')


class Assembly:
    """Joins the separate sensors of one phone recording into IMU samples and other streams.

    An IMU sample is held back until every motion sensor that it needs has reached its time.
    """

    def __init__(self) -> None:
        self._buffers: dict[str, Series] = {}
        self._last_received_ns: dict[str, int] = {}
        self._last_imu_ns = NEVER_NS
        self._first_motion_ns = 0

    def process(self, batch: Batch) -> dict[str, Table]:
        """Return the rows that this batch completes, by stream."""
        streams: dict[str, Table] = {}
        for sensor, series in batch.series.items():
            series = _sorted_new_samples(series, self._last_received_ns.get(sensor, NEVER_NS))
            if not len(series.t_ns):
                continue
            if sensor in MOTION_SENSORS:
                self._buffers[sensor] = _concatenate(self._buffers.get(sensor), series)
                self._first_motion_ns = self._first_motion_ns or int(series.t_ns[0])
            elif sensor == 'gnss':
                streams['fixes'], streams['velocities'] = split_gnss(series)
            elif sensor == 'mag':
                streams['mag'] = Mag(series.t_ns, series.values)
            else:
                streams['baro'] = Baro(series.t_ns, series.values[:, 0])
            self._last_received_ns[sensor] = int(series.t_ns[-1])
        imu = self._completed_imu_samples()
        if len(imu):
            self._last_imu_ns = int(imu.t_ns[-1])
        self._trim_buffers()
        return {'imu': imu, **streams}

    def _completed_imu_samples(self) -> Imu:
        """Return the IMU samples that can now be formed and were not returned before."""
        buffers = self._buffers
        accel_sensors = ['accel'] if 'accel' in buffers else ['linear', 'gravity']
        if not all(sensor in buffers for sensor in accel_sensors):
            return Imu.zeros()
        accel = _specific_force(buffers)
        accel_end_ns = min(self._last_received_ns[sensor] for sensor in accel_sensors)
        gyro_end_ns = self._last_received_ns.get('gyro', self._first_motion_ns)
        gyro_is_late = accel_end_ns - gyro_end_ns > MAX_GYRO_LAG_NS
        gyro_is_used_up = gyro_end_ns <= max(self._last_imu_ns, self._first_motion_ns)
        if gyro_is_late and gyro_is_used_up:
            return _join_or_empty(accel, None).between(self._last_imu_ns, accel_end_ns)
        if 'gyro' in buffers:
            end_ns = min(accel_end_ns, gyro_end_ns)
            return _join_or_empty(accel, buffers['gyro']).between(self._last_imu_ns, end_ns)
        return Imu.zeros()

    def _trim_buffers(self) -> None:
        """Drop the samples that are no longer needed, but keep each sensor's latest one."""
        for sensor, series in self._buffers.items():
            end_ns = self._last_received_ns[sensor]
            needed_from_ns = max(self._last_imu_ns - HISTORY_NS, end_ns - MAX_BUFFERED_NS)
            needed = _select(series, series.t_ns >= min(needed_from_ns, end_ns))
            self._buffers[sensor] = _select(needed, slice(-MAX_BUFFERED_SAMPLES, None))


def _specific_force(buffers: dict[str, Series]) -> Series:
    """Return the acceleration including gravity, as measured or as the sum of its two parts."""
    if 'accel' in buffers:
        return buffers['accel']
    linear = buffers['linear']
    total = linear.values + interpolate(buffers['gravity'], linear.t_ns)
    return _select(dataclasses.replace(linear, values=total), ~np.isnan(total[:, 0]))


def _join_or_empty(accel: Series, gyro: Series | None) -> Imu:
    try:
        return join_imu(accel, gyro, []) if len(accel.t_ns) else Imu.zeros()
    except InputError:  # The two sensors do not overlap in time yet.
        return Imu.zeros()


def _select(series: Series, rows: np.ndarray | slice) -> Series:
    return dataclasses.replace(series, t_ns=series.t_ns[rows], values=series.values[rows])


def _sorted_new_samples(series: Series, after_ns: int) -> Series:
    """Return the samples later than `after_ns`, sorted by time and without repeated stamps."""
    _, unique_rows = np.unique(series.t_ns, return_index=True)
    series = _select(series, unique_rows)
    return _select(series, series.t_ns > after_ns)


def _concatenate(earlier: Series | None, later: Series) -> Series:
    if earlier is None:
        return later
    t_ns = np.r_[earlier.t_ns, later.t_ns]
    values = np.vstack((earlier.values, later.values))
    return dataclasses.replace(later, t_ns=t_ns, values=values)
