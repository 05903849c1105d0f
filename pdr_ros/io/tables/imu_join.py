"""Makes one IMU of an accelerometer, gravity and a gyro that each have stamps of their own."""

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

LONGEST_BRIDGE_NS = SECOND_NS // 4


def restore_gravity(linear: Series, gravity: Series, options: ReadOptions) -> Series:
    """Return the specific force, from its two parts as phones give them."""
    needs_sign = linear.format.accel_lacks_gravity and 'accel' not in options.units
    sign = sensor_logger_sign(linear.path.parent) if needs_sign else 1.0
    down, down_scale, linear_scale = interpolate(gravity, linear.t_ns), 1.0, 1.0
    if needs_sign and linear.path == gravity.path and len(down):  # a watch's or a headphone's
        strength = blockwise(lambda part: np.linalg.norm(part, axis=1), gravity.values)
        in_g = np.nanmedian(strength) < GRAVITY / 2
        down_scale = GRAVITY if in_g else 1.0
        worn = linear.path.name.lower().startswith('headphone')  # its gravity is never in g
        linear_scale = GRAVITY if in_g or (worn and sign < 0) else 1.0
    force = blockwise(lambda a, g: sign * (linear_scale * a + down_scale * g), linear.values, down)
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
    alone_ns = _long_without(accel.t_ns, gyro.t_ns)
    if accel.path == gyro.path and len(np.intersect1d(accel.t_ns, gyro.t_ns)) > len(accel.t_ns) / 2:
        t_ns = accel.t_ns  # one table with a few empty cells
    elif len(gyro.t_ns) > 1.2 * (len(accel.t_ns) - len(alone_ns)):
        t_ns = np.union1d(gyro.t_ns, alone_ns) if len(alone_ns) else gyro.t_ns
    else:
        t_ns = accel.t_ns
    imu = Imu(t_ns, interpolate(accel, t_ns), interpolate(gyro, t_ns))
    whole = blockwise(lambda a, g: ~is_absent(a + g), imu.accel, imu.gyro)
    if total(np.logical_not, whole) == len(imu):
        raise InputError(f"{gyro.path}: its times do not overlap the accelerometer's")
    if count := len(_long_without(gyro.t_ns, accel.t_ns)):
        warnings.append(f'{gyro.path.name}: left out {count} gyro samples with no acceleration')
    kept = blockwise(lambda has_both, t: has_both | np.isin(t, alone_ns), whole, t_ns)
    return Imu(*select(kept, imu.t_ns, imu.accel, imu.gyro))


def _long_without(t_ns: Array, other_ns: Array) -> Array:
    """Return the stamps that lie in a long stretch in which the other sensor has none."""
    if len(t_ns) and len(other_ns) and _rises(t_ns) and _rises(other_ns):
        edges_ns = concatenate((t_ns[:1], other_ns, t_ns[-1:]))
        if extent(differences(edges_ns))[1] <= BRIEF_NS:  # as is usual; this needs no column whole
            return t_ns[:0]
    stretch = np.searchsorted(np.sort(other_ns), t_ns)
    spans_ns = np.diff(t_ns)
    within = (np.diff(stretch) == 0) & (spans_ns > 0) & (spans_ns <= LONGEST_BRIDGE_NS)
    lengths_ns = np.bincount(stretch[1:][within], spans_ns[within], len(other_ns) + 1)
    return t_ns[lengths_ns[stretch] > BRIEF_NS]


def interpolate(series: Series, t_ns: Array) -> Array:
    """Return the series at these stamps; NaN outside it and inside its gaps."""
    if series.t_ns is t_ns:
        return series.values
    known_ns, values = series.t_ns, series.values
    if not _rises(known_ns):
        known_ns, first = np.unique(known_ns, return_index=True)
        values = values[first]
    if not len(known_ns) or not len(t_ns):
        return np.full((len(t_ns), 3), np.nan)
    usual_ns = median(differences(known_ns)) if len(known_ns) > 1 else 0

    def at(part_ns: Array) -> Array:
        first, last = known_ns.searchsorted(part_ns.min()), known_ns.searchsorted(part_ns.max())
        near = slice(max(first - 1, 0), last + 1)
        longest_ns = max(LONGEST_BRIDGE_NS, 2 * usual_ns)
        return _between(load(known_ns[near]), load(values[near]), part_ns, longest_ns)

    return blockwise(at, t_ns)


def _between(known_ns: Array, values: Array, t_ns: Array, longest_ns: float) -> Array:
    before = (np.searchsorted(known_ns, t_ns, 'right') - 1).clip(0)
    after = np.searchsorted(known_ns, t_ns).clip(max=len(known_ns) - 1)
    span_ns = known_ns[after] - known_ns[before]
    share = (t_ns - known_ns[before]) / np.maximum(span_ns, 1)
    with np.errstate(invalid='ignore', over='ignore'):
        found = values[before] + share[:, None] * (values[after] - values[before])
    found[(t_ns < known_ns[0]) | (t_ns > known_ns[-1]) | (span_ns > longest_ns)] = np.nan
    return found


def _rises(t_ns: Array) -> bool:
    return not total(np.less_equal, t_ns[1:], t_ns[:-1])
