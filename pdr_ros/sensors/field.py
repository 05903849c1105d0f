"""The magnetic field: what the Earth gives, and the newest reading at each of the IMU's stamps."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import EMPTY, SECOND_NS, Mag

MAX_AGE_NS = SECOND_NS // 4
EARTH_FIELD_T = (22e-6, 68e-6)
NO_FIELD = (math.nan, math.nan, math.nan)


class LatestField:
    """The newest magnetometer sample at or before each stamp."""

    def __init__(self, config: Config) -> None:
        self._for_north, self._for_loops = config.heading.use_magnetometer, config.slam.reads_field
        self._mag = self._latest = Mag.zeros()

    def at(self, t_ns: Array, mag: Mag) -> Array:
        """Take new samples. Return the field for the compass, or NaN where none is fresh."""
        held = self._mag + mag if self._for_north or self._for_loops else self._mag
        self._mag = held.since(int(t_ns[-1])) if len(t_ns) else held
        field = _hold(t_ns, held.t_ns, held.field)
        self._latest = Mag(t_ns, field)
        return field if self._for_north else np.full_like(field, np.nan)

    def for_loops(self, t_ns: Array) -> Mag:
        """Return the fresh fields at some of the last call's stamps, if loops are being closed."""
        if not self._for_loops:
            return EMPTY['fields']
        rows = self._latest[self._latest.t_ns.searchsorted(t_ns)]
        return rows[~np.isnan(rows.field[:, 0])]


@compiled
def _hold(t_ns: Array, sample_ns: Array, samples: Array) -> Array:
    field = np.full((len(t_ns), 3), np.nan)
    j = -1
    for i in range(len(t_ns)):
        while j + 1 < len(sample_ns) and sample_ns[j + 1] <= t_ns[i]:
            j += 1
        if j >= 0 and t_ns[i] - sample_ns[j] <= MAX_AGE_NS:
            for axis in range(3):
                field[i, axis] = samples[j, axis]
    return field


def is_earthly(field: Array) -> Array:
    """Tell for each field whether the Earth alone could give its strength."""
    strength = np.linalg.norm(field, axis=-1)
    return (strength > EARTH_FIELD_T[0]) & (strength < EARTH_FIELD_T[1])
