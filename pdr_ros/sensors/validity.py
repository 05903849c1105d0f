"""Drops samples that no working sensor gives, and says what unit they seem to be in."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.records import Baro, Imu, Mag

MAX_ACCEL = 500.0  # m/s^2: 50 g, beyond a sprinter's heel strike
MAX_GYRO = 80.0  # rad/s: beyond the 4,000 deg/s of the widest ranges
FIELD_RANGE = (1e-7, 5e-3)  # T: leaves room for a large uncalibrated offset
PRESSURE_RANGE = (2e4, 1.3e5)  # Pa: from above Everest to below the deepest mine

# Each entry: the range of a typical value that points to the unit.
FIELD_UNITS = {'gauss': (0.1, 5.0), 'µT': (5.0, 2e3), 'nT': (1e4, 1e6)}
PRESSURE_UNITS = {'bar': (0.2, 1.3), 'kPa': (20.0, 130.0), 'hPa': (200.0, 1300.0)}


def valid_imu(imu: Imu, health: Health) -> Imu:
    """Return the samples that are finite, not all zero and within any real sensor's range.

    The gyro may be wholly absent.
    """
    good = _is_plausible(imu.accel, imu.gyro)
    if good.all():
        return imu
    text = 'imu: dropped {count} samples that were NaN, infinite, all zero or absurd'
    health.report('imu invalid', text, (~good).sum())
    return imu[good]


def valid_mag(mag: Mag, health: Health) -> Mag:
    """Return the samples of a strength that a magnetometer on Earth can read."""
    with np.errstate(over='ignore'):
        strength = np.sqrt(np.einsum('ij,ij->i', mag.field, mag.field))
    return mag[_in_range('mag', strength, FIELD_RANGE, 'tesla', FIELD_UNITS, health)]


def valid_baro(baro: Baro, health: Health) -> Baro:
    """Return the samples of a pressure that a walker can meet."""
    return baro[_in_range('baro', baro.pressure_pa, PRESSURE_RANGE, 'Pa', PRESSURE_UNITS, health)]


def _in_range(
    sensor: str,
    values: Array,
    limits: tuple[float, float],
    unit: str,
    other_units: dict[str, tuple[float, float]],
    health: Health,
) -> Array:
    good = (values > limits[0]) & (values < limits[1])
    if good.all():
        return good
    bad = values[~good]
    for other, (low, high) in other_units.items():
        like = (bad >= low) & (bad < high)
        text = f'{sensor}: dropped {{count}} samples that look like {other}; it must be in {unit}'
        health.report(f'{sensor} in {other}', text, like.sum())
        bad = bad[~like]
    text = f'{sensor}: dropped {{count}} samples that were NaN, infinite, zero or absurd'
    health.report(f'{sensor} invalid', text, len(bad))
    return good


@compiled
def _is_plausible(accel: Array, gyro: Array) -> Array:
    good = np.empty(len(accel), np.bool_)
    for i in range(len(accel)):
        good[i] = accel[i, 0] != 0 or accel[i, 1] != 0 or accel[i, 2] != 0
        has_gyro = not (np.isnan(gyro[i, 0]) and np.isnan(gyro[i, 1]) and np.isnan(gyro[i, 2]))
        for axis in range(3):
            if not abs(accel[i, axis]) < MAX_ACCEL:
                good[i] = False
            if has_gyro and not abs(gyro[i, axis]) < MAX_GYRO:
                good[i] = False
    return good
