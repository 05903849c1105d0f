"""Hard and soft iron: a turned sensor's readings lie on an ellipsoid that should be a sphere."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.records import Mag
from pdr_ros.sensors.field import EARTH_FIELD_T
from pdr_ros.sensors.validity import valid_mag
from pdr_ros.tools.calibration import Calibration

CELL_UT = 2.0  # one reading is kept per cell, so that time spent lying still has no weight
LEAST_CELLS = 60
LEAST_COVERAGE = 0.2  # a hemisphere has 0.25, a turn about one axis 0
MOST_SPREAD = 0.06
ADVICE = 'turn the sensor slowly through all orientations, away from iron'


def calibrate_magnetometer(mag: Mag) -> Calibration:
    """Fit the ellipsoid. Raise InputError where the readings cannot settle it."""
    health = Health()
    field = valid_mag(mag, health).field * 1e6
    if not len(field):
        raise InputError(
            '; '.join(['there are no usable magnetometer samples', *health.warnings()])
        )
    field = field[np.unique(np.round(field / CELL_UT), axis=0, return_index=True)[1]]
    if len(field) < LEAST_CELLS:
        raise InputError(f'poor coverage: the field hardly changes; {ADVICE}')
    centre, radius = _fit_sphere(field)
    _check_coverage(field - centre)

    def residuals(x: Array) -> Array:
        return np.linalg.norm((field - x[:3]) @ _soft_iron(x[4:]), axis=1) / x[3] - 1

    x = least_squares(
        residuals, [*centre, radius, 0, 0, 0, 0, 0], loss='soft_l1', f_scale=0.03, x_scale='jac'
    ).x
    centre, radius, matrix = x[:3], x[3], _soft_iron(x[4:])
    coverage, spread = _check_coverage((field - centre) @ matrix), float(residuals(x).std())
    if spread > MOST_SPREAD or np.linalg.cond(matrix) > 2:
        raise InputError(
            f'the strength still varies by {spread:.0%} after the fit, so the field itself changed '
            f'(iron nearby, or walking about); stay in one place and {ADVICE}'
        )
    if not EARTH_FIELD_T[0] < radius * 1e-6 < EARTH_FIELD_T[1]:
        raise InputError(
            f"the fitted field is {radius:.0f} µT, unlike the Earth's 22 to 68; check the unit"
        )
    before = np.linalg.norm(field, axis=1)
    values = {'calibration.mag_offset_t': centre * 1e-6, 'calibration.mag_matrix': matrix.ravel()}
    note = (
        f'field strength {before.mean():.1f} ± {before.std():.1f} µT before, {radius:.1f} ± '
        f'{radius * spread:.1f} µT after; coverage {coverage:.2f} of 1'
    )
    return Calibration(values, [note])


def _fit_sphere(field: Array) -> tuple[Array, float]:
    terms = np.column_stack((2 * field, np.ones(len(field))))
    centre = np.linalg.lstsq(terms, (field**2).sum(axis=1), rcond=None)[0][:3]
    return centre, float(np.linalg.norm(field - centre, axis=1).mean())


def _soft_iron(x: Array) -> Array:
    """Return a symmetric matrix that keeps volume, since the true strength is not known."""
    matrix = np.eye(3) + [[x[0], x[2], x[3]], [x[2], x[1], x[4]], [x[3], x[4], -x[0] - x[1]]]
    return matrix / np.cbrt(np.linalg.det(matrix))


def _check_coverage(field: Array) -> float:
    """Return how evenly the directions fill the sphere, judged along their thinnest axis."""
    directions = field / np.linalg.norm(field, axis=1, keepdims=True).clip(1e-9)
    coverage = 3 * float(np.linalg.eigvalsh(np.cov(directions.T))[0])
    if coverage < LEAST_COVERAGE:
        raise InputError(
            f'poor coverage ({max(coverage, 0):.2f}, where {LEAST_COVERAGE} is needed): the sensor '
            f'turned about one axis at most, which leaves the offset along it open; {ADVICE}'
        )
    return coverage
