"""Finds the IMU's bias and scale from rests in several orientations (Tedaldi and others 2014).

At rest, the specific force equals gravity and the angular rate is zero. Between two rests, the
integrated gyro must explain how the direction of gravity has changed.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from pdr_ros.core import rotations
from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, TICK_NS, TICK_S, Imu, Ticks
from pdr_ros.sensors.intake import ImuIntake
from pdr_ros.tools.calibration import Calibration

WINDOW_TICKS = 50
MIN_REST_TICKS = 50
# At rest, the standard deviations within a window are below these.
STILL_M_S2 = 0.12
STILL_RAD_S = 0.02
MAX_BIAS_RAD_S = 0.15  # A higher steady rate is a rotation, and not a bias.
# Below this reciprocal condition number, the rests' orientations do not determine the fit.
MIN_RECIPROCAL_CONDITION = 0.1
GYRO_SCALE_PRIOR_WEIGHT = 0.05


def calibrate_imu(imu: Imu) -> Calibration:
    """Find the biases and scales that the rests determine. Raise InputError if there are none."""
    ticks = Ticks.join(ImuIntake(Config(), Health()).process(imu, flush=True))
    rests = _find_rests(ticks)
    if not rests:
        raise InputError('the sensor never rests; lay it on each of its six sides for 3 s')
    forces = np.array([ticks.accel[rest].mean(axis=0) for rest in rests])
    if not 0.7 * GRAVITY < np.linalg.norm(forces, axis=1).mean() < 1.3 * GRAVITY:
        raise InputError(
            'the force at rest is far from 9.8 m/s²; check its unit with `pdr inspect`'
        )
    values, notes = _fit_accelerometer(forces)
    has_gyro = not np.isnan(ticks.gyro[0, 0])
    if has_gyro:
        gyro_bias = np.concatenate([ticks.gyro[rest] for rest in rests]).mean(axis=0)
        notes.append(f'gyro bias {np.round(gyro_bias, 4)} rad/s, from {len(rests)} rests')
        if values:  # The gyro's scale is measured against the calibrated accelerometer.
            accel_bias = values['calibration.accel_bias_m_s2']
            up = (forces - accel_bias) * values['calibration.accel_scale']
            gyro_scale = _fit_gyro_scale(ticks, rests, up, gyro_bias)
            values['calibration.gyro_scale'] = gyro_scale
            notes.append(f'gyro scale {np.round(gyro_scale, 4)}')
        values['calibration.gyro_bias_rad_s'] = gyro_bias
    if not values:
        raise InputError(notes[0])
    return Calibration(values, notes)


def _find_rests(ticks: Ticks) -> list[slice]:
    """Return the rows of each period in which the sensor lies still."""
    if len(ticks) < WINDOW_TICKS:
        return []
    gyro = np.nan_to_num(ticks.gyro)
    is_still = (_moving_sigma(ticks.accel) < STILL_M_S2) & (_moving_sigma(gyro) < STILL_RAD_S)
    is_still &= np.linalg.norm(gyro, axis=1) < MAX_BIAS_RAD_S
    edges = np.flatnonzero(np.diff(is_still.astype(int), prepend=0, append=0)).reshape(-1, 2)
    return [slice(start, end) for start, end in edges.tolist() if end - start >= MIN_REST_TICKS]


def _moving_sigma(values: Array) -> Array:
    """Return the standard deviation in a window round each row, with the axes' variances added."""
    mean = uniform_filter1d(values, WINDOW_TICKS, axis=0)
    mean_square = uniform_filter1d(values**2, WINDOW_TICKS, axis=0)
    return np.sqrt((mean_square - mean**2).sum(axis=1).clip(0))


def _fit_accelerometer(forces: Array) -> tuple[dict[str, Array], list[str]]:
    """Return the bias and scale by parameter name, if the rests determine them, and a note."""
    directions = forces / np.linalg.norm(forces, axis=1, keepdims=True)
    design_matrix = np.column_stack((directions, directions**2))
    if len(forces) < 6 or 1 / np.linalg.cond(design_matrix) < MIN_RECIPROCAL_CONDITION:
        return {}, ['the accelerometer is left as it is: it needs a rest on each of its six sides']

    def residuals(unknowns: Array) -> Array:
        bias, scale = np.split(unknowns, 2)
        return np.linalg.norm((forces - bias) * scale, axis=1) - GRAVITY

    uncalibrated = np.array([0.0, 0.0, 0.0, 1.0, 1.0, 1.0])
    solution = least_squares(residuals, uncalibrated).x
    rms_before = np.sqrt(np.mean(residuals(uncalibrated) ** 2))
    rms_after = np.sqrt(np.mean(residuals(solution) ** 2))
    note = (
        f'gravity is off by {rms_before:.3f} m/s² before and {rms_after:.3f} after, '
        f'in {len(forces)} rests'
    )
    bias, scale = np.split(solution, 2)
    return {'calibration.accel_bias_m_s2': bias, 'calibration.accel_scale': scale}, [note]


def _fit_gyro_scale(ticks: Ticks, rests: list[slice], up: Array, bias: Array) -> Array:
    """Return the scale with which the gyro best carries `up` from each rest to the next.

    A weak prior keeps the scale at one for an axis about which the sensor was hardly turned.
    """
    up = up / np.linalg.norm(up, axis=1, keepdims=True)
    moves = [slice(before.stop - 1, after.start + 1) for before, after in pairwise(rests)]
    without_gaps = [i for i, move in enumerate(moves) if np.diff(ticks.t_ns[move]).max() == TICK_NS]

    def residuals(scale: Array) -> Array:
        direction_errors = [
            _propagate_up(up[i], (ticks.gyro[moves[i]] - bias) * scale) - up[i + 1]
            for i in without_gaps
        ]
        return np.concatenate([*direction_errors, GYRO_SCALE_PRIOR_WEIGHT * (scale - 1)])

    return least_squares(residuals, np.ones(3), loss='soft_l1', f_scale=0.02).x


def _propagate_up(up: Array, gyro: Array) -> Array:
    """Return the upward direction in the sensor's axes after it has rotated at these rates."""
    rotation = rotations.compose_rows(rotations.from_turns(gyro * TICK_S))
    return rotations.to_sensor(rotation, up)
