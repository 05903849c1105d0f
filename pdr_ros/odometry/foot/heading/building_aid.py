"""Corrects a foot's yaw and position by a building's dominant directions."""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.heading.dominant_directions import DominantDirections
from pdr_ros.odometry.foot.heading.drift_filter import Span
from pdr_ros.parameters import Config

# Only this share of the improvement in the yaw's σ is claimed, because the grid may be a mistake.
TRUSTED_SHARE = 0.8
# The 1 σ error of the position correction, as a share of it. The correction assumes that the drift
# before the first corridors was the same as in them.
POSITION_CORRECTION_ERROR = 0.3


class BuildingAid:
    """Corrects a foot's heading drift by the building's dominant directions.

    `yaw_correction` applies to the strides to come, and `position_correction` makes up for the
    drift in the earlier ones. Horizontal vectors are complex numbers, x + i y.
    """

    def __init__(self, config: Config, health: Health, smooth: bool) -> None:
        enabled = config.building.enabled and not (config.hdr.enabled or config.chain.enabled)
        self._directions = DominantDirections(config.building, smooth) if enabled else None
        self._health = health
        self.yaw_correction = 0.0
        self.position_correction = 0j
        self.sigma_reduction = 0.0  # How far the yaw's σ lies below that of the gyro alone.
        self.added_variance = 0.0  # What `position_correction` adds to the position's variance.
        self._walked_s = 0.0
        self._aided_s = 0.0
        self._causal_yaw_correction = 0.0  # The yaw correction without smoothing.
        self._shift_from_yaw = 0j  # How far that correction has moved the position so far.
        self._smoothed: tuple[Array, Array] | None = None  # Walking times and yaw corrections.

    def use_smoothed(self, first_pass: BuildingAid) -> None:
        """Use the smoothed yaw corrections of another aid, which has processed the whole walk."""
        if first_pass._directions and first_pass._walked_s:
            self._smoothed = first_pass._directions.smoothed_yaw_corrections()

    def add_stride(self, stride: Span, rate_sigma: float, yaw_sigma: float) -> None:
        """Update the corrections with a stride to which `yaw_correction` has not been applied.

        `rate_sigma` and `yaw_sigma` are the unaided uncertainties of the drift rate and the yaw.
        """
        directions = self._directions
        if not directions:
            return
        self._walked_s += stride.duration_s
        revised = directions.add_stride(stride, rate_sigma)
        if revised and directions.ever_active:
            self.sigma_reduction = TRUSTED_SHARE * (yaw_sigma - directions.yaw_sigma)
        elif revised:
            self.sigma_reduction = 0.0
        self._aided_s += directions.active * stride.duration_s
        status = 'active' if directions.active else 'not active'
        self._health.notes['building directions'] = (
            f'{status}, used for {self._aided_s:.0f} of {self._walked_s:.0f} s walked'
        )

        rotation = cmath.exp(1j * self._causal_yaw_correction)
        self._shift_from_yaw += (rotation - 1) * stride.displacement
        self._causal_yaw_correction = directions.yaw_correction
        needed_shift = directions.position_correction - self._shift_from_yaw
        shift_variance = (POSITION_CORRECTION_ERROR * abs(needed_shift)) ** 2
        self.added_variance = max(self.added_variance, shift_variance)
        if self._smoothed:
            # The smoothed yaw makes up for the same drift, only sooner, so no shift is applied.
            next_stride_middle_s = self._walked_s + stride.duration_s / 2
            self.yaw_correction = float(np.interp(next_stride_middle_s, *self._smoothed))
            return
        self.position_correction = needed_shift
        self.yaw_correction = self._causal_yaw_correction
