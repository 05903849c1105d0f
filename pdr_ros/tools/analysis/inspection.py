"""Describes a recording or a magnetic map without estimating anything."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.fusion.magnetic.survey.magnetic_map import MagneticMap
from pdr_ros.fusion.magnetic.survey.map_file import FORMAT_VERSION
from pdr_ros.parameters import load_config
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import SECOND_NS, Plans, Recording
from pdr_ros.sensors.field import is_earthly
from pdr_ros.sensors.intake import ImuIntake
from pdr_ros.sensors.monitor import sample_rate_hz
from pdr_ros.sensors.validity import valid_baro, valid_mag
from pdr_ros.tools.analysis.mount import recognise_mount

# An interval between samples is a gap if it exceeds both this many periods and this time.
GAP_PERIODS = 5
MIN_GAP_S = 0.1
# The field is disturbed where its strength differs from the median by more than this fraction.
STRENGTH_TOLERANCE = 0.15


def inspect_magnetic_map(magnetic_map: MagneticMap) -> dict[str, Any]:
    """Return a magnetic map's frame, size and quality."""
    samples = magnetic_map.samples
    return {
        'format_version': FORMAT_VERSION,
        'frame': magnetic_map.frame,
        'north_known': magnetic_map.north_known,
        'heights_known': magnetic_map.heights_known,
        'datum': magnetic_map.datum,
        'walks': len(magnetic_map.walks),
        'length_m': magnetic_map.length_m,
        'x_m': _extent(samples['place'].real),
        'y_m': _extent(samples['place'].imag),
        'z_m': _extent(samples['z']),
        'median_sigma_m': round(float(np.median(samples['sigma_m'])), 2),
        'dull_share': round(float(magnetic_map.is_dull.mean()), 3),
    }


def inspect_recording(recording: Recording) -> dict[str, Any]:
    """Return a recording's sensors, its likely preset, and the warnings about its samples."""
    preset = recognise_mount(recording.imu)
    health = Health()
    # These checks are run only for what they report to `health`.
    intake = ImuIntake(load_config(preset), health)
    for block in time_blocks({'imu': recording.imu}, 20_000):
        intake.process(block['imu'], flush=False)
    intake.process(recording.imu[:0], flush=True)
    valid_baro(recording.baro, health)

    sensors = {
        name: _describe_timing(rows.t_ns) for name, rows in recording.streams().items() if len(rows)
    }
    clipping = (health.findings.get(f'{name} clipping') for name in ('accel', 'gyro'))
    sensors['imu'] |= {
        'has_gyro': not np.isnan(recording.imu.gyro).all(),
        'median_force_m_s2': _median(np.linalg.norm(recording.imu.accel.clip(-1e9, 1e9), axis=1)),
        'clipped_samples': sum(finding.count for finding in clipping if finding),
    }
    field = valid_mag(recording.mag, health).field
    if len(field):
        sensors['mag'] |= _describe_field(field, health)
    if len(recording.fixes):
        sensors['fixes']['median_accuracy_m'] = _median(recording.fixes.h_acc)
    if len(recording.positions):
        sensors['positions']['median_accuracy_m'] = _median(recording.positions.h_acc)
    if len(recording.plans):
        sensors['plans'] = _describe_plans(recording.plans)
    return {
        'sensors': sensors,
        'columns': [dataclasses.asdict(column) for column in recording.columns],
        'preset': preset,
        'warnings': recording.warnings + health.warnings(),
    }


def _describe_plans(plans: Plans) -> dict[str, Any]:
    """Return the number of floor plans, and the size and content of the first."""
    plan = plans.plan[0]
    height, width = plan.cells.shape
    return {
        'samples': len(plans),
        'width_cells': width,
        'height_cells': height,
        'resolution_m': plan.resolution_m,
        'origin': [round(float(value), 6) for value in plan.origin],
        'free_percent': round(100 * float(np.mean(plan.cells == 0))),
        'unknown_percent': round(100 * float(np.mean(plan.cells < 0))),
    }


def _describe_timing(t_ns: Array) -> dict[str, Any]:
    rate_hz = sample_rate_hz(t_ns)
    intervals_s = np.diff(t_ns) / SECOND_NS
    return {
        'samples': len(t_ns),
        'duration_s': round(float(np.ptp(t_ns)) / SECOND_NS, 2),
        'rate_hz': None if math.isnan(rate_hz) else round(rate_hz, 1),
        'gaps': int((intervals_s > max(GAP_PERIODS / rate_hz, MIN_GAP_S)).sum()),
        'longest_wait_s': round(float(intervals_s.max(initial=0.0)), 3),
    }


def _describe_field(field: Array, health: Health) -> dict[str, Any]:
    """Return the field's strength and how often it is disturbed. Report any fault to `health`."""
    strength_t = np.linalg.norm(field, axis=1)
    median_t = float(np.median(strength_t))
    median_ut = median_t * 1e6
    is_disturbed = (np.abs(strength_t / median_t - 1) > STRENGTH_TOLERANCE) | ~is_earthly(field)
    disturbed_fraction = float(np.mean(is_disturbed))
    if not is_earthly(np.array([median_t])):
        text = f"mag: {median_ut:.0f} µT is unlike the Earth's 22 to 68; see `pdr calibrate mag`"
        health.report('mag strength', text)
    elif not np.ptp(strength_t) and len(field) > 20:
        health.report('mag dead', 'mag: every sample is the same, so the sensor seems dead')
    elif disturbed_fraction > 0.2:
        text = f'mag: the field is disturbed in {disturbed_fraction:.0%} of the samples'
        health.report('mag disturbed', text)
    return {
        'median_strength_ut': round(median_ut, 1),
        'disturbed_percent': round(100 * disturbed_fraction),
    }


def _extent(values: Array) -> list[float]:
    return np.round([values.min(), values.max()], 1).tolist()


def _median(values: Array) -> float | None:
    """Return the rounded median of the finite values, or None if there are none."""
    finite = values[np.isfinite(values)]
    return round(float(np.median(finite)), 2) if len(finite) else None
