"""Height from air pressure that follows stairs and lifts but not the weather.

Pressure drifts by metres an hour, and twitches by decimetres at each door. So the height stays
put until the pressure departs quickly and far, then follows it until it has settled again.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.compiled import Struct, compiled, struct, tuning
from pdr_ros.parameters.sensors import BaroParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Baro
from pdr_ros.table import Array

MAX_AGE_NS = 3 * SECOND_NS
MAX_CLIMB_M_S = 10.0  # the fastest lifts; a sample that asks for more is a spike
HEADWAY_M = 0.25


class Altimeter:
    """Gives the height gained, beyond what the caller already knows of."""

    def __init__(self, parameters: BaroParameters) -> None:
        self._tuning = tuning(parameters)
        self._baro = Baro.zeros()
        self._state = struct(
            last_ns=NEVER_NS,
            sample_ns=NEVER_NS,
            reading=0.0,
            smooth=0.0,
            zero=0.0,
            height=0.0,
            mark=0.0,
            climbing_s=0.0,
            age_s=0.0,
        )

    def at(self, t_ns: Array, baro: Baro, known_m: Array) -> tuple[Array, Array]:
        """Take new samples. Return the height at each stamp, and whether a sample was fresh."""
        held = self._baro + baro if self._tuning.enabled else self._baro
        self._baro = held.since(int(t_ns[-1])) if len(t_ns) else held
        return _track(self._state, self._tuning, t_ns, known_m, held.t_ns, held.pressure_pa)


@compiled
def pressure_altitude(pressure_pa: float) -> float:
    """Return the altitude in the International Standard Atmosphere."""
    return 44330.8 * (1 - (pressure_pa / 101325.0) ** 0.190263)


@compiled
def _track(
    s: Struct, p: Struct, t_ns: Array, known_m: Array, sample_ns: Array, pressure_pa: Array
) -> tuple[Array, Array]:
    height, fresh = np.empty(len(t_ns)), np.empty(len(t_ns), np.bool_)
    j = 0
    for i in range(len(t_ns)):
        while j < len(sample_ns) and sample_ns[j] <= t_ns[i]:
            if sample_ns[j] > s.sample_ns:
                _read(s, sample_ns[j], pressure_altitude(pressure_pa[j]) - known_m[i])
            j += 1
        fresh[i] = t_ns[i] - s.sample_ns <= MAX_AGE_NS
        if fresh[i]:
            _advance(s, p, min((t_ns[i] - s.last_ns) / SECOND_NS, 0.1))
        height[i], s.last_ns = s.height, t_ns[i]
    return height, fresh


@compiled
def _read(s: Struct, t_ns: int, altitude: float) -> None:
    if t_ns - s.sample_ns > MAX_AGE_NS:
        s.smooth, s.zero, s.age_s = altitude, altitude - s.height, 0.0
    elif abs(altitude - s.reading) > 2.0 + MAX_CLIMB_M_S * (t_ns - s.sample_ns) / SECOND_NS:
        return
    s.reading, s.sample_ns = altitude, t_ns


@compiled
def _advance(s: Struct, p: Struct, dt: float) -> None:
    s.age_s += dt
    s.smooth += (s.reading - s.smooth) * dt / min(p.smoothing_s, s.age_s)
    departure = s.smooth - s.zero - s.height
    if s.age_s < p.smoothing_s:  # the first samples only find the zero
        s.zero += departure
    elif s.climbing_s > 0 or abs(departure) > p.climb_m:
        s.climbing_s -= dt
        if abs(s.smooth - s.mark) > HEADWAY_M or abs(departure) > p.climb_m:
            s.mark, s.climbing_s = s.smooth, p.settle_s
        s.height += departure * (1 - math.exp(-dt / 0.2))
    else:
        s.zero += departure * dt / p.weather_s
