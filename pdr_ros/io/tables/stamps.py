"""Turns a table's time column, or its lack of one, into stamps."""

from __future__ import annotations

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.tables.units import FACTORS
from pdr_ros.numerics.table import Array

EPOCH_S = (3e8, 4.1e9)  # 1979 to 2099
IMU_RATES_HZ = (4.0, 2500.0)
LATEST_S = 4.6e9
UNITS = ('s', 'ms', 'us', 'ns')


def infer_time_unit(values: Array, is_imu: bool) -> tuple[str, bool]:
    """Return the unit of bare times, empty if none fits, and whether it is beyond doubt."""
    usual = float(np.median(values)) if len(values) else 0.0
    for unit in UNITS[1:]:
        if EPOCH_S[0] < usual * FACTORS['time'][unit] < EPOCH_S[1]:
            return unit, True
    steps = np.diff(values)
    step = (
        float(np.median(steps[steps > 0])) * float(np.mean(steps > 0)) if (steps > 0).any() else 0
    )
    if step < 1 or (not is_imu and step < 30):
        return 's', True
    rates = {unit: 1 / (step * FACTORS['time'][unit]) for unit in UNITS}
    fits = [unit for unit, rate in rates.items() if IMU_RATES_HZ[0] <= rate <= IMU_RATES_HZ[1]]
    return (fits[0] if is_imu and len(fits) == 1 and step != 1 else ''), False


def to_stamps(values: Array, seconds_per_unit: float) -> Array:
    """Return integer nanoseconds, without the rounding that double precision would bring."""
    if len(values) and float(np.abs(values).max()) * seconds_per_unit > LATEST_S:
        raise InputError('its times lie centuries ahead; check their unit (--unit time=…)')
    return np.rint(values * round(seconds_per_unit * 1e9)).astype(np.int64)


def unwrap(values: Array, bits: int) -> Array:
    """Undo a counter's overflow."""
    wraps = np.concatenate(([0], np.cumsum(np.diff(values) < -(2.0 ** (bits - 1)))))
    return values + wraps[: len(values)] * 2.0**bits
