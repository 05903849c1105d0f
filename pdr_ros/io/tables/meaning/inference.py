"""Infers the units and signs that a table does not state, where its values leave no doubt."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.options import ReadOptions
from pdr_ros.io.tables.meaning import units
from pdr_ros.io.tables.meaning.formats import PLAIN
from pdr_ros.io.tables.plain import FILES
from pdr_ros.io.tables.sensor_table import Series
from pdr_ros.pipeline.spool import blockwise, sample, total

FORCES = ('accel', 'gravity', 'linear')
MAX_INFERENCE_SAMPLES = 20_000
# These are the magnitudes that a sensor on Earth usually reads, in each unit that it may have. No
# two ranges overlap.
MAGNITUDE_RANGES = {
    'accel': {'g': (0.8, 2.2), 'm/s^2': (8.0, 22.0), 'mg': (800.0, 1900.0)},
    'mag': {
        'T': (15e-6, 150e-6),
        'mT': (0.015, 0.1),
        'gauss': (0.15, 0.8),
        'a.u.': (0.8, 1.3),
        'uT': (15.0, 150.0),
        'mgauss': (200.0, 700.0),
        'nT': (2e4, 7e4),
    },
    'pressure': {
        'bar': (0.6, 1.1),
        'kPa': (60.0, 110.0),
        'hPa': (600.0, 1100.0),
        'Pa': (6e4, 11e4),
    },
}
# If the force includes gravity, at least this fraction of it keeps its direction.
MIN_GRAVITY_FRACTION = 0.4
# This percentile represents the intensity of the motion.
PEAK_PERCENTILE = 98
MOVING_M_S2 = 0.5
# These are the plausible peak rates under each unit. Gyros saturate at 2,000 deg/s.
RATES_RAD_S = {'rad/s': (0.1, 35.0), 'deg/s': (0.3, 35.0)}
# On a body, the rate lies in this range, in rad/s for each m/s² by which the force varies.
RATE_PER_ACCEL_RANGE = (0.03, 3.0)


def infer_units(
    path: Path, series: dict[str, Series], options: ReadOptions, warnings: list[str]
) -> None:
    """Convert every series to SI, with a warning for each inferred unit.

    An IMU whose unit stays unknown is an error. Any other such sensor is left out.
    """
    unknown = []
    for sensor in (*FORCES, 'gyro', 'mag', 'pressure'):
        if sensor not in series or not len(series[sensor].t_ns):
            continue
        found = series[sensor]
        quantity = 'accel' if sensor in FORCES else sensor
        if found.unit and (quantity in options.units or not _has_assumed_unit(sensor, found)):
            continue
        unit, evidence = _infer_unit(
            sensor, quantity, series | {sensor: _as_written(found, quantity)}
        )
        factor = units.factor(quantity, unit)
        # Keep the assumed unit unless the values rule it out.
        if found.unit and factor in (None, units.factor(quantity, found.unit)):
            continue
        if factor:
            warnings.append(f'{found.path.name}: took {sensor} to be in {unit}, as {evidence}')
            assumed_factor = units.factor(quantity, found.unit) if found.unit else 1.0
            series[sensor] = _scaled(found, factor / (assumed_factor or 1.0), unit)
        elif quantity in ('accel', 'gyro'):
            unknown.append(quantity)
        else:
            cause = (
                f'neither its header nor its values tell the unit; give {_unit_flag_hint(sensor)}'
            )
            cause = cause if total(lambda v: v != 0, found.values) else 'it is zero throughout'
            warnings.append(f'{found.path.name}: left out {sensor}, as {cause}')
            del series[sensor]
    if unknown:
        flags = ', '.join(map(_unit_flag_hint, dict.fromkeys(unknown)))
        raise InputError(f'{path}: neither the headers nor the values tell the units; give {flags}')
    if 'accel' not in options.units:
        _reverse_apples_sign(series, warnings)


def _reverse_apples_sign(series: dict[str, Series], warnings: list[str]) -> None:
    for sensor in FORCES:
        force = series.get(sensor)
        if force and force.format.g_points_down and units.normalise(force.unit) == 'g':
            series[sensor] = _scaled(force, -1.0, '-g')
            warnings.append(
                f'{force.path.name}: reversed the sign of {sensor}, as iOS logs -1 g upward at '
                'rest; --unit accel=g keeps it'
            )


def _has_assumed_unit(sensor: str, series: Series) -> bool:
    """Tell whether the unit is only the format's default, which the values must confirm.

    The format may have been misidentified. Bare names such as `ax` are certain to be SI only in the
    files of a plain recording.
    """
    axes = [column for column in series.columns if column.role != 't']
    if series.format is not PLAIN:
        return sensor in ('accel', 'gyro') and all(column.unit_is_assumed for column in axes)
    is_plain_file = series.path.name.lower().removesuffix('.gz') in FILES
    return all(len(column.name) == 2 for column in axes) and not is_plain_file


def _as_written(series: Series, quantity: str) -> Series:
    factor = (series.unit and units.factor(quantity, series.unit)) or 1.0
    if factor == 1:
        return series
    return dataclasses.replace(series, values=blockwise(lambda v: v / factor, series.values))


def _unit_flag_hint(quantity: str) -> str:
    return f'--unit {quantity}=… ({units.UNIT_HINTS[quantity]})'


def _scaled(series: Series, factor: float, unit: str) -> Series:
    columns = tuple(
        c if c.role == 't' else dataclasses.replace(c, unit=unit) for c in series.columns
    )
    values = blockwise(lambda part: part * factor, series.values)
    return dataclasses.replace(series, values=values, columns=columns)


def _sample(series: Series) -> Array:
    values = sample(series.values, len(series.values) // MAX_INFERENCE_SAMPLES + 1)
    return values[(np.abs(values) < 1e12).all(axis=1) & values.any(axis=1)]


def _infer_unit(sensor: str, quantity: str, series: dict[str, Series]) -> tuple[str, str]:
    """Return the unit, which is empty if in doubt, and the evidence for it."""
    if sensor == 'linear':
        return series['gravity'].unit if 'gravity' in series else '', 'gravity is'
    if not len(values := _sample(series[sensor])):
        return ('rad/s', 'it never turns') if sensor == 'gyro' else ('', '')
    if sensor == 'gyro':
        return _rate_unit(values, _accel_variation_m_s2(series))
    magnitude = float(np.median(np.linalg.norm(values, axis=1)))
    if quantity == 'accel':
        parts = np.array_split(values, min(8, len(values) // 200 + 1))
        if (
            np.median([np.linalg.norm(part.mean(axis=0)) for part in parts])
            < MIN_GRAVITY_FRACTION * magnitude
        ):
            return '', ''
    fits = (
        unit for unit, (low, high) in MAGNITUDE_RANGES[quantity].items() if low <= magnitude < high
    )
    return next(fits, ''), f'it usually reads {magnitude:.4g}'


def _accel_variation_m_s2(series: dict[str, Series]) -> float:
    force = series.get('accel') or series.get('linear')
    if force is None or not force.unit or not len(values := _sample(force)):
        return 0.0
    magnitudes = norms(values)
    return float(np.percentile(np.abs(magnitudes - np.median(magnitudes)), PEAK_PERCENTILE))


def _rate_unit(values: Array, variation_m_s2: float) -> tuple[str, str]:
    # Raw counts could pass for any unit.
    if (values == np.rint(values)).all():
        return '', ''
    peak = float(np.percentile(norms(values), PEAK_PERCENTILE))
    rates = {unit: peak * (units.factor('gyro', unit) or 0.0) for unit in RATES_RAD_S}
    fits = [unit for unit, (low, high) in RATES_RAD_S.items() if low < rates[unit] < high]
    # Small rates may be a slow turn in deg/s, unless the body is moving.
    if fits != ['deg/s']:
        low, high = (variation_m_s2 * bound for bound in RATE_PER_ACCEL_RANGE)
        fits = [unit for unit in fits if variation_m_s2 > MOVING_M_S2 and low < rates[unit] < high]
    evidence = f'it reaches {peak:.3g} while the force varies by {variation_m_s2:.2g} m/s²'
    return fits[0] if len(fits) == 1 else '', evidence
