"""A discrete Bayes filter over a building's floors, driven by the odometry's height."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.odometry.path import Pose
from pdr_ros.records import SECOND_NS

# The walker has left a floor after this change of height. It is more than a few stairs, and less
# than half a storey.
DEPARTURE_M = 1.2
STEADY_M = 0.4  # The height is steady if it stays within this for `STEADY_NS`.
STEADY_NS = 3 * SECOND_NS
LANDING_M = 8.0  # A longer level walk is not on a staircase.
# A climb's σ has a fixed and a proportional part. A stairwell has its own pressure and temperature.
CLIMB_SIGMA_M = 0.75
CLIMB_SHARE = 0.04
NEAR_SHARE = 0.3  # A pause within this share of a storey from a floor counts as an arrival.
PRESSURE_DRIFT_S = 60.0  # A change of height on one floor is absorbed as drift over this time.
CARRIED_M = 1.8  # A position may be this high above its floor.
# These are log odds. One source casts doubt on a sure floor, but overrules it only once it has
# agreed before, since many drivers give a height of zero whatever the floor.
UNLISTED = -4.5
SURE = -12.0
DOUBTING = -10.0
OVERRULING = -16.0


class FloorFilter:
    """Estimates the floor. A climb counts from the last floor, so that landings add no error."""

    def __init__(self, elevations_m: Array, start: int | None, pose: Pose) -> None:
        self._elevations_m = elevations_m
        numbers = np.arange(len(elevations_m))
        # With no start, the floor nearest to the ground wins a tie.
        self._prior = -1e-3 * np.abs(elevations_m) if start is None else SURE * (numbers != start)
        # These describe the last floor that was walked on.
        self._departure_log_odds = self._prior
        self._departure_height_m = pose.height_m
        self._evidence: dict[str, Array] = {}
        self._trusted: set[str] = set()
        self.level_m = pose.height_m  # The odometry's height on this floor.
        self.carried_m = 0.0  # The sensor's height above its floor, as a position has shown it.
        self.on_floor = True
        self.is_unlisted = False
        self._last = self._steady = self._arrival = pose
        self._steady_walk_m = 0.0
        self._floor_walk_m = math.inf

    @property
    def log_odds(self) -> Array:
        """The log odds of each floor against the likeliest one."""
        total = self._prior + sum(self._evidence.values())
        return np.maximum(total - total.max(), SURE)

    @property
    def probabilities(self) -> Array:
        """The probability of each floor."""
        weights = np.exp(self.log_odds)
        return weights / weights.sum()

    @property
    def floor(self) -> int:
        """The likeliest floor; between floors, the last one."""
        return int(self.log_odds.argmax())

    @property
    def arrival_ns(self) -> int:
        """When the walker came to this floor."""
        return self._arrival.t_ns

    @property
    def z_offset_m(self) -> float:
        """What must be added to the odometry's height to give the sensor's on this floor."""
        return float(self._elevations_m[self.floor]) + self.carried_m - self.level_m

    def resume(
        self, log_odds: Array, level_m: float, carried_m: float, height_sigma_m: float
    ) -> None:
        """Go on from an earlier run, since which the walker may have climbed unseen."""
        distances_m = self._elevations_m - self._elevations_m[:, None]
        reach = -((distances_m / max(height_sigma_m, 1e-3)) ** 2) / 2
        self._prior = self._departure_log_odds = (log_odds[:, None] + reach).max(axis=0)
        self.level_m = self._departure_height_m = level_m
        self.carried_m = carried_m

    def update(self, pose: Pose) -> None:
        """Detect departures and arrivals from the odometry's pose at an event."""
        last = self._last
        self._last = pose
        walked_m = abs(pose.odom_xy - last.odom_xy)
        self._steady_walk_m += walked_m
        if abs(pose.height_m - self._steady.height_m) > STEADY_M:
            self._steady = pose
            self._steady_walk_m = 0.0
            self.is_unlisted = False
        if not self.on_floor:
            if pose.t_ns - self._steady.t_ns >= STEADY_NS:
                self._try_arrival(pose)
        elif abs(pose.height_m - self.level_m) > DEPARTURE_M:
            self.on_floor = False
            if self._floor_walk_m > LANDING_M:
                self._departure_log_odds = self.log_odds
                self._departure_height_m = self.level_m
        elif pose.t_ns > last.t_ns:
            memory_ns = min(pose.t_ns - self._arrival.t_ns, PRESSURE_DRIFT_S * SECOND_NS)
            gain = min((pose.t_ns - last.t_ns) / memory_ns, 1)
            self.level_m += (pose.height_m - self.level_m) * gain
            self._floor_walk_m += walked_m

    def set_evidence(self, source: str, log_odds: Array) -> None:
        """Replace a source's evidence about the floor that the walker is now on."""
        if self.on_floor:
            self._evidence[source] = log_odds

    def add_height(self, source: str, z: float, sigma_m: float, *, trusted: bool = False) -> None:
        """Weigh the floors by a measured height in `map`."""
        above_m = z - self._elevations_m
        log_odds = -(((above_m - above_m.clip(0, CARRIED_M)) / math.hypot(sigma_m, 0.3)) ** 2) / 2
        if trusted or log_odds.argmax() == self.floor:
            self._trusted.add(source)
        least_log_odds = OVERRULING if source in self._trusted else DOUBTING
        self.set_evidence(source, np.maximum(log_odds - log_odds.max(), least_log_odds))

    def add_sensor_height(
        self, source: str, z: float, sigma_m: float, *, trusted: bool = False
    ) -> None:
        """Add the sensor's height in `map`, which also shows how high it is carried."""
        self.add_height(source, z, sigma_m, trusted=trusted)
        above_m = z - self._elevations_m[self.floor]
        if self.on_floor and sigma_m < CARRIED_M / 2 and 0 <= above_m <= CARRIED_M:
            self.carried_m = float(above_m)

    def log_odds_at(self, z: Array) -> Array:
        """Return the log odds of the floor nearest to each height in `map`."""
        nearest = np.abs(z[:, None] - self._elevations_m - CARRIED_M / 2).argmin(axis=1)
        return self.log_odds[nearest] * self.on_floor

    def _try_arrival(self, pose: Pose) -> None:
        """End the climb if its height fits the distance between two floors."""
        elevations_m = self._elevations_m
        rise_m = pose.height_m - self._departure_height_m
        residual_m = elevations_m - elevations_m[:, None] - rise_m  # The index is [start, end].
        sigma_m = math.hypot(CLIMB_SIGMA_M, CLIMB_SHARE * rise_m)
        joint = self._departure_log_odds[:, None] - (residual_m / sigma_m) ** 2 / 2
        start, end = np.unravel_index(joint.argmax(), joint.shape)
        storey_m = np.abs(np.delete(elevations_m, end) - elevations_m[end]).min(initial=math.inf)
        keeps_walking = self._steady_walk_m > LANDING_M
        if joint.max() < UNLISTED:
            self.is_unlisted = keeps_walking
        elif keeps_walking or abs(residual_m[start, end]) < NEAR_SHARE * storey_m:
            self._prior = np.logaddexp.reduce(joint, axis=0)
            self._evidence = {}
            self._prior = self.log_odds  # This normalises and clips it.
            self.on_floor = True
            self.is_unlisted = False
            self.level_m = pose.height_m
            self._arrival = pose
            self._floor_walk_m = self._steady_walk_m
