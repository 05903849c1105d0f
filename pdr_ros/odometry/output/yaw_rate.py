"""The yaw rate of a track's rows, taken from their yaw so that the two always agree."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS

SMOOTHING_S, FASTEST_RAD_S = 0.08, 6.0


class YawRate:
    """A low-pass filtered derivative of the yaw, whose integral preserves every change.

    A jump in the yaw is spread over several rows.
    """

    def __init__(self) -> None:
        self._state = struct(last_ns=NEVER_NS, yaw=0.0, unreported=0.0)

    def follow(self, t_ns: Array, yaw: Array) -> Array:
        """Return the rate at each of these new rows."""
        return _follow(self._state, t_ns, yaw)


@compiled
def _follow(s: Struct, t_ns: Array, yaw: Array) -> Array:
    rates = np.zeros(len(t_ns))
    for i in range(len(t_ns)):
        if s.last_ns != NEVER_NS:
            dt = (t_ns[i] - s.last_ns) / SECOND_NS
            s.unreported += wrap(yaw[i] - s.yaw)
            rates[i] = min(max(s.unreported / max(SMOOTHING_S, dt), -FASTEST_RAD_S), FASTEST_RAD_S)
            s.unreported -= rates[i] * dt
        s.last_ns, s.yaw = t_ns[i], yaw[i]
    return rates
