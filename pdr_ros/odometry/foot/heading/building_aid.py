"""Applies the correction from a building's dominant directions without a jump in the track."""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.blending import STEP_SHARE, blend_share
from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.heading.dominant_directions import DominantDirections
from pdr_ros.odometry.foot.heading.drift_filter import Span
from pdr_ros.parameters import Config

TRUSTED_SHARE = 0.8  # the rest of the gyro's own σ stays, since the grid may be a mistake
# 1 σ: it takes the drift before the corridors to have been the same
POSITION_CORRECTION_ERROR = 0.3


class BuildingAid:
    """Corrects a foot's heading drift by the building's dominant directions.

    `turn` holds for the strides to come, and `shift` makes up for those before.
    """

    def __init__(self, config: Config, health: Health, smooth: bool) -> None:
        enabled = config.building.enabled and not (config.hdr.enabled or config.chain.enabled)
        self._directions = DominantDirections(config.building, smooth) if enabled else None
        self._health = health
        self.yaw_correction = 0.0
        self.position_correction = 0j
        self.sigma_reduction = 0.0  # by how much less than the gyro's own the yaw's σ is
        self.added_variance = 0.0
        self._walked_s = 0.0
        # unsmoothed, and what that adds to the way
        self._aided_s = 0.0  # the variance that making up for the way has added to the position
        self._causal_yaw_correction = 0.0
        self._shift_from_yaw = 0j
        self._smoothed: tuple[Array, Array] | None = None

    def use_smoothed(self, first_pass: BuildingAid) -> None:
        """Take the turns from another, which has been through the whole walk."""
        if first_pass._directions and first_pass._walked_s:
            self._smoothed = first_pass._directions.smoothed_yaw_corrections()

    def add_stride(self, stride: Span, rate_sigma: float, yaw_sigma: float) -> None:
        """Take a stride without `turn`, with the gyro's own uncertainties."""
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
        if self._smoothed:  # it makes up for the same way, only sooner
            next_stride_middle_s = self._walked_s + stride.duration_s / 2
            self.yaw_correction = float(np.interp(next_stride_middle_s, *self._smoothed))
            return
        pending = needed_shift - self.position_correction
        max_shift_m = STEP_SHARE * abs(stride.displacement)
        self.position_correction += pending * blend_share(abs(pending), max_shift_m, 1.0)
        self.yaw_correction = self._causal_yaw_correction
