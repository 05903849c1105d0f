"""Drops the samples of a driver that keeps repeating its last one, which leaves a gap."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import norm
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import GRAVITY, SECOND_NS, Imu

LIVELY = 3  # changes in a row, each of most axes, after which a repeat is no chance
USUAL = 3  # times the last runs, as some drivers publish faster than their sensor measures
# How long both sensors, or one alone, must repeat to be called frozen.
BOTH_SAMPLES, BOTH_NS, ONE_SAMPLES, ONE_NS = 4, SECOND_NS // 20, 10, SECOND_NS // 4
REST_M_S2, REST_RAD_S = 0.5, 0.1
COARSE_M_S2, COARSE_RAD_S = 0.008, 0.002  # steps in which a sensor's noise can hide
BOTH, ACCEL, GYRO = range(3)
FROZEN = 'imu: frozen, as the driver repeated its last reading; {count} samples were left out'


class FrozenSamples:
    """Detects a frozen driver.

    A quiet sensor with coarse steps repeats too, but comes to rest first, an axis at a time.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._state = struct(
            last=np.full(6, np.nan),
            finest=np.full(2, np.inf),  # each sensor's smallest change
            # For both sensors together, and for each:
            lively=np.zeros(3, np.int64),
            repeats=np.zeros(3, np.int64),
            usual=np.zeros(3),
            since_ns=np.zeros(3, np.int64),
            untold=0,
        )

    def process(self, imu: Imu) -> Imu:
        """Return the other samples."""
        kept, count = _follow(self._state, imu.t_ns, imu.accel, imu.gyro)
        self._health.report('imu frozen', FROZEN, count)
        return imu if kept.all() else imu[kept]


@compiled
def _follow(s: Struct, t_ns: Array, accel: Array, gyro: Array) -> tuple[Array, int]:
    kept, count = np.ones(len(t_ns), np.bool_), 0
    for i in range(len(t_ns)):
        forces, rates = _changes(s, 0, accel[i]), _changes(s, 1, gyro[i])
        has_gyro = not math.isnan(gyro[i, 0])
        both = _repeats(s, BOTH, t_ns[i], forces + rates, 4 if has_gyro else 3)
        force, rate = _repeats(s, ACCEL, t_ns[i], forces, 3), _repeats(s, GYRO, t_ns[i], rates, 3)
        if not (both or force or rate):
            s.untold = 0
            continue
        level, spin = abs(norm(accel[i]) - GRAVITY) < REST_M_S2, norm(gyro[i]) if has_gyro else 0.0
        coarse = s.finest[0] > COARSE_M_S2 or s.finest[1] > COARSE_RAD_S or spin < 1e-6
        both = both and not (level and spin < REST_RAD_S and coarse)
        frozen = both and _has_lasted(s, BOTH, t_ns[i], BOTH_SAMPLES, BOTH_NS)
        frozen |= force and not level and _has_lasted(s, ACCEL, t_ns[i], ONE_SAMPLES, ONE_NS)
        frozen |= rate and spin > REST_RAD_S and _has_lasted(s, GYRO, t_ns[i], ONE_SAMPLES, ONE_NS)
        if both or frozen:  # a repeat tells nothing, so it need not wait for the verdict
            kept[i], s.untold = False, s.untold + 1
        if frozen:
            count, s.untold = count + s.untold, 0
    return kept, count


@compiled
def _changes(s: Struct, sensor: int, reading: Array) -> int:
    """Return how many axes have changed."""
    count = 0
    for axis in range(3):
        change = abs(reading[axis] - s.last[3 * sensor + axis])
        s.last[3 * sensor + axis] = reading[axis]
        if change > 0:
            count, s.finest[sensor] = count + 1, min(s.finest[sensor], change)
    return count


@compiled
def _repeats(s: Struct, group: int, t_ns: int, changed: int, most: int) -> bool:
    """Tell whether these axes repeat, after having been lively and for longer than usual."""
    if changed:
        s.lively[group] = s.lively[group] + 1 if changed >= most else 0
        s.usual[group] = max(0.7 * s.usual[group], min(s.repeats[group], 2 * s.usual[group] + 1))
        s.repeats[group], s.since_ns[group] = 0, t_ns
        return False
    s.repeats[group] += 1
    return s.lively[group] >= LIVELY and s.repeats[group] > USUAL * s.usual[group]


@compiled
def _has_lasted(s: Struct, group: int, t_ns: int, samples: int, span_ns: int) -> bool:
    return s.repeats[group] >= samples and t_ns - s.since_ns[group] >= span_ns
