"""Accumulates the uncertainty of a foot filter's yaw over the whole walk."""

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

# A stride with a position error has also missed some of its rotation. These give the yaw's σ for
# each metre of the position's σ, and its upper limit.
YAW_PER_POSITION_ERROR_RAD_M = 0.1
MAX_YAW_FROM_POSITION_ERROR = math.radians(1.0)


class YawErrors(NamedTuple):
    """The yaw's errors at each tick. The sums run from the start of the walk."""

    sigma: Array
    jump_variance_sum: Array  # The part of the variance that does not come from steady drift.
    bias_change_sum: Array  # The changes of the gyro bias about the vertical.


class YawUncertainty:
    """Accumulates the σ of a foot's yaw, and reports the filter's ZUPT faults."""

    def __init__(self, parameters: DriftParameters, health: Health) -> None:
        self._zupt_faults = ZuptFaults(health)
        self._state = struct(
            min_drift_rate=math.radians(parameters.yaw_rate_deg_s),
            drift_sigma=0.0,
            jump_variance_sum=0.0,
            bias_change_sum=0.0,
        )

    def accumulate(self, path: FootPath) -> YawErrors:
        """Return the yaw's errors at each tick of the path."""
        self._zupt_faults.report(path)
        variance_from_position = np.minimum(
            YAW_PER_POSITION_ERROR_RAD_M**2 * path.added_position_variance,
            MAX_YAW_FROM_POSITION_ERROR**2,
        )
        jump_variance = path.added_yaw_variance + variance_from_position
        columns = _accumulate(
            self._state, path.contact, path.yaw_drift_sigma, jump_variance, path.bias_change
        )
        return YawErrors(*columns)


@compiled
def _accumulate(
    state: Struct, contact: Array, drift_rate: Array, jump_variance: Array, bias_change: Array
) -> tuple[Array, Array, Array]:
    sigma = np.empty(len(contact))
    jump_variance_sum = np.empty(len(contact))
    bias_change_sum = np.empty(len(contact))
    for i in range(len(contact)):
        # A standing foot adds no drift, because its gyro bias is being measured.
        if contact[i] != PLANTED:
            state.drift_sigma += math.hypot(drift_rate[i], state.min_drift_rate) * TICK_S
        state.jump_variance_sum += jump_variance[i]
        state.bias_change_sum += bias_change[i]
        sigma[i] = math.sqrt(state.drift_sigma**2 + state.jump_variance_sum)
        jump_variance_sum[i] = state.jump_variance_sum
        bias_change_sum[i] = state.bias_change_sum
    return sigma, jump_variance_sum, bias_change_sum
