"""Follows the walker through a building: which floor it is, whose walls apply, and how high."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.errors import InputError
from pdr_ros.fusion.graph.backend import ANY_HEIGHT, Backend
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.state import Z_OFFSET
from pdr_ros.fusion.magnetic.signature import Signature
from pdr_ros.fusion.odometry.path import Move, Pose
from pdr_ros.fusion.plan.floor_filter import FloorFilter
from pdr_ros.fusion.plan.particles import Cloud
from pdr_ros.fusion.plan.walls import Walls
from pdr_ros.fusion.sources.walls import START_NS, MapMatcher, steps_of
from pdr_ros.parameters import Config
from pdr_ros.records import Building, FloorPlan

SURE, PLAUSIBLE = 0.9, 0.01  # the chance of a floor that needs no warning, and of one worth trying
MOST_TRIED, TRIAL_PARTICLES, TRIAL_LOG_ODDS = 3, 500, 4.0
ELEVATION_M, ASTRAY_M = 0.1, 0.3  # σ of a floor's height, and how far the graph's may be from it
NOTE = 'floor'
NO_START = "floor: the start's floor is not given, so it is taken to be '{}'; set map.floor"
IN_DOUBT = 'floor: in doubt between {}'
UNLISTED = (
    "floor: the walker is {:+.1f} m from '{}', where the building lists no floor; no walls apply"
)


class FloorFollower:
    """Tracks the walker's floor in a building, and switches the floor plan.

    While the floor is in doubt, the walk is tried against the walls of each likely one.
    """

    def __init__(
        self, config: Config, health: Health, building: Building, matcher: MapMatcher, pose: Pose
    ) -> None:
        self._health, self._floors, self._matcher = health, building.floors, matcher
        self._config = config.updated({'map.particles': TRIAL_PARTICLES})
        self._elevations_m = np.array([floor.elevation_m for floor in self._floors])
        start = building.number_of(config.map.floor) if config.map.floor else None
        self.filter = FloorFilter(self._elevations_m, start, pose)
        self._start_ns = self._corrected_ns = pose.t_ns
        self._plans: dict[int, FloorPlan | None] = {}  # those in use
        self._trials: dict[int, Cloud] = {}
        self._log_odds = np.full(len(self._floors), TRIAL_LOG_ODDS)
        self._in_force: int | None = None  # the floor whose walls apply
        self._told: int | None = None

    @property
    def z_offset_m(self) -> float:
        """From the odometry's height to the sensor's on this floor."""
        return (
            float(self._elevations_m[self.filter.floor])
            + self.filter.carried_m
            - self.filter.level_m
        )

    def try_walls(self, move: Move, backend: Backend) -> None:
        """Take a move of a placed walker. Only what walls cost beyond the usual counts."""
        chances, walked_m = self.filter.chances, abs(move.displacement)
        likely = [n for n in np.argsort(-chances)[:MOST_TRIED].tolist() if chances[n] > PLAUSIBLE]
        likely = likely if len(likely) > 1 and self.filter.on_floor else []
        self._trials = {n: cloud for n, cloud in self._trials.items() if n in likely}
        for number in likely:
            if not (plan := self._plan(number)):
                continue
            if (cloud := self._trials.get(number)) is None:
                self._trials[number] = Cloud(self._config)
                self._trials[number].scatter(Walls.of(plan), backend.head, None)
                continue
            shifts, fit = steps_of(move.path), self._config.map.usual_cost * walked_m
            for shift in shifts if walked_m > 1e-3 else ():
                fit += cloud.move(Walls.of(plan), shift, move.extra_variance / len(shifts))
            cloud.turn(move.frame_rotation, move.course_decay, move.course_variance)
            self._log_odds[number] = min(self._log_odds[number] + fit, TRIAL_LOG_ODDS)
            self.filter.weigh('walls', np.minimum(self._log_odds, 0.0))

    def conclude(self, pose: Pose, backend: Backend | None) -> dict[str, Any] | None:
        """End an event: switch the walls, and warn. Return a row of `Floors` for a new floor."""
        number = self.filter.floor
        if (in_force := number if self.filter.on_floor else None) != self._in_force:
            mistaken = None not in (in_force, self._in_force)
            plan = None if in_force is None else self._plan(in_force)
            self._matcher.change_floor(plan, pose.t_ns)
            if mistaken and backend:
                self._matcher.take_back(backend, self.filter.arrival_ns)
            if in_force is None:
                self._log_odds[:], self._trials = TRIAL_LOG_ODDS, {}
            self._in_force = in_force
        self._plans = {n: p for n, p in self._plans.items() if n in (in_force, *self._trials)}
        self._report(pose)
        if number == self._told:
            return None
        self._told, floor = number, self._floors[number]
        plan = self._plans.get(number)
        return {
            't_ns': pose.t_ns,
            'name': floor.name,
            'elevation_m': floor.elevation_m,
            'plan': plan,
        }

    def correct(self, signature: Signature) -> None:
        """Keep a signature's heights those of the floors, so that loops close on one floor only."""
        if not self.filter.on_floor:
            return
        if (
            self._corrected_ns == self.filter.arrival_ns
            and abs(self.z_offset_m - signature.z_offset_m) > 1
        ):
            # It was another floor.
            signature.samples['floor_z'] += self.z_offset_m - signature.z_offset_m
        signature.z_offset_m, self._corrected_ns = self.z_offset_m, self.filter.arrival_ns

    def needs_levelling(self, backend: Backend, t_ns: int) -> bool:
        """Tell if the graph's height or its σ is not the floor's, and nothing else gives it."""
        if not self.filter.on_floor or backend.other_series(backend.series('floors', HEIGHT), t_ns):
            return False
        off_m, has_m, wants_m = self._against(backend)
        unlike = max(has_m, wants_m) > 2 * min(has_m, wants_m) + ASTRAY_M
        return not backend.has_height or unlike or off_m > max(ASTRAY_M, wants_m)

    def level(self, backend: Backend, t_ns: int) -> None:
        """Put the newest keyframe on the floor. Earlier ones follow if they were in doubt."""
        source, (off_m, has_m, wants_m) = backend.series('floors', HEIGHT), self._against(backend)
        if not backend.has_height or off_m > 3 * has_m or wants_m > has_m:
            backend.reset_states(ANY_HEIGHT)
        backend.anchor(source, source.row(t_ns, z_offset_m=self.z_offset_m, noise_sigma_m=wants_m))

    def _against(self, backend: Backend) -> tuple[float, float, float]:
        """Return how far the graph's height is from the floor's, its σ, and the floor's."""
        mean, covariance = backend.head
        apart_m = self._elevations_m - self._elevations_m[self.filter.floor]
        chances = np.where((chances := self.filter.chances) > PLAUSIBLE / 10, chances, 0.0)
        sigma_m = math.sqrt(ELEVATION_M**2 + chances @ apart_m**2)
        return (
            abs(mean[Z_OFFSET] - self.z_offset_m),
            math.sqrt(covariance[Z_OFFSET, Z_OFFSET]),
            sigma_m,
        )

    def _plan(self, number: int) -> FloorPlan | None:
        if number not in self._plans:
            try:
                self._plans[number] = self._floors[number].read_plan()
            except InputError as fault:
                self._plans[number] = None
                self._health.report('bad floor', f'floor: no walls apply, as {fault}')
        return self._plans[number]

    def _report(self, pose: Pose) -> None:
        health, chances, name = (
            self._health,
            self.filter.chances,
            self._floors[self.filter.floor].name,
        )
        is_unsure, rise_m = chances.max() < SURE, pose.height_m - self.filter.level_m
        if not self.filter.on_floor:
            health.notes[NOTE] = f'between floors, from {name}'
            health.report('unlisted floor', UNLISTED.format(rise_m, name), self.filter.unlisted)
            return
        health.notes[NOTE] = f'{name}, in doubt' if is_unsure else name
        if not is_unsure or pose.t_ns - self._start_ns < START_NS:  # a position may yet tell it
            return
        if not self._config.map.floor and self.filter.arrival_ns == self._start_ns:
            health.report('start floor', NO_START.format(name))
        else:
            likely = (n for n in np.argsort(-chances)[:MOST_TRIED] if chances[n] > PLAUSIBLE)
            names = (f"'{self._floors[n].name}' ({chances[n]:.0%})" for n in likely)
            health.report('floor in doubt', IN_DOUBT.format(' and '.join(names) or 'all floors'))
