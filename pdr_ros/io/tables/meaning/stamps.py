"""Turns a table's time column, or its lack of one, into stamps."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.tables.meaning.units import FACTORS
from pdr_ros.pipeline.spool import (
    accumulate,
    blockwise,
    concatenate,
    differences,
    extent,
    median,
    total,
)

EPOCH_S = (3e8, 4.1e9)  # 1979 to 2099
IMU_RATES_HZ = (4.0, 2500.0)
SLOW_RATES_HZ = (0.5, 250.0)  # of a barometer or a receiver
DAY_S = 86400.0
LATEST_S = 4.6e9
UNITS = ('s', 'ms', 'us', 'ns')


def infer_time_unit(values: Array, is_imu: bool) -> tuple[str, bool]:
    """Return the unit of bare times, empty if none fits, and whether it is beyond doubt."""
    usual = float(median(values)) if len(values) else 0.0
    rises = blockwise(lambda steps: steps[steps > 0], differences(values))
    step = float(median(rises)) * (len(rises) / (len(values) - 1)) if len(rises) else 0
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
    steps = differences(values)
    falls = total(lambda part: part < 0, steps)
    if len(values) < 3 or falls < fewest_falls or extent(values)[0] < 0:
        return False
    level, moves = median(values), blockwise(lambda part: np.abs(part[part != 0]), steps)
    spread = median(blockwise(lambda part: np.abs(part - level), values))
    return bool(spread == 0 or (4 * falls > len(moves) and spread < 3 * median(moves)))


def to_stamps(values: Array, seconds_per_unit: float) -> Array:
    """Return integer nanoseconds, without the rounding that double precision would bring."""
    if len(values) and float(np.abs(extent(values)).max()) * seconds_per_unit > LATEST_S:
        raise InputError('its times lie centuries ahead; check their unit (--unit time=…)')
    ns_per_unit = round(seconds_per_unit * 1e9, 6)
    return blockwise(lambda part: np.rint(part * ns_per_unit).astype(np.int64), values)


def wrap_period(values: Array) -> float:
    """Return the power of two at which a counter overflows, or 0 if it does not.

    The evidence is a fall that this period turns into an ordinary step, as a restart's is not.
    """
    steps = differences(values)
    falls = blockwise(lambda part: part[part < 0], steps)
    if not len(falls) or not len(rises := blockwise(lambda part: part[part > 0], steps)):
        return 0.0
    least, greatest = extent(values)
    usual, span = float(median(rises)), float(greatest - least)
    if not total(lambda part: part != np.rint(part), values):
        periods = [2.0**bits for bits in range(8, 49)]
    else:  # microseconds or milliseconds, divided before they were written
        periods = [2.0**32 / 1e6, 2.0**32 / 1e3]
    for period in periods:
        if period / 2 < span < period and -period / 2 <= least and greatest < period:
            across = falls[falls < -period / 2] + period
            slack = max(5 * usual, period / 1000)
            if len(across) and period > 20 * usual and np.median(across) <= slack:
                return period
    return 0.0


def unwrap(values: Array, period: float) -> Array:
    """Undo a counter's overflow, also where rows are a little out of order."""
    steps = differences(values)
    falls = blockwise(lambda part: (part < -period / 2).astype(int), steps)
    turns = blockwise(
        lambda step, fall, so_far: fall - ((step > 0.99 * period) & (so_far > 0)),
        steps,
        falls,
        accumulate(np.add, falls),
    )
    wraps = concatenate((np.zeros(1, int), accumulate(np.add, turns)))
    return blockwise(lambda part, count: part + count * period, values, wraps[: len(values)])
