"""The part of the magnetic field that varies with place, and iron that the sensor carries along."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.table import Array

Anomaly = Callable[[Array, Array], Array]  # from times and positions to tesla, east, north and up
WAVES = 60
SHORTEST_M, LONGEST_M = 4.0, 30.0


def steel(seed: int = 0, strength_t: float = 5e-6) -> Anomaly:
    """Return a building's field: random waves, free of curl, with this RMS on each axis."""
    random = np.random.default_rng([seed, 2])
    directions = random.normal(size=(WAVES, 3))
    directions /= np.linalg.norm(directions, axis=1)[:, None]
    numbers = 2 * np.pi / np.exp(random.uniform(np.log(SHORTEST_M), np.log(LONGEST_M), WAVES))
    phases, size = random.uniform(0, 2 * np.pi, WAVES), strength_t * np.sqrt(6 / WAVES)
    return lambda t, position: (
        size * np.cos(position @ directions.T * numbers + phases) @ directions
    )


@dataclass(frozen=True)
class Iron:
    """An uncalibrated magnetometer reads `soft` times the field, plus `hard_t`."""

    hard_t: tuple[float, float, float] = (0.0, 0.0, 0.0)
    soft: tuple[tuple[float, ...], ...] = ((1, 0, 0), (0, 1, 0), (0, 0, 1))

    def read(self, field: Array) -> Array:
        """Take the field in the sensor's axes."""
        return field @ np.transpose(self.soft) + self.hard_t
