"""Turns a table's time column, or its lack of one, into stamps."""

from __future__ import annotations

import numpy as np

from pdr_ros.errors import InputError
from pdr_ros.io.tables.units import FACTORS
from pdr_ros.numerics.table import Array

EPOCH_S = (3e8, 4.1e9)  # 1979 to 2099
IMU_RATES_HZ = (4.0, 2500.0)
SLOW_RATES_HZ = (0.5, 250.0)  # of a barometer or a receiver
DAY_S = 86400.0
LATEST_S = 4.6e9
UNITS = ('s', 'ms', 'us', 'ns')


def infer_time_unit(values: Array, is_imu: bool) -> tuple[str, bool]:
    """Return the unit of bare times, empty if none fits, and whether it is beyond doubt."""
    usual = float(np.median(values)) if len(values) else 0.0
    steps = np.diff(values)
    step = (
        float(np.median(steps[steps > 0])) * float(np.mean(steps > 0)) if (steps > 0).any() else 0
    )
    for unit in UNITS[1:]:  # an uptime in a finer unit can be as large, but its steps are too
        factor = FACTORS['time'][unit]
        if EPOCH_S[0] < usual * factor < EPOCH_S[1] and step * factor <= (2 if is_imu else 3600):
            return unit, True
    if step < 1 or (not is_imu and step < 30):
        return 's', True
    slowest, fastest = IMU_RATES_HZ if is_imu else SLOW_RATES_HZ
    fits = [unit for unit in UNITS if slowest <= 1 / (step * FACTORS['time'][unit]) <= fastest]
    could_be_seconds = step == 1 if is_imu else step < 3600
    return (fits[0] if len(fits) == 1 and not could_be_seconds else ''), False


def stay_level(values: Array, fewest_falls: int) -> bool:
    """Tell whether values waver round one level, as intervals do and a clock's times do not."""
    steps = np.diff(values)
    falls, moves = int((steps < 0).sum()), int((steps != 0).sum())
    if len(values) < 3 or falls < fewest_falls or values.min() < 0:
        return False
    spread = np.median(np.abs(values - np.median(values)))
    return bool(
        spread == 0 or (4 * falls > moves and spread < 3 * np.median(np.abs(steps[steps != 0])))
    )


def to_stamps(values: Array, seconds_per_unit: float) -> Array:
    """Return integer nanoseconds, without the rounding that double precision would bring."""
    if len(values) and float(np.abs(values).max()) * seconds_per_unit > LATEST_S:
        raise InputError('its times lie centuries ahead; check their unit (--unit time=…)')
    return np.rint(values * round(seconds_per_unit * 1e9, 6)).astype(np.int64)


def wrap_period(values: Array) -> float:
    """Return the power of two at which a counter overflows, or 0 if it does not.

    The evidence is a fall that this period turns into an ordinary step, as a restart's is not.
    """
    steps = np.diff(values)
    if not (steps < 0).any() or not (steps > 0).any():
        return 0.0
    usual, span = float(np.median(steps[steps > 0])), float(np.ptp(values))
    if (values == np.rint(values)).all():
        periods = [2.0**bits for bits in range(8, 49)]
    else:  # microseconds or milliseconds, divided before they were written
        periods = [2.0**32 / 1e6, 2.0**32 / 1e3]
    for period in periods:
        if period / 2 < span < period and -period / 2 <= values.min() and values.max() < period:
            across = steps[steps < -period / 2] + period
            slack = max(5 * usual, period / 1000)
            if len(across) and period > 20 * usual and np.median(across) <= slack:
                return period
    return 0.0


def unwrap(values: Array, period: float) -> Array:
    """Undo a counter's overflow, also where rows are a little out of order."""
    steps = np.diff(values)
    falls = steps < -period / 2
    late = (steps > 0.99 * period) & (np.cumsum(falls) > 0)
    wraps = np.concatenate(([0], np.cumsum(falls.astype(int) - late)))
    return values + wraps[: len(values)] * period
