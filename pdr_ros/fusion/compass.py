"""What the odometry's compass tells of the turn from `odom` to `map`."""

from __future__ import annotations

import math

from pdr_ros.fusion.estimator import Estimator
from pdr_ros.fusion.gnss.geodesy import Plane, declination
from pdr_ros.health import Health
from pdr_ros.records import Reference

LEAST_NORTH_VARIANCE, MOST_NORTH_VARIANCE = math.radians(5.0) ** 2, math.radians(13.0) ** 2


class Compass:
    """`given_variance` is that of the turn that the filter was given; 0 if by a user."""

    def __init__(self, north_known: bool, health: Health) -> None:
        self._north_known, self._health = north_known, health
        self._reference, self._yaw_variance = Reference.RELATIVE, 0.0
        self._north: float | None = None
        self._revision = 0.0  # the part of that turn that the compass has withheld from `odom`
        self.given_variance = 0.0

    def finds_north(self, reference: Reference, yaw_variance: float) -> bool:
        """Take what the odometry's yaw refers to, and tell whether that gives the map's turn."""
        found = self._reference == Reference.RELATIVE and reference != Reference.RELATIVE
        self._reference, self._yaw_variance = reference, yaw_variance
        return found and self._north_known

    def aim(self, estimator: Estimator, plane: Plane | None, t_ns: int) -> None:
        """Give a filter the turn, or tell it that there is none."""
        angle = 0.0 if self._north_known and self._reference != Reference.RELATIVE else None
        if angle is not None and self._reference == Reference.MAGNETIC and plane:
            angle = declination(*plane.origin[:2], t_ns)
            if angle is None:
                angle = 0.0
                text = 'fusion: declination is unknown without pygeomag, and is learned instead'
                self._health.report('declination', text)
        self.given_variance = min(self._variance(), MOST_NORTH_VARIANCE)
        self._north = None if angle is None else self._revision - angle
        estimator.aim(self._north, self.given_variance)

    def recall(self, estimator: Estimator, walked_m: float) -> None:
        """Remind a filter of the turn that the compass has kept to over this distance."""
        if self._north is not None and self._reference != Reference.RELATIVE:
            estimator.recall_north(self._north, self._variance(), walked_m)

    def revise(self, revision: float, estimator: Estimator | None) -> None:
        """Take the turn from the odometry's north to the compass's best."""
        if not math.isfinite(revision):
            return
        change, self._revision = math.remainder(revision - self._revision, math.tau), revision
        if change and self._north is not None:
            self._north += change
            if estimator and self.given_variance:
                estimator.revise_north(change, self.given_variance)

    def _variance(self) -> float:
        """Return the odometry's yaw variance, less the error that the revision takes out."""
        return max(self._yaw_variance - self._revision**2, LEAST_NORTH_VARIANCE)
