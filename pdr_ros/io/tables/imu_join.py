"""Merges separately stamped accelerometer, gravity and gyro series into one IMU series."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array, is_absent
from pdr_ros.errors import InputError
from pdr_ros.io.options import ReadOptions
from pdr_ros.io.tables.phone_apps import sensor_logger_sign
from pdr_ros.io.tables.sensor_table import Series
from pdr_ros.pipeline.spool import (
    blockwise,
    concatenate,
    differences,
    extent,
    load,
    median,
    select,
    total,
)
from pdr_ros.records import (
    GRAVITY,
    SECOND_NS,
    Imu,
)
from pdr_ros.sensors.pairing import BRIEF_NS

MAX_INTERPOLATION_GAP_NS = SECOND_NS // 4


def restore_gravity(linear: Series, gravity: Series, options: ReadOptions) -> Series:
    """Return the specific force, as the sum of a phone's linear acceleration and gravity."""
    needs_sign = linear.format.accel_lacks_gravity and 'accel' not in options.units
    sign = sensor_logger_sign(linear.path.parent) if needs_sign else 1.0
    gravity_values = interpolate(gravity, linear.t_ns)
    gravity_scale = 1.0
    linear_scale = 1.0
    # Only a watch or a headphone has both parts in one file.
    if needs_sign and linear.path == gravity.path and len(gravity_values):
        magnitude = blockwise(lambda part: np.linalg.norm(part, axis=1), gravity.values)
        in_g = np.nanmedian(magnitude) < GRAVITY / 2
        gravity_scale = GRAVITY if in_g else 1.0
        # A headphone's gravity is never in g.
        is_headphone = linear.path.name.lower().startswith('headphone')
        linear_scale = GRAVITY if in_g or (is_headphone and sign < 0) else 1.0
    force = blockwise(
        lambda a, g: sign * (linear_scale * a + gravity_scale * g), linear.values, gravity_values
    )
    known = blockwise(lambda part: ~np.isnan(part).any(axis=1), force)
    t_ns, force = select(known, linear.t_ns, force)
    return Series(linear.path, linear.format, t_ns, force)


def join_imu(accel: Series, gyro: Series | None, warnings: list[str]) -> Imu:
    """Return both sensors at the stamps of the faster one."""
    if gyro is None or not len(gyro.t_ns):
        unknown = blockwise(lambda part: np.full_like(part, np.nan), accel.values)
        return Imu(accel.t_ns, accel.values, unknown)
    if len(accel.t_ns) == len(gyro.t_ns) and not total(np.not_equal, accel.t_ns, gyro.t_ns):
        return Imu(accel.t_ns, accel.values, gyro.values)
    accel_only_ns = _stamps_in_dropouts(accel.t_ns, gyro.t_ns)
    if accel.path == gyro.path and len(np.intersect1d(accel.t_ns, gyro.t_ns)) > len(accel.t_ns) / 2:
        # Both sensors come from one table that has a few empty cells.
        t_ns = accel.t_ns
    elif len(gyro.t_ns) > 1.2 * (len(accel.t_ns) - len(accel_only_ns)):
        t_ns = np.union1d(gyro.t_ns, accel_only_ns) if len(accel_only_ns) else gyro.t_ns
    else:
        t_ns = accel.t_ns
    imu = Imu(t_ns, interpolate(accel, t_ns), interpolate(gyro, t_ns))
    is_complete = blockwise(lambda a, g: ~is_absent(a + g), imu.accel, imu.gyro)
    if total(np.logical_not, is_complete) == len(imu):
        raise InputError(f"{gyro.path}: its times do not overlap the accelerometer's")
    if count := len(_stamps_in_dropouts(gyro.t_ns, accel.t_ns)):
        warnings.append(f'{gyro.path.name}: left out {count} gyro samples with no acceleration')
    kept = blockwise(lambda has_both, t: has_both | np.isin(t, accel_only_ns), is_complete, t_ns)
    return Imu(*select(kept, imu.t_ns, imu.accel, imu.gyro))


def _stamps_in_dropouts(t_ns: Array, other_ns: Array) -> Array:
    """Return the stamps that fall into a long dropout of the other sensor."""
    if len(t_ns) and len(other_ns) and _is_increasing(t_ns) and _is_increasing(other_ns):
        edges_ns = concatenate((t_ns[:1], other_ns, t_ns[-1:]))
        # Usually there is no dropout. This test shows that without loading a whole column.
        if extent(differences(edges_ns))[1] <= BRIEF_NS:
            return t_ns[:0]
    gap_index = np.searchsorted(np.sort(other_ns), t_ns)
    spans_ns = np.diff(t_ns)
    within = (np.diff(gap_index) == 0) & (spans_ns > 0) & (spans_ns <= MAX_INTERPOLATION_GAP_NS)
    lengths_ns = np.bincount(gap_index[1:][within], spans_ns[within], len(other_ns) + 1)
    return t_ns[lengths_ns[gap_index] > BRIEF_NS]


def interpolate(series: Series, t_ns: Array) -> Array:
    """Return the series at these stamps; NaN outside it and inside its gaps."""
    if series.t_ns is t_ns:
        return series.values
    known_ns = series.t_ns
    values = series.values
    if not _is_increasing(known_ns):
        known_ns, first = np.unique(known_ns, return_index=True)
        values = values[first]
    if not len(known_ns) or not len(t_ns):
        return np.full((len(t_ns), 3), np.nan)
    median_period_ns = median(differences(known_ns)) if len(known_ns) > 1 else 0

    def interpolate_part(part_ns: Array) -> Array:
        first, last = known_ns.searchsorted(part_ns.min()), known_ns.searchsorted(part_ns.max())
        near = slice(max(first - 1, 0), last + 1)
        max_gap_ns = max(MAX_INTERPOLATION_GAP_NS, 2 * median_period_ns)
        return _interpolate_block(load(known_ns[near]), load(values[near]), part_ns, max_gap_ns)

    return blockwise(interpolate_part, t_ns)


def _interpolate_block(known_ns: Array, values: Array, t_ns: Array, max_gap_ns: float) -> Array:
    """Interpolate linearly. The result is NaN out of range and in gaps over `max_gap_ns`."""
    before = (np.searchsorted(known_ns, t_ns, 'right') - 1).clip(0)
    after = np.searchsorted(known_ns, t_ns).clip(max=len(known_ns) - 1)
    span_ns = known_ns[after] - known_ns[before]
    fraction = (t_ns - known_ns[before]) / np.maximum(span_ns, 1)
    with np.errstate(invalid='ignore', over='ignore'):
        interpolated = values[before] + fraction[:, None] * (values[after] - values[before])
    interpolated[(t_ns < known_ns[0]) | (t_ns > known_ns[-1]) | (span_ns > max_gap_ns)] = np.nan
    return interpolated


def _is_increasing(t_ns: Array) -> bool:
    return not total(np.less_equal, t_ns[1:], t_ns[:-1])
