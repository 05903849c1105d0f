"""A discrete Bayes filter over a building's floors, driven by the odometry's height."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.odometry.path import Pose
from pdr_ros.records import SECOND_NS

LEFT_M = 1.2  # from a floor: more than a few steps, and less than half a storey
STEADY_M, STEADY_NS = 0.4, 3 * SECOND_NS
LANDING_M = 8.0  # a longer level walk is not on a staircase
CLIMB_SIGMA_M, CLIMB_SHARE = 0.75, 0.04  # a stairwell has its own pressure and temperature
NEAR_SHARE = 0.3  # of a storey, within which a pause is taken for an arrival
WEATHER_S = 60.0  # over which a change of height on one floor is written off
CARRIED_M = 1.8  # how high above its floor a position may be
# Logarithms of odds. One source casts doubt on a sure floor, but overrules it only once it has
# agreed before, since many drivers give a height of zero whatever the floor.
UNLISTED, SURE, DOUBTING, OVERRULING = -4.5, -12.0, -10.0, -16.0


class FloorFilter:
    """A climb counts from the last floor that was walked on, so that landings add nothing."""

    def __init__(self, elevations_m: Array, start: int | None, pose: Pose) -> None:
        self._elevations_m, numbers = elevations_m, np.arange(len(elevations_m))
        # With no start, the floor nearest to the ground wins a tie.
        self._prior = -1e-3 * np.abs(elevations_m) if start is None else SURE * (numbers != start)
        self._base, self._base_m = self._prior, pose.height_m  # the last floor that was walked on
        self._evidence: dict[str, Array] = {}
        self._trusted: set[str] = set()
        self.level_m = pose.height_m  # the odometry's height on this floor
        self.carried_m = 0.0  # how high above its floor a position has shown the sensor to be
        self.on_floor, self.is_unlisted = True, False
        self._last = self._steady = self._arrival = pose
        self._steady_walk_m, self._floor_walk_m = 0.0, math.inf

    @property
    def odds(self) -> Array:
        """For each floor, the logarithm of its chance over the likeliest one's."""
        total = self._prior + sum(self._evidence.values())
        return np.maximum(total - total.max(), SURE)

    @property
    def probabilities(self) -> Array:
        """The probability of each floor."""
        return (weights := np.exp(self.odds)) / weights.sum()

    @property
    def floor(self) -> int:
        """The likeliest floor; between floors, the last one."""
        return int(self.odds.argmax())

    @property
    def arrival_ns(self) -> int:
        """When the walker came to this floor."""
        return self._arrival.t_ns

    @property
    def z_offset_m(self) -> float:
        """What must be added to the odometry's height to give the sensor's on this floor."""
        return float(self._elevations_m[self.floor]) + self.carried_m - self.level_m

    def update(self, pose: Pose) -> None:
        """Take the odometry at an event."""
        last, self._last = self._last, pose
        walked_m = abs(pose.odom_xy - last.odom_xy)
        self._steady_walk_m += walked_m
        if abs(pose.height_m - self._steady.height_m) > STEADY_M:
            self._steady, self._steady_walk_m, self.is_unlisted = pose, 0.0, False
        if not self.on_floor:
            if pose.t_ns - self._steady.t_ns >= STEADY_NS:
                self._arrive(pose)
        elif abs(pose.height_m - self.level_m) > LEFT_M:
            self.on_floor = False
            if self._floor_walk_m > LANDING_M:
                self._base, self._base_m = self.odds, self.level_m
        elif pose.t_ns > last.t_ns:
            memory_ns = min(pose.t_ns - self._arrival.t_ns, WEATHER_S * SECOND_NS)
            self.level_m += (pose.height_m - self.level_m) * min(
                (pose.t_ns - last.t_ns) / memory_ns, 1
            )
            self._floor_walk_m += walked_m

    def set_evidence(self, source: str, odds: Array) -> None:
        """Take all that a source has to say of this stay, in place of what it said before."""
        if self.on_floor:
            self._evidence[source] = odds

    def add_height(self, source: str, z: float, sigma_m: float, *, trusted: bool = False) -> None:
        """Take a height in `map`."""
        above_m = z - self._elevations_m
        odds = -(((above_m - above_m.clip(0, CARRIED_M)) / math.hypot(sigma_m, 0.3)) ** 2) / 2
        if trusted or odds.argmax() == self.floor:
            self._trusted.add(source)
        least = OVERRULING if source in self._trusted else DOUBTING
        self.set_evidence(source, np.maximum(odds - odds.max(), least))

    def add_sensor_height(
        self, source: str, z: float, sigma_m: float, *, trusted: bool = False
    ) -> None:
        """Take the sensor's height in `map`, which also shows how high it is carried."""
        self.add_height(source, z, sigma_m, trusted=trusted)
        above_m = z - self._elevations_m[self.floor]
        if self.on_floor and sigma_m < CARRIED_M / 2 and 0 <= above_m <= CARRIED_M:
            self.carried_m = float(above_m)

    def odds_at(self, z: Array) -> Array:
        """Return the odds of the floor nearest to each height in `map`."""
        nearest = np.abs(z[:, None] - self._elevations_m - CARRIED_M / 2).argmin(axis=1)
        return self.odds[nearest] * self.on_floor

    def _arrive(self, pose: Pose) -> None:
        elevations_m, rise_m = self._elevations_m, pose.height_m - self._base_m
        residual_m = elevations_m - elevations_m[:, None] - rise_m  # from each floor to each
        sigma_m = math.hypot(CLIMB_SIGMA_M, CLIMB_SHARE * rise_m)
        joint = self._base[:, None] - (residual_m / sigma_m) ** 2 / 2
        start, end = np.unravel_index(joint.argmax(), joint.shape)
        storey_m = np.abs(np.delete(elevations_m, end) - elevations_m[end]).min(initial=math.inf)
        walks_on = self._steady_walk_m > LANDING_M
        if joint.max() < UNLISTED:
            self.is_unlisted = walks_on
        elif walks_on or abs(residual_m[start, end]) < NEAR_SHARE * storey_m:
            self._prior, self._evidence = np.logaddexp.reduce(joint, axis=0), {}
            self._prior = self.odds
            self.on_floor, self.is_unlisted, self.level_m = True, False, pose.height_m
            self._arrival, self._floor_walk_m = pose, self._steady_walk_m
