"""IMU bias and scale from rests in several orientations (after Tedaldi and others 2014).

At rest the force is gravity and the rate is zero. Between two rests, the gyro must account for the
turn of gravity's direction.
"""

from __future__ import annotations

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

WINDOW, SHORTEST_REST = 50, 50  # ticks
STILL_M_S2, STILL_RAD_S, MAX_BIAS_RAD_S = 0.12, 0.02, 0.15
LEAST_CONDITION = 0.1


def calibrate_imu(imu: Imu) -> Calibration:
    """Find as much as the rests allow. Raise InputError if that is nothing."""
    ticks = Ticks.join(ImuIntake(Config(), Health()).process(imu, flush=True))
    rests = _find_rests(ticks)
    if not rests:
        raise InputError('the sensor never rests; lay it on each of its six sides for 3 s')
    forces = np.array([ticks.accel[rest].mean(axis=0) for rest in rests])
    if not 0.7 * GRAVITY < np.linalg.norm(forces, axis=1).mean() < 1.3 * GRAVITY:
        raise InputError(
            'the force at rest is far from 9.8 m/s²; check its unit with `pdr inspect`'
        )
    found, notes = _fit_accelerometer(forces)
    if not np.isnan(ticks.gyro[0, 0]):
        bias = np.concatenate([ticks.gyro[rest] for rest in rests]).mean(axis=0)
        notes.append(f'gyro bias {np.round(bias, 4)} rad/s, from {len(rests)} rests')
        if found:
            up = (forces - found['calibration.accel_bias_m_s2']) * found['calibration.accel_scale']
            found['calibration.gyro_scale'] = _fit_gyro_scale(ticks, rests, up, bias)
            notes.append(f'gyro scale {np.round(found["calibration.gyro_scale"], 4)}')
        found['calibration.gyro_bias_rad_s'] = bias
    if not found:
        raise InputError(notes[0])
    return Calibration(found, notes)


def _find_rests(ticks: Ticks) -> list[slice]:
    if len(ticks) < WINDOW:
        return []
    gyro = np.nan_to_num(ticks.gyro)
    still = (_spread(ticks.accel) < STILL_M_S2) & (_spread(gyro) < STILL_RAD_S)
    still &= np.linalg.norm(gyro, axis=1) < MAX_BIAS_RAD_S
    edges = np.flatnonzero(np.diff(still.astype(int), prepend=0, append=0)).reshape(-1, 2)
    return [slice(start, end) for start, end in edges.tolist() if end - start >= SHORTEST_REST]


def _spread(values: Array) -> Array:
    mean, square = (uniform_filter1d(v, WINDOW, axis=0) for v in (values, values**2))
    return np.sqrt((square - mean**2).sum(axis=1).clip(0))


def _fit_accelerometer(forces: Array) -> tuple[dict[str, Array], list[str]]:
    directions = forces / np.linalg.norm(forces, axis=1, keepdims=True)
    terms = np.column_stack((directions, directions**2))
    if len(forces) < 6 or 1 / np.linalg.cond(terms) < LEAST_CONDITION:
        return {}, ['the accelerometer is left as it is: it needs a rest on each of its six sides']

    def residuals(x: Array) -> Array:
        return np.linalg.norm((forces - x[:3]) * x[3:], axis=1) - GRAVITY

    start = np.array([0.0, 0.0, 0.0, 1.0, 1.0, 1.0])
    x = least_squares(residuals, start).x
    before, after = (np.sqrt(np.mean(residuals(values) ** 2)) for values in (start, x))
    note = (
        f'gravity is off by {before:.3f} m/s² before and {after:.3f} after, in {len(forces)} rests'
    )
    return {'calibration.accel_bias_m_s2': x[:3], 'calibration.accel_scale': x[3:]}, [note]


def _fit_gyro_scale(ticks: Ticks, rests: list[slice], up: Array, bias: Array) -> Array:
    """An axis that was hardly turned about keeps a scale of one."""
    up = up / np.linalg.norm(up, axis=1, keepdims=True)
    turns = [slice(a.stop - 1, b.start + 1) for a, b in zip(rests, rests[1:])]
    whole = [n for n, turn in enumerate(turns) if np.diff(ticks.t_ns[turn]).max() == TICK_NS]

    def residuals(factors: Array) -> Array:
        ends = [_carry(up[n], (ticks.gyro[turns[n]] - bias) * factors) - up[n + 1] for n in whole]
        return np.concatenate([*ends, 0.05 * (factors - 1)])

    return least_squares(residuals, np.ones(3), loss='soft_l1', f_scale=0.02).x


def _carry(up: Array, gyro: Array) -> Array:
    """Return where gravity points after these turns."""
    return rotations.to_sensor(rotations.compose_rows(rotations.from_turns(gyro * TICK_S)), up)
