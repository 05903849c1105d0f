"""The numbers by which length models know a step."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_ros.core.filters import gaussian_smooth, norms
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.records import TICK_S

SMOOTHING_TICKS = 5.0
SWINGING_RAD_S = 1.0
CADENCES_HZ = (0.4, 3.5)
WINDING_STEPS = 20  # the memory of turning
MOST_WINDING_RAD_S = 1.0  # so that one about-turn does not make a tight room


@dataclass(frozen=True)
class Features:
    """A step's features: of the upward acceleration, unless the name says otherwise."""

    count: int  # 2 where a swinging arm hid a step
    duration_s: float
    cadence_hz: float  # over this step and the last, so that left and right cancel
    swing: float  # smoothed, from its minimum to its maximum
    vigour: float  # `swing` as a share of the recent steps'
    variance: float
    mean_size: float
    bounce_m: float  # of the sensor, from its lowest to its highest
    turn_rad_s: float
    winding_rad_s: float  # the mean rate of turning, either way, over the recent steps
    height_m: float  # the walker's


class FeatureMaker:
    """Describes one step after another."""

    def __init__(self, height_m: float) -> None:
        self._height_m = height_m
        self._last_duration_s = self._last_swing = self._usual_swing = 0.0
        self._last_turn_rad_s = self._winding_rad_s = 0.0

    def describe(self, cut: Cut) -> Features:
        """Return a step's features."""
        count = self._count(cut)
        duration_s = cut.duration_s / count
        swing, variance, mean_size, bounce_m = _measure(cut.ticks.vertical)
        paired_s = (duration_s + self._last_duration_s) / 2 if cut.in_a_row > 1 else duration_s
        paired_swing = (swing + self._last_swing) / 2 if cut.in_a_row > 1 else swing
        self._last_duration_s, self._last_swing = duration_s, swing
        gain = 0.3 if paired_swing > self._usual_swing else 0.05
        gain = gain if self._usual_swing else 1.0
        self._usual_swing += gain * (paired_swing - self._usual_swing)
        return Features(
            count=count,
            duration_s=duration_s,
            cadence_hz=min(max(1 / paired_s, CADENCES_HZ[0]), CADENCES_HZ[1]),
            swing=swing,
            vigour=paired_swing / self._usual_swing,
            variance=variance,
            mean_size=mean_size,
            bounce_m=bounce_m,
            turn_rad_s=abs(cut.turned) / cut.duration_s,
            winding_rad_s=self._wind(cut),
            height_m=self._height_m,
        )

    def _wind(self, cut: Cut) -> float:
        turn_rad_s = cut.turned / cut.duration_s
        paired = min(abs(turn_rad_s + self._last_turn_rad_s) / 2, MOST_WINDING_RAD_S)  # less sway
        self._last_turn_rad_s = turn_rad_s
        self._winding_rad_s += (paired - self._winding_rad_s) / WINDING_STEPS
        return self._winding_rad_s

    def _count(self, cut: Cut) -> int:
        if cut.is_stride or cut.in_a_row < 2 or cut.duration_s < 1.6 * self._last_duration_s:
            return 1
        return 2 if cut.duration_s > 0.8 and norms(cut.ticks.gyro).mean() > SWINGING_RAD_S else 1


@compiled
def _measure(vertical: Array) -> tuple[float, float, float, float]:
    smooth, centred = gaussian_smooth(vertical, SMOOTHING_TICKS), vertical - vertical.mean()
    speed = np.cumsum(centred) * TICK_S
    height = np.cumsum(speed - speed.mean()) * TICK_S  # a cycle ends at the height where it began
    swing = max(smooth.max() - smooth.min(), 1e-3)
    return swing, (centred * centred).mean(), np.abs(centred).mean(), height.max() - height.min()
