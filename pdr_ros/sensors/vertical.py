"""Estimates the vertical acceleration without a full attitude filter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_ros.core.geometry import blend, dot, norm, rotate, rotation, scale, store, unit
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, column
from pdr_ros.records import GRAVITY, TICK_S, Ticks

TIME_CONSTANT_S = 1.5  # The specific force is averaged over this time to find the up direction.


@dataclass(eq=False)
class BodyTicks(Ticks):
    """Ticks with an extra column for the upward acceleration, without gravity."""

    vertical: Array = column()


class Vertical:
    """Estimates the vertical acceleration.

    The specific force is projected onto its running mean, which the gyro keeps pointing up as the
    sensor swings. The norm of the force would be simpler, but in a swinging hand it is dominated by
    centripetal acceleration, which hides the steps. So the norm is used only without a gyro.
    """

    def __init__(self) -> None:
        self._state = struct(mean_accel=np.zeros(3), averaging_s=0.0)

    def add_to(self, ticks: Ticks) -> BodyTicks:
        """Return the ticks with their vertical acceleration."""
        vertical = _vertical_acceleration(self._state, ticks.accel, ticks.gyro)
        return BodyTicks(
            ticks.t_ns, ticks.accel, ticks.gyro, ticks.interval_s, ticks.sample_ns, vertical
        )


@compiled
def _vertical_acceleration(state: Struct, accel: Array, gyro: Array) -> Array:
    vertical = np.empty(len(accel))
    for i in range(len(accel)):
        if np.isnan(gyro[i, 0]):
            vertical[i] = norm(accel[i]) - GRAVITY
        else:
            state.averaging_s = min(state.averaging_s + TICK_S, TIME_CONSTANT_S)
            predicted_mean = rotate(rotation(scale(gyro[i], -TICK_S)), state.mean_accel)
            store(state.mean_accel, blend(predicted_mean, accel[i], TICK_S / state.averaging_s))
            vertical[i] = dot(unit(state.mean_accel), accel[i]) - GRAVITY
    return vertical
