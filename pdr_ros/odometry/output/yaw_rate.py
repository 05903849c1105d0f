"""The yaw rate of a track's rows, taken from their yaw so that the two always agree."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.smoother import MAX_YAW_RATE_RAD_S
from pdr_ros.records import NEVER_NS, SECOND_NS

SMOOTHING_S = 0.08


class YawRate:
    """A low-pass filtered derivative of the yaw, whose integral preserves every change.

    A step in the yaw is spread over several rows.
    """

    def __init__(self) -> None:
        self._state = struct(last_ns=NEVER_NS, yaw=0.0, unreported=0.0)

    def differentiate(self, t_ns: Array, yaw: Array) -> Array:
        """Return the rate at each of these new rows."""
        return _differentiate(self._state, t_ns, yaw)


@compiled
def _differentiate(state: Struct, t_ns: Array, yaw: Array) -> Array:
    rates = np.zeros(len(t_ns))
    for i in range(len(t_ns)):
        if state.last_ns != NEVER_NS:
            dt = (t_ns[i] - state.last_ns) / SECOND_NS
            state.unreported += wrap(yaw[i] - state.yaw)
            rate = state.unreported / max(SMOOTHING_S, dt)
            rates[i] = min(max(rate, -MAX_YAW_RATE_RAD_S), MAX_YAW_RATE_RAD_S)
            state.unreported -= rates[i] * dt
        state.last_ns = t_ns[i]
        state.yaw = yaw[i]
    return rates
