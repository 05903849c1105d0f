"""Integrates the IMU over half-second intervals, so that a filter can run at that low rate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    ZERO,
    add,
    dot,
    matrix_rows,
    multiply,
    rotate,
    rotation,
    scale,
    store,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, Table, column
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S, Ticks

INTERVAL_TICKS = 50
INTERVAL_NS = INTERVAL_TICKS * TICK_NS
INTERVAL_S = INTERVAL_TICKS * TICK_S
ATTITUDE_TICKS = 5  # Every fifth tick is enough to find the mean attitude.


@dataclass(eq=False)
class Intervals(Table):
    """The IMU's integrals over an interval, in the sensor's axes at its start, with gravity.

    Each row is stamped at its interval's end.
    """

    rotation: Array = column(4)
    velocity: Array = column(3)
    displacement: Array = column(3)
    mean_attitude: Array = column(3, 3)  # The mean rotation matrix, through which biases act.
    mean_square_rate: Array = column()
    accel_variance: Array = column()


class Preintegrator:
    """Turns ticks into intervals. An interval with a gap, or without a gyro, is left out."""

    def __init__(self) -> None:
        self._sums = struct(
            last_ns=NEVER_NS,
            count=0,
            rotation=np.array(IDENTITY),
            velocity=np.zeros(3),
            displacement=np.zeros(3),
            attitude=np.zeros((3, 3)),
            square_rate=0.0,
            square_accel=0.0,
        )

    def integrate(self, ticks: Ticks) -> Intervals:
        """Return the intervals that these ticks complete."""
        return Intervals(*_integrate(self._sums, ticks.t_ns, ticks.accel, ticks.gyro))


@compiled
def _integrate(sums: Struct, t_ns: Array, accel: Array, gyro: Array) -> tuple[Array, ...]:
    capacity = (sums.count + len(t_ns)) // INTERVAL_TICKS
    end_ns = np.empty(capacity, np.int64)
    rotations = np.empty((capacity, 4))
    velocity = np.empty((capacity, 3))
    displacement = np.empty((capacity, 3))
    mean_attitude = np.empty((capacity, 3, 3))
    mean_square_rate = np.empty(capacity)
    accel_variance = np.empty(capacity)
    k = 0
    for i in range(len(t_ns)):
        if math.isnan(gyro[i, 0]):
            continue
        if t_ns[i] - sums.last_ns > TICK_NS:
            _clear(sums)
        sums.last_ns = t_ns[i]
        _add_tick(sums, accel[i], gyro[i])
        if sums.count == INTERVAL_TICKS:
            end_ns[k] = t_ns[i]
            store(rotations[k], sums.rotation)
            store(velocity[k], sums.velocity)
            store(displacement[k], sums.displacement)
            for axis in range(3):
                store(mean_attitude[k, axis], sums.attitude[axis])
            mean_square_rate[k] = sums.square_rate / INTERVAL_TICKS
            square_mean = dot(sums.velocity, sums.velocity) / INTERVAL_S**2
            accel_variance[k] = max(sums.square_accel / INTERVAL_TICKS - square_mean, 0.0)
            _clear(sums)
            k += 1
    return (
        end_ns[:k],
        rotations[:k],
        velocity[:k],
        displacement[:k],
        mean_attitude[:k],
        mean_square_rate[:k],
        accel_variance[:k],
    )


@compiled
def _add_tick(sums: Struct, accel: Array, gyro: Array) -> None:
    half_turn = rotation(scale(gyro, TICK_S / 2))
    middle = multiply(sums.rotation, half_turn)
    force = rotate(middle, accel)
    mean_velocity = add(sums.velocity, force, TICK_S / 2)
    store(sums.displacement, add(sums.displacement, mean_velocity, TICK_S))
    store(sums.velocity, add(sums.velocity, force, TICK_S))
    store(sums.rotation, multiply(middle, half_turn))
    if sums.count % ATTITUDE_TICKS == ATTITUDE_TICKS // 2:
        rows = matrix_rows(middle, ATTITUDE_TICKS / INTERVAL_TICKS)
        for axis in range(3):
            store(sums.attitude[axis], add(sums.attitude[axis], rows[axis], 1.0))
    sums.square_rate += dot(gyro, gyro)
    sums.square_accel += dot(accel, accel)
    sums.count += 1


@compiled
def _clear(sums: Struct) -> None:
    store(sums.rotation, IDENTITY)
    store(sums.velocity, ZERO)
    store(sums.displacement, ZERO)
    for axis in range(3):
        store(sums.attitude[axis], ZERO)
    sums.square_rate = 0.0
    sums.square_accel = 0.0
    sums.count = 0
