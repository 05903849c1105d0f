"""Writes a plain recording: one CSV file per sensor, in seconds and SI units."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.io.tables.text.csv_writer import EXACT, named_columns, write_csv
from pdr_ros.records import Fixes, Recording, Velocities

FILES = ('imu.csv', 'mag.csv', 'baro.csv', 'gnss.csv', 'position.csv')
SAME_EPOCH_NS = 100_000_000


def write_plain(recording: Recording, folder: Path, *, append: bool = False) -> None:
    """Write each sensor that has samples, with enough digits to read back the same numbers.

    With `append`, even empty columns are written, because later rows may need them.
    """
    write = partial(write_csv, append=append)
    imu = recording.imu
    mag = recording.mag
    baro = recording.baro
    fixes = recording.fixes
    columns = named_columns('ax ay az', imu.accel, EXACT)
    if append or not np.isnan(imu.gyro).all():
        columns |= named_columns('gx gy gz', imu.gyro, EXACT)
    write(folder / 'imu.csv', imu.t_ns, columns)
    if len(mag):
        write(folder / 'mag.csv', mag.t_ns, named_columns('mx my mz', mag.field, EXACT))
    if len(baro):
        write(folder / 'baro.csv', baro.t_ns, {'pressure_pa': (baro.pressure_pa, EXACT)})
    if len(fixes):
        rows = np.column_stack((fixes.lat, fixes.lon, fixes.alt, fixes.h_acc, fixes.v_acc))
        # Blank the fixes of unknown status, which would otherwise be read back as good ones.
        rows[fixes.status_unknown, :2] = np.nan
        columns = named_columns('lat lon alt h_acc v_acc', rows, EXACT)
        columns |= named_columns(
            'speed course', _speed_and_course(fixes, recording.velocities), '%.10g'
        )
        write(folder / 'gnss.csv', fixes.t_ns, columns)
    if len(positions := recording.positions):
        x, y, z = positions.position.T
        optional = {'z': z} | {n: getattr(positions, n) for n in ('v_acc', 'yaw', 'yaw_acc')}
        cells = {'x': x, 'y': y, 'h_acc': positions.h_acc}
        cells |= {
            name: values
            for name, values in optional.items()
            if append or not np.isnan(values).all()
        }
        columns = {name: (values, EXACT) for name, values in cells.items()}
        write(folder / 'position.csv', positions.t_ns, columns)


def _speed_and_course(fixes: Fixes, velocities: Velocities) -> Array:
    """Return the speed (m/s) and course (degrees) at each fix, or NaN where there is none."""
    found = np.full((len(fixes), 2), np.nan)
    if len(velocities):
        velocities = velocities[np.argsort(velocities.t_ns, kind='stable')]
        middles_ns = velocities.t_ns[:-1] + np.diff(velocities.t_ns) // 2
        nearest = velocities[np.searchsorted(middles_ns, fixes.t_ns)]
        east, north = nearest.velocity.T
        found[:] = np.column_stack(
            (np.hypot(east, north), np.degrees(np.arctan2(east, north)) % 360)
        )
        found[np.abs(nearest.t_ns - fixes.t_ns) > SAME_EPOCH_NS] = np.nan
    return found
