"""Height from air pressure that follows stairs and lifts but not the weather.

Pressure drifts by metres an hour, and twitches by decimetres at each door. So the height stays
put until the pressure departs quickly and far, then follows it until it has settled again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.parameters.sensors import BaroParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Baro

MAX_AGE_NS = 3 * SECOND_NS
MAX_CLIMB_M_S = 10.0  # the fastest lifts; a sample that asks for more is a spike
HEADWAY_M = 0.25
ONSET_S = 4.0  # about how long a climb takes to be noticed
OVERRULING = 4.0  # times `climb_m`: more than a corridor's draughts, and less than a storey


class Heights(NamedTuple):
    """One value for each stamp. `headway_m` is the height without its swing back after a climb."""

    height_m: Array
    headway_m: Array
    rate_m_s: Array
    climbing: Array
    fresh: Array  # whether there was a recent sample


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
            rate=0.0,
            interval_s=0.0,
            zero=0.0,
            written_off=0.0,
            denied=0.0,
            height=0.0,
            floor=0.0,
            mark=0.0,
            climbing_s=0.0,
            age_s=0.0,
            direction=0.0,
            furthest=0.0,
            headway=0.0,
        )

    def at(self, t_ns: Array, baro: Baro, known_m: Array, level: Array | None = None) -> Heights:
        """Take new samples, and return the height at each stamp.

        Where the caller knows the floor to be `level`, only a large climb can begin.
        """
        level = np.zeros(len(t_ns), bool) if level is None else level
        held = self._baro + baro if self._tuning.enabled else self._baro
        self._baro = held.since(int(t_ns[-1])) if len(t_ns) else held
        return Heights(
            *_track(self._state, self._tuning, t_ns, known_m, level, held.t_ns, held.pressure_pa)
        )


@compiled
def pressure_altitude(pressure_pa: float, temperature_c: float) -> float:
    """Return the height above standard pressure at this temperature: the hypsometric formula."""
    return 29.271 * (273.15 + temperature_c) * math.log(101325.0 / pressure_pa)


@compiled
def _track(
    s: Struct,
    p: Struct,
    t_ns: Array,
    known_m: Array,
    level: Array,
    sample_ns: Array,
    pressure_pa: Array,
) -> tuple[Array, ...]:
    height, headway, rate = np.empty(len(t_ns)), np.empty(len(t_ns)), np.empty(len(t_ns))
    climbing, fresh = np.empty(len(t_ns), np.bool_), np.empty(len(t_ns), np.bool_)
    j = 0
    for i in range(len(t_ns)):
        while j < len(sample_ns) and sample_ns[j] <= t_ns[i]:
            if sample_ns[j] > s.sample_ns:
                _read(
                    s, sample_ns[j], pressure_altitude(pressure_pa[j], p.temperature_c) - known_m[i]
                )
            j += 1
        fresh[i] = t_ns[i] - s.sample_ns <= MAX_AGE_NS
        if fresh[i]:
            _advance(s, p, min((t_ns[i] - s.last_ns) / SECOND_NS, 0.1), level[i])
        climbing[i] = fresh[i] and s.climbing_s > 0
        _note_headway(s, p, climbing[i])
        height[i], headway[i], rate[i], s.last_ns = s.height, s.headway, s.rate, t_ns[i]
    return height, headway, rate, climbing, fresh


@compiled
def _note_headway(s: Struct, p: Struct, climbing: bool) -> None:
    """The tracker overshoots at the top. Only a longer way back is a descent."""
    change = s.height - s.furthest
    if not climbing:
        s.direction, s.furthest = 0.0, s.height
    elif change * s.direction >= 0 or abs(change) > p.climb_m:
        s.direction = math.copysign(1.0, change) if change else s.direction
        s.furthest, s.headway = s.height, s.headway + change


@compiled
def _read(s: Struct, t_ns: int, altitude: float) -> None:
    interval_s = (t_ns - s.sample_ns) / SECOND_NS
    if t_ns - s.sample_ns > MAX_AGE_NS:
        s.smooth, s.rate, s.zero, s.age_s, interval_s = altitude, 0.0, altitude - s.height, 0.0, 0.0
    elif abs(altitude - s.reading) > 2.0 + MAX_CLIMB_M_S * interval_s:
        return
    s.reading, s.sample_ns, s.interval_s = altitude, t_ns, interval_s


@compiled
def _advance(s: Struct, p: Struct, dt: float, level: bool) -> None:
    s.age_s += dt
    if s.age_s < p.smoothing_s:  # the first samples only find the zero
        s.smooth += (s.reading - s.smooth) * dt / s.age_s
        s.zero = s.smooth - s.height
        return
    # A critically damped tracker, which follows a steady climb without lag.
    innovation = s.reading - s.smooth
    s.smooth += (s.rate + 2 * innovation / p.smoothing_s) * dt
    s.rate += innovation / p.smoothing_s**2 * dt
    departure = s.smooth + s.rate * s.interval_s / 2 - s.zero - s.height
    if level and p.climb_m and s.climbing_s <= 0:
        departure = _deny(s, p, departure)
    if s.rate * math.copysign(1.0, s.denied) < p.climb_m / p.weather_s:
        s.denied -= s.denied * dt / ONSET_S
    far = abs(departure) > p.climb_m
    if s.climbing_s <= 0 and not far:
        _rest(s, p, departure, dt)
        return
    s.zero -= s.written_off  # that was this climb's beginning
    s.written_off, s.denied = 0.0, 0.0
    s.climbing_s -= dt
    if abs(s.smooth - s.mark) > HEADWAY_M or far:
        s.mark, s.climbing_s = s.smooth, p.settle_s
    s.height += departure * (1 - math.exp(-dt / 0.3))
    if s.climbing_s <= 0 and abs(s.height - s.floor) > p.least_climb_m:
        s.floor = s.height


@compiled
def _deny(s: Struct, p: Struct, departure: float) -> float:
    """Write a departure off, unless they add up so far that the floor itself must be moving."""
    s.zero, s.written_off = s.zero + departure, s.written_off + departure
    s.denied += departure
    if abs(s.denied) < OVERRULING * p.climb_m:
        return 0.0
    s.zero, s.written_off = s.zero - s.denied, 0.0
    return s.denied


@compiled
def _rest(s: Struct, p: Struct, departure: float, dt: float) -> None:
    """Write the drift off, and take back a climb that turned out too small to be one."""
    back = (s.floor - s.height) * dt
    s.height, s.zero = s.height + back, s.zero - back + departure * dt / p.weather_s
    s.written_off += (departure / p.weather_s - s.written_off / ONSET_S) * dt
