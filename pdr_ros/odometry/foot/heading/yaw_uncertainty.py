"""The yaw uncertainty of a foot's filter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.inertial.foot_path import PLANTED, FootPath
from pdr_ros.odometry.foot.inertial.zupt_faults import ZuptFaults
from pdr_ros.parameters.odometry import DriftParameters
from pdr_ros.records import TICK_S

SLIP_RAD_M = 0.1  # a stride that misses its place has missed some of its turn too
MOST_SLIP = math.radians(1.0)


class YawErrors(NamedTuple):
    """For each tick: the yaw's σ, and the sums so far of its slips and of the bias's changes."""

    sigma: Array
    sums: Array


class YawUncertainty:
    """Accumulates the σ of a foot's yaw."""

    def __init__(self, parameters: DriftParameters, health: Health) -> None:
        self._zupt_faults = ZuptFaults(health)
        least_drift = math.radians(parameters.yaw_rate_deg_s)
        self._state = struct(least_drift=least_drift, drift=0.0, slip=0.0, bias=0.0)

    def follow(self, path: FootPath) -> YawErrors:
        """Return the yaw's errors at each tick."""
        self._zupt_faults.follow(path)
        yaw_slip = path.yaw_slip + np.minimum(SLIP_RAD_M**2 * path.slip, MOST_SLIP**2)
        columns = path.contact, path.yaw_drift, yaw_slip, path.bias_change
        return YawErrors(*_add_up(self._state, *columns))


@compiled
def _add_up(
    s: Struct, contact: Array, yaw_drift: Array, yaw_slip: Array, bias_change: Array
) -> tuple[Array, Array]:
    sigma, sums = np.empty(len(contact)), np.empty((len(contact), 2))
    for i in range(len(contact)):
        if contact[i] != PLANTED:  # a standing foot's bias is being measured
            s.drift += math.hypot(yaw_drift[i], s.least_drift) * TICK_S
        s.slip, s.bias = s.slip + yaw_slip[i], s.bias + bias_change[i]
        sigma[i], sums[i, 0], sums[i, 1] = math.sqrt(s.drift**2 + s.slip), s.slip, s.bias
    return sigma, sums
