"""The local plane of `map`, in which a position is east + i north, and the declination there."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
import pymap3d

from pdr_ros.core.table import Array

EARTH_RADIUS_M = 6.371e6
MODEL_YEARS = (2025.0, 2029.99)
YEAR_NS = 365.25 * 86400e9


class Plane:
    """A plane that is tangent to the WGS 84 ellipsoid at an origin."""

    def __init__(self, lat: float, lon: float, alt: float) -> None:
        self.origin = (lat, lon, 0.0 if math.isnan(alt) else alt)

    def project(self, lat: float, lon: float) -> complex:
        """Return the position of a latitude and longitude, which are in degrees."""
        east, north, _ = pymap3d.geodetic2enu(lat, lon, self.origin[2], *self.origin)
        return complex(east, north)

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """Return the latitudes and longitudes of positions."""
        drop = np.abs(positions) ** 2 / (2 * EARTH_RADIUS_M)  # The ground curves away.
        lat, lon, _ = pymap3d.enu2geodetic(positions.real, positions.imag, -drop, *self.origin)
        return lat, lon


def declination(lat: float, lon: float, t_ns: int) -> float | None:
    """Return the declination in radians, east positive, or None if pygeomag is not installed.

    It comes from the World Magnetic Model. A stamp outside the model's five years is clamped to
    them, which costs about 0.1° a year.
    """
    if (model := _magnetic_model()) is None:
        return None
    year = min(max(1970 + t_ns / YEAR_NS, MODEL_YEARS[0]), MODEL_YEARS[1])
    found = model.calculate(glat=lat, glon=lon, alt=0, time=year, allow_date_outside_lifespan=True)
    return math.radians(found.d)


@cache
def _magnetic_model() -> Any:
    try:
        from pygeomag import GeoMag
    except ImportError:
        return None
    return GeoMag(coefficients_file='wmm/WMM_2025.COF')
