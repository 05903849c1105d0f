"""Samples the magnetometer at the IMU's stamps, and checks a field against the Earth's strength."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import EMPTY, SECOND_NS, Mag

MAX_AGE_NS = SECOND_NS // 4  # An older magnetometer sample is not used.
EARTH_FIELD_T = (22e-6, 68e-6)  # The strength of the Earth's field lies in this range everywhere.
NO_FIELD = (math.nan, math.nan, math.nan)


class LatestField:
    """Looks up the newest magnetometer sample at or before each stamp."""

    def __init__(self, config: Config) -> None:
        self._used_by_compass = config.heading.use_magnetometer
        self._used_by_loop_closure = config.slam.reads_field
        self._samples = Mag.zeros()
        self._last_result = Mag.zeros()

    def at(self, t_ns: Array, mag: Mag) -> Array:
        """Add new samples, and return the field for the compass at each stamp in `t_ns`.

        The field is NaN where there is no recent sample, and everywhere if the compass is off.
        """
        is_used = self._used_by_compass or self._used_by_loop_closure
        samples = self._samples + mag if is_used else self._samples
        self._samples = samples.since(int(t_ns[-1])) if len(t_ns) else samples
        field = _zero_order_hold(t_ns, samples.t_ns, samples.field)
        self._last_result = Mag(t_ns, field)
        return field if self._used_by_compass else np.full_like(field, np.nan)

    def for_loops(self, t_ns: Array) -> Mag:
        """Return the fields for loop closure, at a subset of the stamps last passed to `at`.

        Stamps without a recent sample are left out. The table is empty if loop closure is off.
        """
        if not self._used_by_loop_closure:
            return EMPTY['fields']
        rows = self._last_result[self._last_result.t_ns.searchsorted(t_ns)]
        return rows[~np.isnan(rows.field[:, 0])]


@compiled
def _zero_order_hold(t_ns: Array, sample_ns: Array, samples: Array) -> Array:
    field = np.full((len(t_ns), 3), np.nan)
    newest = -1
    for i in range(len(t_ns)):
        while newest + 1 < len(sample_ns) and sample_ns[newest + 1] <= t_ns[i]:
            newest += 1
        if newest >= 0 and t_ns[i] - sample_ns[newest] <= MAX_AGE_NS:
            for axis in range(3):
                field[i, axis] = samples[newest, axis]
    return field


def is_earthly(field: Array) -> Array:
    """Return for each field whether its strength lies in the range of the Earth's."""
    weakest_t, strongest_t = EARTH_FIELD_T
    strength_t = np.linalg.norm(field, axis=-1)
    return (strength_t > weakest_t) & (strength_t < strongest_t)
