"""Drops lone spikes: samples far from neighbours that agree with one another."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.geometry import norm, subtract
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, T
from pdr_ros.records import NEVER_NS, SECOND_NS, Imu

SIDE = 2  # neighbours on either side
# A heel strike can be as high and as short as a spike, but the foot rings or turns round it. So a
# spike must leap by a small amount and 6 times the change beside it, or a large one and 3 times.
FORCES_M_S2, RATES_RAD_S, RATIO = (40.0, 150.0), (2.0, 12.0), 6.0
LEAST_T, LEAST_PA = 30e-6, 40.0
NEIGHBOUR_NS = 3 * SECOND_NS  # of the slower sensors
BRIDGED = '{}: bridged {{count}} lone spikes'


class ImuSpikes:
    """Removes lone spikes from the IMU.

    Only a sample that has leapt waits for the two after it.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._before = self._held = Imu.zeros()

    def process(self, imu: Imu, flush: bool) -> Imu:
        """Return the other samples, as far as they are judged."""
        imu, start = self._before + self._held + imu, len(self._before)
        leaps = tuple(norms(values[1:] - values[:-1]) for values in (imu.accel, imu.gyro))
        spikes, end = _find(imu.accel, imu.gyro, leaps, start, flush)
        self._health.report('imu spikes', BRIDGED.format('imu'), count := spikes.sum())
        done, self._held = imu[:end][~spikes[:end]] if count else imu[:end], imu[end:]
        self._before = done[-SIDE:]
        return done[start:]


@compiled
def _find(accel: Array, gyro: Array, leaps: tuple, start: int, flush: bool) -> tuple[Array, int]:
    spikes = np.zeros(len(accel), np.bool_)
    forces, rates = leaps
    for i in range(max(start, SIDE), len(accel)):
        if spikes[i - 1] or spikes[i - 2]:
            continue
        force = _exceeds(forces[i - 1], forces[i - 2], FORCES_M_S2)
        rate = _exceeds(rates[i - 1], rates[i - 2], RATES_RAD_S)
        if (force or rate) and i + SIDE >= len(accel):
            return spikes, len(accel) if flush else i
        force = force and _returns(accel, i, FORCES_M_S2)
        spikes[i] = force or (rate and _returns(gyro, i, RATES_RAD_S))
    return spikes, len(accel)


@compiled
def _apart(values: Array, a: int, b: int) -> float:
    return norm(subtract(values[a], values[b]))


@compiled
def _exceeds(leap: float, beside: float, amounts: tuple[float, float]) -> bool:
    return leap > min(amounts[0] + RATIO * beside, amounts[1] + RATIO / 2 * beside)


@compiled
def _returns(values: Array, i: int, amounts: tuple[float, float]) -> bool:
    beside = max(_apart(values, i + 1, i - 1) / 2, _apart(values, i + 2, i + 1))
    return _exceeds(_apart(values, i, i + 1), beside, amounts)


class SlowSpikes:
    """Removes lone spikes from a slow sensor.

    For a magnetometer or a barometer, whose last value holds, so that nothing need wait.
    The first sample of a leap is left out. It was a spike if the next one comes back.
    """

    def __init__(self, name: str, health: Health) -> None:
        self._name, self._health = name, health
        self._least = {'mag': LEAST_T, 'baro': LEAST_PA}[name]
        self._state = struct(last=np.zeros(3), last_ns=NEVER_NS, change=0.0, leap=0.0)

    def process(self, rows: T, values: Array) -> T:
        """Return the other rows."""
        columns = np.zeros((len(rows), 3))
        columns[:, : 1 if values.ndim == 1 else 3] = values[:, None] if values.ndim == 1 else values
        kept, count = _follow(self._state, rows.t_ns, columns, self._least)
        self._health.report(f'{self._name} spikes', BRIDGED.format(self._name), count)
        return rows if kept.all() else rows[kept]


@compiled
def _follow(s: Struct, t_ns: Array, values: Array, least: float) -> tuple[Array, int]:
    kept, count = np.ones(len(t_ns), np.bool_), 0
    for i in range(len(t_ns)):
        change = norm(subtract(values[i], s.last))
        follows = abs(t_ns[i] - s.last_ns) < NEIGHBOUR_NS
        if follows and not s.leap and change > max(least, RATIO * s.change):
            kept[i], s.leap = False, change
            continue
        count += RATIO * change < s.leap
        s.last_ns, s.change, s.leap = t_ns[i], change * follows, 0.0
        for axis in range(3):
            s.last[axis] = values[i, axis]
    return kept, count
