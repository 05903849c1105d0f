"""Resamples IMU samples of any rate and spacing to ticks at a fixed rate.

This is the fast half of a two-speed strapdown algorithm (Savage 1998). The signal is interpolated
linearly between samples, and integrated over each tick with coning and sculling terms. So the
detail of a fast sensor is preserved, although every stage runs at the same rate.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import ZERO, Vector, add, blend, cross, scale, store, vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS, TICK_S, Imu, Ticks


class Resampler:
    """Resamples the IMU to ticks.

    The ticks start at the first sample, and restart after each gap. No tick spans a gap.
    """

    def __init__(self, max_gap_s: float) -> None:
        self._state = struct(
            max_gap_ns=round(max_gap_s * SECOND_NS),
            # The previous sample.
            sample_ns=NEVER_NS,
            accel=np.zeros(3),
            gyro=np.zeros(3),
            # The current tick. Its integrals are in the sensor frame at the start of the tick.
            tick_end_ns=NEVER_NS,
            delta_angle=np.zeros(3),
            delta_velocity=np.zeros(3),
            longest_interval_s=0.0,
        )

    def process(self, imu: Imu) -> Ticks:
        """Return the ticks that these samples complete."""
        return Ticks(*_resample(self._state, imu.t_ns, imu.accel, imu.gyro))


@compiled
def _resample(state: Struct, t_ns: Array, accel: Array, gyro: Array) -> tuple[Array, ...]:
    """Return the columns of `Ticks`."""
    capacity = len(t_ns)
    previous_ns = state.sample_ns
    for i in range(len(t_ns)):
        capacity += min(t_ns[i] - previous_ns, state.max_gap_ns) // TICK_NS
        previous_ns = t_ns[i]
    tick_ns = np.empty(capacity, np.int64)
    mean_accel = np.empty((capacity, 3))
    mean_gyro = np.empty((capacity, 3))
    interval_s = np.empty(capacity)
    sample_ns = np.empty(capacity, np.int64)
    n = 0
    for i in range(len(t_ns)):
        if t_ns[i] - state.sample_ns > state.max_gap_ns:
            # The first sample after a gap is treated as if it had been constant for one tick.
            state.sample_ns = t_ns[i] - TICK_NS
            state.tick_end_ns = t_ns[i]
            store(state.accel, vector(accel[i]))
            store(state.gyro, vector(gyro[i]))
            _begin_tick(state)
        span_ns = t_ns[i] - state.sample_ns
        start_ns = state.sample_ns
        # The interval between two samples is integrated in segments that end at the ticks.
        while start_ns < t_ns[i]:
            end_ns = min(t_ns[i], state.tick_end_ns)
            midpoint = ((start_ns - state.sample_ns) + (end_ns - state.sample_ns)) / (2 * span_ns)
            segment_accel = blend(state.accel, accel[i], midpoint)
            segment_gyro = blend(state.gyro, gyro[i], midpoint)
            _integrate(state, segment_accel, segment_gyro, (end_ns - start_ns) / SECOND_NS)
            state.longest_interval_s = max(state.longest_interval_s, span_ns / SECOND_NS)
            start_ns = end_ns
            if end_ns == state.tick_end_ns:
                # The mean acceleration is given in the sensor frame at the middle of the tick.
                delta_velocity = _rotate_small(state.delta_velocity, scale(state.delta_angle, -0.5))
                tick_ns[n] = end_ns
                store(mean_accel[n], scale(delta_velocity, 1 / TICK_S))
                store(mean_gyro[n], scale(state.delta_angle, 1 / TICK_S))
                interval_s[n] = state.longest_interval_s
                sample_ns[n] = t_ns[i]
                n += 1
                state.tick_end_ns += TICK_NS
                _begin_tick(state)
        state.sample_ns = t_ns[i]
        store(state.accel, vector(accel[i]))
        store(state.gyro, vector(gyro[i]))
    return tick_ns[:n], mean_accel[:n], mean_gyro[:n], interval_s[:n], sample_ns[:n]


@compiled
def _begin_tick(state: Struct) -> None:
    store(state.delta_angle, ZERO)
    store(state.delta_velocity, ZERO)
    state.longest_interval_s = 0.0


@compiled
def _integrate(state: Struct, accel: Vector, gyro: Vector, dt: float) -> None:
    """Add one segment to the tick's integrals, with the sculling and coning terms."""
    increment = scale(gyro, dt)
    midpoint_angle = add(state.delta_angle, increment, 0.5)
    rotated_accel = _rotate_small(accel, midpoint_angle)
    store(state.delta_velocity, add(state.delta_velocity, rotated_accel, dt))
    coning = cross(state.delta_angle, increment)
    store(state.delta_angle, add(add(state.delta_angle, increment, 1.0), coning, 0.5))


@compiled
def _rotate_small(v: Vector, angle: Vector) -> Vector:
    """Rotate v by a small rotation vector, to second order. Without a gyro, return v unchanged."""
    if np.isnan(angle[0]):
        return vector(v)
    first_order = cross(angle, v)
    return add(add(v, first_order, 1.0), cross(angle, first_order), 0.5)
