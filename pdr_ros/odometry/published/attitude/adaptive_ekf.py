"""The published phone filter: a quaternion EKF whose variances grow with each disturbance."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import UP, norm, rotate, store, unit
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.attitude.filter import Attitude
from pdr_ros.odometry.published.attitude import quaternion_ekf as ekf
from pdr_ros.odometry.published.attitude.alignment import align, alignment_state, yaw_variance
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, TICK_S, Ticks, to_ticks

LEAST_VARIANCE = 1e-3  # the published ones are zero at perfect rest
REFERENCE_S = 60.0


class AdaptiveEkf:
    """Observes gravity and the field together."""

    def __init__(self, config: Config) -> None:
        self._tuning = tuning(config.adaptive_ekf)
        self._filter, self._alignment = ekf.ekf_state(), alignment_state(config.drift)
        window = to_ticks(config.adaptive_ekf.window_s)
        self._accel = struct(norms=np.zeros(window), count=0, total=0.0, squares=0.0)
        self._field = struct(norms=np.zeros(window), count=0, total=0.0, squares=0.0)

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        states = self._filter, self._alignment, self._accel, self._field
        _update(*states, self._tuning, ticks.accel, ticks.gyro, field * 1e6, out)
        return out


@compiled
def adaptive_variance(window: Struct, size: float, usual: float, k1: float, k2: float) -> float:
    """Take the next norm, and return k1 |norm − usual| + k2 var(recent norms): eq. 17 and 18."""
    slot = window.count % len(window.norms)
    window.total += size - window.norms[slot]
    window.squares += size**2 - window.norms[slot] ** 2
    window.norms[slot], window.count = size, window.count + 1
    n = min(window.count, len(window.norms))
    spread = max(window.squares / n - (window.total / n) ** 2, 0.0)
    return LEAST_VARIANCE + k1 * abs(size - usual) + k2 * spread


@compiled
def _update(
    s: Struct,
    a: Struct,
    accels: Struct,
    fields: Struct,
    p: Struct,
    accel: Array,
    gyro: Array,
    field: Array,
    out: Attitude,
) -> None:
    for i in range(len(accel)):
        store(s.q, align(a, s.q, accel[i], field[i]))
        ekf.predict(s, gyro[i], p.gyro_noise)
        noise = adaptive_variance(
            accels, norm(accel[i]), GRAVITY, p.accel_deviation, p.accel_spread
        )
        ekf.observe_direction(s, UP, unit(accel[i]), noise)
        if not math.isnan(field[i, 0]):
            size = norm(field[i])
            noise = adaptive_variance(
                fields, size, norm(a.field), p.field_deviation, p.field_spread
            )
            ekf.observe_direction(s, unit(a.field), unit(field[i]), noise)
            out.disturbed[i] = abs(size - norm(a.field)) > 0.15 * norm(a.field)
            # The paper takes the reference field as known; here it is the mean of those seen.
            x, y, z = rotate(s.q, field[i])
            share = max(1 / fields.count, TICK_S / REFERENCE_S)
            a.field[1] += share * (math.hypot(x, y) - a.field[1])
            a.field[2] += share * (z - a.field[2])
        ekf.apply_error(s)
        store(out.orientation[i], s.q)
        out.yaw_variance[i], out.absolute[i] = yaw_variance(a, field[i]), a.absolute
