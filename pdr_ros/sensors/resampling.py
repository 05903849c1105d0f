"""Turns IMU samples of any rate and spacing into ticks.

This is the fast half of a two-speed strapdown algorithm (Savage 1998): the signal, taken as
straight between samples, is integrated over each tick with coning and sculling terms, so a fast
sensor's detail is kept although every stage runs at one rate.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import ZERO, Vector, add, blend, cross, scale, store, vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS, TICK_S, Imu, Ticks


class Resampler:
    """Resamples the IMU to ticks.

    Ticks start at the first sample, and again after each gap; none spans a gap.
    """

    def __init__(self, max_gap_s: float) -> None:
        self._state = struct(
            gap_ns=round(max_gap_s * SECOND_NS),
            sample_ns=NEVER_NS,
            tick_ns=NEVER_NS,
            accel=np.zeros(3),
            gyro=np.zeros(3),
            angle=np.zeros(3),
            velocity=np.zeros(3),
            interval_s=0.0,
        )

    def process(self, imu: Imu) -> Ticks:
        """Return the ticks that these samples complete."""
        return Ticks(*_resample(self._state, imu.t_ns, imu.accel, imu.gyro))


@compiled
def _resample(s: Struct, t_ns: Array, accel: Array, gyro: Array) -> tuple[Array, ...]:
    room, before_ns = len(t_ns), s.sample_ns
    for i in range(len(t_ns)):
        room += min(t_ns[i] - before_ns, s.gap_ns) // TICK_NS
        before_ns = t_ns[i]
    tick_ns, interval_s = np.empty(room, np.int64), np.empty(room)
    sample_ns = np.empty(room, np.int64)
    mean_accel, mean_gyro = np.empty((room, 3)), np.empty((room, 3))
    n = 0
    for i in range(len(t_ns)):
        span_ns, at_ns = t_ns[i] - s.sample_ns, s.sample_ns
        if span_ns > s.gap_ns:  # pretend that the first sample held for one tick
            at_ns, s.tick_ns = t_ns[i] - TICK_NS, t_ns[i]
            s.sample_ns, span_ns = at_ns, TICK_NS
            store(s.accel, vector(accel[i]))
            store(s.gyro, vector(gyro[i]))
            _begin_tick(s)
        while at_ns < t_ns[i]:
            until_ns = min(t_ns[i], s.tick_ns)
            middle = ((at_ns - s.sample_ns) + (until_ns - s.sample_ns)) / (2 * span_ns)
            dt = (until_ns - at_ns) / SECOND_NS
            _integrate(s, blend(s.accel, accel[i], middle), blend(s.gyro, gyro[i], middle), dt)
            s.interval_s = max(s.interval_s, span_ns / SECOND_NS)
            at_ns = until_ns
            if at_ns == s.tick_ns:
                at_middle = _turned(s.velocity, scale(s.angle, -0.5))
                tick_ns[n], interval_s[n], sample_ns[n] = at_ns, s.interval_s, t_ns[i]
                store(mean_accel[n], scale(at_middle, 1 / TICK_S))
                store(mean_gyro[n], scale(s.angle, 1 / TICK_S))
                n += 1
                s.tick_ns += TICK_NS
                _begin_tick(s)
        s.sample_ns = t_ns[i]
        store(s.accel, vector(accel[i]))
        store(s.gyro, vector(gyro[i]))
    return tick_ns[:n], mean_accel[:n], mean_gyro[:n], interval_s[:n], sample_ns[:n]


@compiled
def _begin_tick(s: Struct) -> None:
    store(s.angle, ZERO)
    store(s.velocity, ZERO)
    s.interval_s = 0.0


@compiled
def _integrate(s: Struct, accel: Vector, gyro: Vector, dt: float) -> None:
    turn = scale(gyro, dt)
    store(s.velocity, add(s.velocity, _turned(accel, add(s.angle, turn, 0.5)), dt))
    store(s.angle, add(add(s.angle, turn, 1.0), cross(s.angle, turn), 0.5))


@compiled
def _turned(v: Vector, angle: Vector) -> Vector:
    """Turn by a small angle, to second order; without a gyro, not at all."""
    if np.isnan(angle[0]):
        return vector(v)
    once = cross(angle, v)
    return add(add(v, once, 1.0), cross(angle, once), 0.5)
