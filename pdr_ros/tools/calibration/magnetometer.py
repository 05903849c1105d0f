"""Finds a magnetometer's hard and soft iron.

The readings of a sensor that is turned in a constant field lie on an ellipsoid. The calibration
maps that ellipsoid to a sphere about the origin.
"""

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

# One reading is kept in each grid cell of this size, so that time spent lying still has no weight.
CELL_UT = 2.0
MIN_CELLS = 60
MIN_COVERAGE = 0.2  # A sphere has a coverage of 1, a hemisphere 0.25, and a turn about one axis 0.
MAX_RELATIVE_SIGMA = 0.06  # This limits how much the calibrated strength may vary.
ADVICE = 'turn the sensor slowly through all orientations, away from iron'


def calibrate_magnetometer(mag: Mag) -> Calibration:
    """Fit the ellipsoid. Raise InputError if the readings do not determine it."""
    health = Health()
    field_ut = valid_mag(mag, health).field * 1e6
    if not len(field_ut):
        raise InputError(
            '; '.join(['there are no usable magnetometer samples', *health.warnings()])
        )
    _, one_row_per_cell = np.unique(np.round(field_ut / CELL_UT), axis=0, return_index=True)
    field_ut = field_ut[one_row_per_cell]
    if len(field_ut) < MIN_CELLS:
        raise InputError(f'poor coverage: the field hardly changes; {ADVICE}')
    centre, radius = _fit_sphere(field_ut)
    _check_coverage(field_ut - centre)

    def residuals(unknowns: Array) -> Array:
        centre, radius, soft_iron = _unpack_ellipsoid(unknowns)
        return np.linalg.norm((field_ut - centre) @ soft_iron, axis=1) / radius - 1

    sphere = [*centre, radius, 0, 0, 0, 0, 0]
    solution = least_squares(residuals, sphere, loss='soft_l1', f_scale=0.03, x_scale='jac').x
    centre, radius, soft_iron = _unpack_ellipsoid(solution)
    coverage = _check_coverage((field_ut - centre) @ soft_iron)
    relative_sigma = float(residuals(solution).std())
    if relative_sigma > MAX_RELATIVE_SIGMA or np.linalg.cond(soft_iron) > 2:
        raise InputError(
            f'the strength still varies by {relative_sigma:.0%} after the fit, so the field itself '
            f'changed (iron nearby, or walking about); stay in one place and {ADVICE}'
        )
    weakest_t, strongest_t = EARTH_FIELD_T
    if not weakest_t < radius * 1e-6 < strongest_t:
        raise InputError(
            f"the fitted field is {radius:.0f} µT, unlike the Earth's 22 to 68; check the unit"
        )
    values = {
        'calibration.mag_offset_t': centre * 1e-6,
        'calibration.mag_matrix': soft_iron.ravel(),
    }
    raw_strength = np.linalg.norm(field_ut, axis=1)
    note = (
        f'field strength {raw_strength.mean():.1f} ± {raw_strength.std():.1f} µT before, '
        f'{radius:.1f} ± {radius * relative_sigma:.1f} µT after; coverage {coverage:.2f} of 1'
    )
    return Calibration(values, [note])


def _fit_sphere(field: Array) -> tuple[Array, float]:
    """Return the centre and the radius of a sphere, fitted by linear least squares."""
    design_matrix = np.column_stack((2 * field, np.ones(len(field))))
    solution, *_ = np.linalg.lstsq(design_matrix, (field**2).sum(axis=1), rcond=None)
    centre = solution[:3]
    return centre, float(np.linalg.norm(field - centre, axis=1).mean())


def _unpack_ellipsoid(unknowns: Array) -> tuple[Array, float, Array]:
    """Return the centre, the radius and the soft-iron matrix that the fit's unknowns stand for.

    The matrix is symmetric. It preserves volume, because the field's true strength is not known.
    """
    centre = unknowns[:3]
    radius = unknowns[3]
    xx, yy, xy, xz, yz = unknowns[4:]
    matrix = np.eye(3) + [[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]]
    return centre, radius, matrix / np.cbrt(np.linalg.det(matrix))


def _check_coverage(field: Array) -> float:
    """Return how evenly the directions cover the sphere. Raise InputError if that is too poor.

    The coverage is three times the directions' variance along the axis where it is smallest.
    """
    directions = field / np.linalg.norm(field, axis=1, keepdims=True).clip(1e-9)
    smallest_variance = float(np.linalg.eigvalsh(np.cov(directions.T))[0])
    coverage = 3 * smallest_variance
    if coverage < MIN_COVERAGE:
        raise InputError(
            f'poor coverage ({max(coverage, 0):.2f}, where {MIN_COVERAGE} is needed): the sensor '
            f'turned about one axis at most, which leaves the offset along it open; {ADVICE}'
        )
    return coverage
