"""Magnetic disturbances: a building's anomalies, and the sensor's own hard and soft iron."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.table import Array

# An anomaly maps times and positions to a field in tesla, along east, north and up.
Anomaly = Callable[[Array, Array], Array]
WAVE_COUNT = 60
MIN_WAVELENGTH_M = 4.0
MAX_WAVELENGTH_M = 30.0


def steel(seed: int = 0, strength_t: float = 5e-6) -> Anomaly:
    """Return the anomaly that a building's steel causes, with an RMS of `strength_t` on each axis.

    It is a sum of random plane waves. Each wave's field points along its direction of travel, so
    the sum has no curl.
    """
    random = np.random.default_rng([seed, 2])
    directions = random.normal(size=(WAVE_COUNT, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    log_wavelengths = random.uniform(np.log(MIN_WAVELENGTH_M), np.log(MAX_WAVELENGTH_M), WAVE_COUNT)
    wavenumbers = 2 * np.pi / np.exp(log_wavelengths)
    phases = random.uniform(0, 2 * np.pi, WAVE_COUNT)
    amplitude_t = strength_t * np.sqrt(6 / WAVE_COUNT)

    def anomaly(t: Array, position: Array) -> Array:
        waves = amplitude_t * np.cos(position @ directions.T * wavenumbers + phases)
        return waves @ directions

    return anomaly


@dataclass(frozen=True)
class Iron:
    """Hard and soft iron: an uncalibrated magnetometer reads `soft @ field + hard_t`."""

    hard_t: tuple[float, float, float] = (0.0, 0.0, 0.0)
    soft: tuple[tuple[float, ...], ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))

    def distort(self, field: Array) -> Array:
        """Return what the magnetometer reads in a field that is given in the sensor's axes."""
        return field @ np.transpose(self.soft) + self.hard_t
