"""The null hypothesis to dominant directions: the walk is made of steady curves."""

from __future__ import annotations

import math

from pdr_ros.odometry.foot.heading.drift_filter import QUARTER

SAME_STRETCH = math.radians(20.0)  # from piece to piece
CURVE_RAD_S, WINDING_RAD = math.radians(0.7), math.radians(0.1)  # 1 σ; the latter after a second
ANY_DIRECTION = -math.log(QUARTER)


class Curve:
    """A Kalman filter on the direction of the present stretch, and on its rate of turn."""

    def __init__(self, variance: float) -> None:
        self._variance = variance
        self._begin(math.nan, 0.0)

    def _begin(self, yaw: float, at_s: float) -> None:
        self._yaw, self._rate, self._at_s = yaw, 0.0, at_s
        self._covariance = self._variance, 0.0, CURVE_RAD_S**2

    def loosen(self, variance: float) -> None:
        """Allow for yaw that the gyro may have missed."""
        self._covariance = self._covariance[0] + variance, *self._covariance[1:]

    def take(self, yaw: float, at_s: float) -> tuple[bool, float]:
        """Take a piece. Tell if it continues the stretch, and the log density of its yaw."""
        dt, (yy, yr, rr) = at_s - self._at_s, self._covariance
        yy, yr = yy + dt * (2 * yr + dt * rr + WINDING_RAD**2), yr + dt * rr
        innovation = math.remainder(yaw - self._yaw - self._rate * dt, math.tau)
        total = yy + self._variance
        same = abs(math.remainder(yaw - self._yaw, math.tau)) < SAME_STRETCH
        if not same or (fit := log_density(innovation, total)) < ANY_DIRECTION:
            self._begin(yaw, at_s)
            return same, ANY_DIRECTION
        self._yaw += self._rate * dt + yy / total * innovation
        self._rate, self._at_s = self._rate + yr / total * innovation, at_s
        self._covariance = yy - yy * yy / total, yr - yy * yr / total, rr - yr * yr / total
        return True, fit


def log_density(value: float, variance: float) -> float:
    """Return that of Student's t with four degrees of freedom: walkers swerve now and then."""
    return math.log(0.375) - 0.5 * math.log(variance) - 2.5 * math.log(1 + value**2 / variance / 4)
