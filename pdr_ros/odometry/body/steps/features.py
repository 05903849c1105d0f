"""The features of a step, which are the input of the length models and motion classifiers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_ros.core.filters import gaussian_smooth, norms
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.records import TICK_S

SMOOTHING_TICKS = 5.0  # the σ of the Gaussian that smooths the acceleration
ARM_SWING_RAD_S = 1.0  # A higher mean angular rate indicates a swinging arm.
MIN_CADENCE_HZ = 0.4
MAX_CADENCE_HZ = 3.5
TURN_MEMORY_STEPS = 20  # over which the turn rate is averaged
# The limit on each step's turn rate in that average. Without it, one U-turn would look like
# walking in a small room.
MAX_TURN_RAD_S = 1.0


@dataclass(frozen=True)
class Features:
    """The features of one step. Accelerations are vertical, with gravity removed."""

    step_count: int  # 2 where a swinging arm hid a step, and otherwise 1
    duration_s: float
    cadence_hz: float  # over this step and the previous one, so that left and right cancel
    swing: float  # the range of the smoothed acceleration, from its minimum to its maximum
    relative_range: float  # that range, divided by the typical one of the recent steps
    accel_variance: float
    accel_mean_deviation: float
    bounce_m: float  # the range of the sensor's height
    turn_rad_s: float  # the absolute turn rate
    mean_turn_rad_s: float  # the absolute turn rate, averaged over the recent steps
    height_m: float  # of the walker


class FeatureMaker:
    """Computes the features of successive steps. Some of them depend on the steps before."""

    def __init__(self, height_m: float) -> None:
        self.height_m = height_m
        self._last_duration_s = 0.0
        self._last_range = 0.0
        self._typical_range = 0.0
        self._last_turn_rad_s = 0.0
        self._mean_turn_rad_s = 0.0

    def describe(self, segment: Cut) -> Features:
        """Return the features of the next step."""
        step_count = self._count_steps(segment)
        duration_s = segment.duration_s / step_count
        accel_range, variance, mean_deviation, bounce_m = _vertical_statistics(
            segment.ticks.vertical
        )
        if segment.preceding_steps > 1:
            paired_duration_s = (duration_s + self._last_duration_s) / 2
            paired_range = (accel_range + self._last_range) / 2
        else:
            paired_duration_s = duration_s
            paired_range = accel_range
        self._last_duration_s = duration_s
        self._last_range = accel_range
        self._update_typical_range(paired_range)
        self._update_mean_turn_rate(segment)
        return Features(
            step_count=step_count,
            duration_s=duration_s,
            cadence_hz=min(max(1 / paired_duration_s, MIN_CADENCE_HZ), MAX_CADENCE_HZ),
            swing=accel_range,
            relative_range=paired_range / self._typical_range,
            accel_variance=variance,
            accel_mean_deviation=mean_deviation,
            bounce_m=bounce_m,
            turn_rad_s=abs(segment.yaw_change) / segment.duration_s,
            mean_turn_rad_s=self._mean_turn_rad_s,
            height_m=self.height_m,
        )

    def _update_typical_range(self, accel_range: float) -> None:
        """Update a running mean of the range, which rises faster than it falls."""
        if not self._typical_range:
            gain = 1.0
        elif accel_range > self._typical_range:
            gain = 0.3
        else:
            gain = 0.05
        self._typical_range += gain * (accel_range - self._typical_range)

    def _update_mean_turn_rate(self, segment: Cut) -> None:
        turn_rad_s = segment.yaw_change / segment.duration_s
        # The body's sway cancels out over two successive steps.
        paired_rad_s = min(abs(turn_rad_s + self._last_turn_rad_s) / 2, MAX_TURN_RAD_S)
        self._last_turn_rad_s = turn_rad_s
        self._mean_turn_rad_s += (paired_rad_s - self._mean_turn_rad_s) / TURN_MEMORY_STEPS

    def _count_steps(self, segment: Cut) -> int:
        """Return 2 for an unusually long step in a swinging hand, which is really two steps."""
        if segment.is_stride or segment.preceding_steps < 2:
            return 1
        if segment.duration_s < 1.6 * self._last_duration_s or segment.duration_s <= 0.8:
            return 1
        return 2 if norms(segment.ticks.gyro).mean() > ARM_SWING_RAD_S else 1


@compiled
def _vertical_statistics(vertical: Array) -> tuple[float, float, float, float]:
    """Return the acceleration's range, variance and mean deviation, and the range of the height."""
    smooth = gaussian_smooth(vertical, SMOOTHING_TICKS)
    accel_range = max(smooth.max() - smooth.min(), 1e-3)
    centred = vertical - vertical.mean()
    variance = (centred * centred).mean()
    mean_deviation = np.abs(centred).mean()
    speed = np.cumsum(centred) * TICK_S
    # The mean speed is removed because a step ends at the height where it began.
    height = np.cumsum(speed - speed.mean()) * TICK_S
    return accel_range, variance, mean_deviation, height.max() - height.min()
