"""Describes a recording without estimating anything."""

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

GAP_PERIODS = 5
DISTURBED = 0.15  # of the usual strength


def inspect_magnetic_map(found: MagneticMap) -> dict[str, Any]:
    """Return a map's frame and size."""
    place = found.samples['place']
    axes = {'x_m': place.real, 'y_m': place.imag, 'z_m': found.samples['z']}
    return {
        'format_version': FORMAT_VERSION,
        **{
            name: getattr(found, name)
            for name in ('frame', 'north_known', 'heights_known', 'datum')
        },
        'walks': len(found.walks),
        'length_m': found.length_m,
        **{name: np.round([v.min(), v.max()], 1).tolist() for name, v in axes.items()},
        'median_sigma_m': round(float(np.median(found.samples['sigma_m'])), 2),
        'dull_share': round(float(found.is_dull.mean()), 3),
    }


def inspect_recording(recording: Recording) -> dict[str, Any]:
    """Return its sensors, the likely preset, and all that the estimator would complain of."""
    preset, health = recognise_mount(recording.imu), Health()
    intake = ImuIntake(load_config(preset), health)
    for block in time_blocks({'imu': recording.imu}, 20_000):
        intake.process(block['imu'], flush=False)
    intake.process(recording.imu[:0], flush=True)
    valid_baro(recording.baro, health)
    sensors = {name: _timing(rows.t_ns) for name, rows in recording.streams().items() if len(rows)}
    clipped = (health.findings.get(f'{name} clipping') for name in ('accel', 'gyro'))
    sensors['imu'] |= {
        'has_gyro': not np.isnan(recording.imu.gyro).all(),
        'median_force_m_s2': _median(np.linalg.norm(recording.imu.accel.clip(-1e9, 1e9), axis=1)),
        'clipped_samples': sum(finding.count for finding in clipped if finding),
    }
    if len(field := valid_mag(recording.mag, health).field):
        sensors['mag'] |= _disturbance(field, health)
    if len(recording.fixes):
        sensors['fixes']['median_accuracy_m'] = _median(recording.fixes.h_acc)
    if len(recording.positions):
        sensors['positions']['median_accuracy_m'] = _median(recording.positions.h_acc)
    if len(recording.plans):
        sensors['plans'] = _first_plan(recording.plans)
    return {
        'sensors': sensors,
        'columns': [dataclasses.asdict(column) for column in recording.columns],
        'preset': preset,
        'warnings': recording.warnings + health.warnings(),
    }


def _first_plan(plans: Plans) -> dict[str, Any]:
    plan = plans.plan[0]
    return {
        'samples': len(plans),
        'width_cells': plan.cells.shape[1],
        'height_cells': plan.cells.shape[0],
        'resolution_m': plan.resolution_m,
        'origin': [round(float(value), 6) for value in plan.origin],
        'free_percent': round(100 * float(np.mean(plan.cells == 0))),
        'unknown_percent': round(100 * float(np.mean(plan.cells < 0))),
    }


def _timing(t_ns: Array) -> dict[str, Any]:
    rate_hz, waits_s = sample_rate_hz(t_ns), np.diff(t_ns) / SECOND_NS
    return {
        'samples': len(t_ns),
        'duration_s': round(float(np.ptp(t_ns)) / SECOND_NS, 2),
        'rate_hz': None if math.isnan(rate_hz) else round(rate_hz, 1),
        'gaps': int((waits_s > max(GAP_PERIODS / rate_hz, 0.1)).sum()),
        'longest_wait_s': round(float(waits_s.max(initial=0.0)), 3),
    }


def _disturbance(field: Array, health: Health) -> dict[str, Any]:
    strength = np.linalg.norm(field, axis=1)
    usual = float(np.median(strength))
    share = float(np.mean((np.abs(strength / usual - 1) > DISTURBED) | ~is_earthly(field)))
    if not is_earthly(np.array([usual])):
        text = f"mag: {usual * 1e6:.0f} µT is unlike the Earth's 22 to 68; see `pdr calibrate mag`"
        health.report('mag strength', text)
    elif not np.ptp(strength) and len(field) > 20:
        health.report('mag dead', 'mag: every sample is the same, so the sensor seems dead')
    elif share > 0.2:
        health.report('mag disturbed', f'mag: the field is disturbed in {share:.0%} of the samples')
    return {'median_strength_ut': round(usual * 1e6, 1), 'disturbed_percent': round(100 * share)}


def _median(values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(np.median(known)), 2) if len(known) else None
