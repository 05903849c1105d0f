"""Converts a time column to stamps: infers its unit, and undoes counter overflows."""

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

# Epoch times in this range run from 1979 to 2099.
EPOCH_S = (3e8, 4.1e9)
IMU_RATES_HZ = (4.0, 2500.0)
# These are the plausible rates of a barometer or a GNSS receiver.
SLOW_RATES_HZ = (0.5, 250.0)
DAY_S = 86400.0
MAX_TIME_S = 4.6e9
UNITS = ('s', 'ms', 'us', 'ns')


def infer_time_unit(values: Array, is_imu: bool) -> tuple[str, bool]:
    """Return the unit of unlabelled times, or '' if none fits, and whether it is certain."""
    typical = float(median(values)) if len(values) else 0.0
    forward_steps = blockwise(lambda steps: steps[steps > 0], differences(values))
    step = (
        float(median(forward_steps)) * (len(forward_steps) / (len(values) - 1))
        if len(forward_steps)
        else 0
    )
    # An uptime in a finer unit can be as large as an epoch time, but then its steps are large too.
    for unit in UNITS[1:]:
        factor = FACTORS['time'][unit]
        if EPOCH_S[0] < typical * factor < EPOCH_S[1] and step * factor <= (2 if is_imu else 3600):
            return unit, True
    if step < 1 or (not is_imu and step < 30):
        return 's', True
    slowest, fastest = IMU_RATES_HZ if is_imu else SLOW_RATES_HZ
    fits = [unit for unit in UNITS if slowest <= 1 / (step * FACTORS['time'][unit]) <= fastest]
    could_be_seconds = step == 1 if is_imu else step < 3600
    return (fits[0] if len(fits) == 1 and not could_be_seconds else ''), False


def look_like_intervals(values: Array, min_backward_steps: int) -> bool:
    """Tell whether values scatter around one level, as intervals do, and do not advance."""
    steps = differences(values)
    backward_steps = total(lambda part: part < 0, steps)
    if len(values) < 3 or backward_steps < min_backward_steps or extent(values)[0] < 0:
        return False
    level = median(values)
    moves = blockwise(lambda part: np.abs(part[part != 0]), steps)
    spread = median(blockwise(lambda part: np.abs(part - level), values))
    return bool(spread == 0 or (4 * backward_steps > len(moves) and spread < 3 * median(moves)))


def to_stamps(values: Array, seconds_per_unit: float) -> Array:
    """Return integer nanoseconds, without the rounding that double precision would bring."""
    if len(values) and float(np.abs(extent(values)).max()) * seconds_per_unit > MAX_TIME_S:
        raise InputError('its times lie centuries ahead; check their unit (--unit time=…)')
    ns_per_unit = round(seconds_per_unit * 1e9, 6)
    return blockwise(lambda part: np.rint(part * ns_per_unit).astype(np.int64), values)


def wrap_period(values: Array) -> float:
    """Return the power of two at which a counter overflows, or 0 if it does not.

    The evidence is a backward step that becomes an ordinary step when the period is added. The
    backward step of a restart does not.
    """
    steps = differences(values)
    backward_steps = blockwise(lambda part: part[part < 0], steps)
    if not len(backward_steps) or not len(
        forward_steps := blockwise(lambda part: part[part > 0], steps)
    ):
        return 0.0
    least, greatest = extent(values)
    typical = float(median(forward_steps))
    span = float(greatest - least)
    if not total(lambda part: part != np.rint(part), values):
        periods = [2.0**bits for bits in range(8, 49)]
    else:
        # These were microseconds or milliseconds, converted to seconds before they were written.
        periods = [2.0**32 / 1e6, 2.0**32 / 1e3]
    for period in periods:
        if period / 2 < span < period and -period / 2 <= least and greatest < period:
            unwrapped_steps = backward_steps[backward_steps < -period / 2] + period
            tolerance = max(5 * typical, period / 1000)
            if (
                len(unwrapped_steps)
                and period > 20 * typical
                and np.median(unwrapped_steps) <= tolerance
            ):
                return period
    return 0.0


def unwrap(values: Array, period: float) -> Array:
    """Undo a counter's overflow, also where rows are a little out of order."""
    steps = differences(values)
    backward_steps = blockwise(lambda part: (part < -period / 2).astype(int), steps)
    wrap_changes = blockwise(
        lambda step, is_wrap, wraps_so_far: is_wrap - ((step > 0.99 * period) & (wraps_so_far > 0)),
        steps,
        backward_steps,
        accumulate(np.add, backward_steps),
    )
    wraps = concatenate((np.zeros(1, int), accumulate(np.add, wrap_changes)))
    return blockwise(lambda part, count: part + count * period, values, wraps[: len(values)])
