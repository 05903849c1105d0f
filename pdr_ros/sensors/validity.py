"""Drops samples that no working sensor can produce, and reports the unit they seem to be in."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.records import Baro, Imu, Mag

MAX_ACCEL_M_S2 = 500.0  # This is 50 g, more than a sprinter's heel strike.
MAX_GYRO_RAD_S = 80.0  # This is more than the 4,000 deg/s of the widest sensor ranges.
FIELD_RANGE_T = (1e-7, 5e-3)  # This leaves room for a large uncalibrated offset.
PRESSURE_RANGE_PA = (2e4, 1.3e5)  # This reaches from above Everest to below the deepest mine.

# A rejected value in one of these ranges was probably given in that unit.
FIELD_UNITS = {'gauss': (0.1, 5.0), 'µT': (5.0, 2e3), 'nT': (1e4, 1e6)}
PRESSURE_UNITS = {'bar': (0.2, 1.3), 'kPa': (20.0, 130.0), 'hPa': (200.0, 1300.0)}


def valid_imu(imu: Imu, health: Health) -> Imu:
    """Return the samples that are finite, not all zero and within any real sensor's range.

    A gyro reading that is NaN on all three axes is valid, and means that there is no gyro.
    """
    is_valid = _is_plausible(imu.accel, imu.gyro)
    if is_valid.all():
        return imu
    text = 'imu: dropped {count} samples that were NaN, infinite, all zero or absurd'
    health.report('imu invalid', text, (~is_valid).sum())
    return imu[is_valid]


def valid_mag(mag: Mag, health: Health) -> Mag:
    """Return the samples of a strength that a magnetometer on Earth can read."""
    with np.errstate(over='ignore'):
        strength = np.sqrt(np.einsum('ij,ij->i', mag.field, mag.field))
    return mag[_check_range('mag', strength, FIELD_RANGE_T, 'tesla', FIELD_UNITS, health)]


def valid_baro(baro: Baro, health: Health) -> Baro:
    """Return the samples whose pressure a walker can encounter."""
    pressure_pa = baro.pressure_pa
    return baro[_check_range('baro', pressure_pa, PRESSURE_RANGE_PA, 'Pa', PRESSURE_UNITS, health)]


def _check_range(
    sensor: str,
    values: Array,
    limits: tuple[float, float],
    unit: str,
    other_units: dict[str, tuple[float, float]],
    health: Health,
) -> Array:
    """Return a mask of the values within `limits`, and report the others by their likely unit."""
    minimum, maximum = limits
    is_valid = (values > minimum) & (values < maximum)
    if is_valid.all():
        return is_valid
    unexplained = values[~is_valid]
    for other, (low, high) in other_units.items():
        fits_unit = (unexplained >= low) & (unexplained < high)
        text = f'{sensor}: dropped {{count}} samples that look like {other}; it must be in {unit}'
        health.report(f'{sensor} in {other}', text, fits_unit.sum())
        unexplained = unexplained[~fits_unit]
    text = f'{sensor}: dropped {{count}} samples that were NaN, infinite, zero or absurd'
    health.report(f'{sensor} invalid', text, len(unexplained))
    return is_valid


@compiled
def _is_plausible(accel: Array, gyro: Array) -> Array:
    is_valid = np.empty(len(accel), np.bool_)
    for i in range(len(accel)):
        is_valid[i] = accel[i, 0] != 0 or accel[i, 1] != 0 or accel[i, 2] != 0
        has_gyro = not (np.isnan(gyro[i, 0]) and np.isnan(gyro[i, 1]) and np.isnan(gyro[i, 2]))
        for axis in range(3):
            # The comparisons are negated so that NaN fails them.
            if not abs(accel[i, axis]) < MAX_ACCEL_M_S2:
                is_valid[i] = False
            if has_gyro and not abs(gyro[i, axis]) < MAX_GYRO_RAD_S:
                is_valid[i] = False
    return is_valid
