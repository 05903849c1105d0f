"""The attitude filter of `handheld_marg`: a quaternion EKF with adaptive measurement noise."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import UP, norm, rotate, store, unit
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.attitude.filter import Attitude
from pdr_ros.odometry.published.attitude import quaternion_ekf as ekf
from pdr_ros.odometry.published.attitude.alignment import (
    align,
    alignment_state,
    update_yaw_variance,
)
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, TICK_S, Ticks, to_ticks

MIN_VARIANCE = 1e-3  # The published variances are zero at perfect rest.
REFERENCE_FIELD_S = 60.0  # over which the reference field is averaged
DISTURBED_SHARE = 0.15  # A field whose strength is further from the reference's is disturbed.


class AdaptiveEkf:
    """Observes gravity and the field together, and trusts each less while it is disturbed."""

    def __init__(self, config: Config) -> None:
        self._parameters = tuning(config.adaptive_ekf)
        self._state = ekf.ekf_state()
        self._alignment = alignment_state(config.drift)
        window_ticks = to_ticks(config.adaptive_ekf.window_s)
        self._accel_window = norm_window(window_ticks)
        self._field_window = norm_window(window_ticks)

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        _filter_ticks(
            self._state,
            self._alignment,
            self._accel_window,
            self._field_window,
            self._parameters,
            ticks.accel,
            ticks.gyro,
            field * 1e6,
            out,
        )
        return out


def norm_window(length: int) -> Struct:
    """Return an empty ring buffer for a sensor's recent norms, with their running sums."""
    return struct(norms=np.zeros(length), count=0, total=0.0, total_squares=0.0)


@compiled
def adaptive_variance(window: Struct, value: float, nominal: float, k1: float, k2: float) -> float:
    """Add a norm to the window, and return the measurement's variance by eq. 17 and 18.

    That is k1 |value − nominal| + k2 var(recent norms), plus `MIN_VARIANCE`.
    """
    slot = window.count % len(window.norms)
    window.total += value - window.norms[slot]
    window.total_squares += value**2 - window.norms[slot] ** 2
    window.norms[slot] = value
    window.count += 1
    n = min(window.count, len(window.norms))
    recent_variance = max(window.total_squares / n - (window.total / n) ** 2, 0.0)
    return MIN_VARIANCE + k1 * abs(value - nominal) + k2 * recent_variance


@compiled
def _filter_ticks(
    state: Struct,
    alignment: Struct,
    accel_window: Struct,
    field_window: Struct,
    parameters: Struct,
    accel: Array,
    gyro: Array,
    field_ut: Array,
    out: Attitude,
) -> None:
    reference = alignment.reference_field
    for i in range(len(accel)):
        store(state.orientation, align(alignment, state.orientation, accel[i], field_ut[i]))
        ekf.predict(state, gyro[i], parameters.gyro_noise)
        accel_variance = adaptive_variance(
            accel_window,
            norm(accel[i]),
            GRAVITY,
            parameters.accel_deviation,
            parameters.accel_spread,
        )
        ekf.observe_direction(state, UP, unit(accel[i]), accel_variance)
        if not math.isnan(field_ut[i, 0]):
            strength = norm(field_ut[i])
            nominal = norm(reference)
            field_variance = adaptive_variance(
                field_window, strength, nominal, parameters.field_deviation, parameters.field_spread
            )
            ekf.observe_direction(state, unit(reference), unit(field_ut[i]), field_variance)
            out.disturbed[i] = abs(strength - nominal) > DISTURBED_SHARE * nominal
            # The paper assumes that the reference field is known. Here it is the readings' mean.
            x, y, z = rotate(state.orientation, field_ut[i])
            gain = max(1 / field_window.count, TICK_S / REFERENCE_FIELD_S)
            reference[1] += gain * (math.hypot(x, y) - reference[1])
            reference[2] += gain * (z - reference[2])
        ekf.apply_error(state)
        store(out.orientation[i], state.orientation)
        out.yaw_variance[i] = update_yaw_variance(alignment, field_ut[i])
        out.absolute[i] = alignment.absolute
