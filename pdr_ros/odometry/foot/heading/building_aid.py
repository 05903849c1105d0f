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

TRUSTED = 0.8  # the rest of the gyro's own σ stays, since the grid may be a mistake
SHIFT_ERROR = 0.3  # 1 σ: it takes the drift before the corridors to have been the same


class BuildingAid:
    """Corrects a foot's heading drift by the building's dominant directions.

    `turn` holds for the strides to come, and `shift` makes up for those before.
    """

    def __init__(self, config: Config, health: Health, smooth: bool) -> None:
        wanted = config.building.enabled and not (config.hdr.enabled or config.chain.enabled)
        self._building = DominantDirections(config.building, smooth) if wanted else None
        self._health, self._aided_s = health, 0.0
        self.turn, self.shift = 0.0, 0j
        self.sigma_reduction = 0.0  # by how much less than the gyro's own the yaw's σ is
        self.added_variance = (
            0.0  # the variance that making up for the way has added to the position
        )
        self._live_turn, self._turned = 0.0, 0j  # unsmoothed, and what that adds to the way
        self._walked_s = 0.0
        self._smoothed: tuple[Array, Array] | None = None

    def use_smoothed(self, first_pass: BuildingAid) -> None:
        """Take the turns from another, which has been through the whole walk."""
        if first_pass._building and first_pass._walked_s:
            self._smoothed = first_pass._building.smoothed_yaws()

    def take(self, stride: Span, rate_sigma: float, yaw_sigma: float) -> None:
        """Take a stride without `turn`, with the gyro's own uncertainties."""
        if not (building := self._building):
            return
        self._walked_s += stride.duration_s
        if building.take(stride, rate_sigma):
            self.sigma_reduction = (
                TRUSTED * (yaw_sigma - building.yaw_sigma) if building.used else 0.0
            )
        self._aided_s += building.active * stride.duration_s
        state = 'active' if building.active else 'not active'
        self._health.notes['building directions'] = (
            f'{state}, used for {self._aided_s:.0f} of {self._walked_s:.0f} s walked'
        )
        self._turned += (cmath.exp(1j * self._live_turn) - 1) * stride.way
        self._live_turn, missed = building.yaw, building.shift - self._turned
        self.added_variance = max(self.added_variance, (SHIFT_ERROR * abs(missed)) ** 2)
        if self._smoothed:  # it makes up for the same way, only sooner
            self.turn = float(np.interp(self._walked_s + stride.duration_s / 2, *self._smoothed))
            return
        pending = missed - self.shift
        self.shift += pending * blend_share(abs(pending), STEP_SHARE * abs(stride.way), 1.0)
        self.turn = self._live_turn
