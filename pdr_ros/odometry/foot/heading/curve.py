"""The null hypothesis to a building's dominant directions: the walk consists of steady curves.

A segment is a few strides that went straight. A stretch is a run of segments without a corner.
"""

from __future__ import annotations

import math

from pdr_ros.odometry.foot.heading.drift_filter import RIGHT_ANGLE

MIN_CORNER = math.radians(20.0)  # A larger turn from one segment to the next ends the stretch.
TURN_RATE_SIGMA_RAD_S = math.radians(0.7)
DIRECTION_WALK_RAD = math.radians(0.1)  # The σ of the direction's random walk after one second.
UNIFORM_LOG_DENSITY = -math.log(RIGHT_ANGLE)  # For a direction that is uniform over a right angle.


class CurveFilter:
    """A Kalman filter on the direction of the current stretch, and on its rate of turn."""

    def __init__(self, segment_variance: float) -> None:
        self._segment_variance = segment_variance
        self._start_stretch(math.nan, 0.0)

    def _start_stretch(self, yaw: float, walked_s: float) -> None:
        self._yaw = yaw
        self._rate = 0.0
        self._walked_s = walked_s
        self._yaw_variance = self._segment_variance
        self._cross_covariance = 0.0
        self._rate_variance = TURN_RATE_SIGMA_RAD_S**2

    def add_yaw_variance(self, variance: float) -> None:
        """Allow for a rotation that the gyro may have missed."""
        self._yaw_variance += variance

    def update(self, yaw: float, walked_s: float) -> tuple[bool, float]:
        """Process a segment. Return whether it continues the stretch, and its yaw's log density."""
        dt = walked_s - self._walked_s
        growth_rate = 2 * self._cross_covariance + dt * self._rate_variance + DIRECTION_WALK_RAD**2
        yaw_variance = self._yaw_variance + dt * growth_rate
        cross_covariance = self._cross_covariance + dt * self._rate_variance
        innovation = math.remainder(yaw - self._yaw - self._rate * dt, math.tau)
        innovation_variance = yaw_variance + self._segment_variance

        same_stretch = abs(math.remainder(yaw - self._yaw, math.tau)) < MIN_CORNER
        log_likelihood = log_density(innovation, innovation_variance) if same_stretch else -math.inf
        if log_likelihood < UNIFORM_LOG_DENSITY:
            self._start_stretch(yaw, walked_s)
            return same_stretch, UNIFORM_LOG_DENSITY

        self._yaw += self._rate * dt + yaw_variance / innovation_variance * innovation
        self._rate += cross_covariance / innovation_variance * innovation
        self._walked_s = walked_s
        self._yaw_variance = yaw_variance - yaw_variance * yaw_variance / innovation_variance
        self._cross_covariance = (
            cross_covariance - yaw_variance * cross_covariance / innovation_variance
        )
        self._rate_variance -= cross_covariance * cross_covariance / innovation_variance
        return True, log_likelihood


def log_density(value: float, variance: float) -> float:
    """Return the log density of Student's t with four degrees of freedom and this squared scale.

    Its heavy tails allow for a walker who swerves now and then.
    """
    return math.log(0.375) - 0.5 * math.log(variance) - 2.5 * math.log(1 + value**2 / variance / 4)
