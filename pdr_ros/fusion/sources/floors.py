"""Follows the walker through a building: which floor it is, whose walls apply, and how high."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Table
from pdr_ros.errors import InputError
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph.backend import ANY_HEIGHT
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.state import Z_OFFSET
from pdr_ros.fusion.odometry.path import Move
from pdr_ros.fusion.plan.floor_filter import FloorFilter
from pdr_ros.fusion.plan.particles import Cloud
from pdr_ros.fusion.plan.walls import Walls
from pdr_ros.fusion.source import Event, Row, Source
from pdr_ros.fusion.sources.walls import START_NS, WallSource
from pdr_ros.records import NEVER_NS, Building, Floor, FloorPlan, Floors

SURE = 0.9  # A floor of this probability needs no warning.
PLAUSIBLE = 0.01  # A floor of this probability is worth trying.
MOST_TRIED = 3
TRIAL_PARTICLES = 500
TRIAL_LOG_ODDS = 4.0
ELEVATION_SIGMA_M = 0.1
ASTRAY_M = 0.3  # The graph's height may be so far from the floor's.
NOTE = 'floor'
NO_START = "floor: the start's floor is not given, so it is taken to be '{}'; set map.floor"
IN_DOUBT = 'floor: in doubt between {}'
UNLISTED = (
    "floor: the walker is {:+.1f} m from '{}', where the building lists no floor; no walls apply"
)
REPLACED = 'floor: a plan on `map` has replaced the building, so floors are not followed'


class HeightComparison(NamedTuple):
    """The graph's height beside the floor's."""

    apart_m: float
    graph_sigma_m: float
    floor_sigma_m: float


class SavedFloor(NamedTuple):
    """What an earlier run knew of the floor, in the heights of the present odometry."""

    log_odds: dict[str, float]  # By the floor's name.
    level_m: float
    carried_m: float
    height_sigma_m: float  # How far the walker may have climbed since, unseen.


class FloorSource(Source):
    """Tracks the floor once a building has come, switches the plan, and gives the graph heights.

    While the floor is in doubt, the walk is tried against the walls of each likely one.
    """

    streams = ('plans',)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.filter: FloorFilter | None = None
        self._floors: tuple[Floor, ...] = ()
        self._elevations_m = np.zeros(0)
        self._plans: dict[int, FloorPlan | None] = {}  # Only those in use are kept.
        self._trial_config = self.config.updated({'map.particles': TRIAL_PARTICLES})
        self._trials: dict[int, Cloud] = {}
        self._log_odds = np.zeros(0)  # How well the walk has fitted each floor's walls.
        self._in_force: int | None = None  # The floor whose walls apply.
        self._announced: int | None = None
        self._start_ns = NEVER_NS
        self._corrected_ns = NEVER_NS  # The arrival for which the signature's heights were set.
        self._changes: list[Row] = []
        self._saved: SavedFloor | None = None  # It waits for the building to come.

    @property
    def is_on_floor(self) -> bool:
        """Whether there is a building, and the walker is not between its floors."""
        return bool(self.filter and self.filter.on_floor)

    def begin_event(self, event: Event) -> bool:
        """Follow the odometry's height. Setting the graph's height needs a keyframe."""
        if not self.filter:
            return False
        self.filter.update(event.pose)
        return self._needs_levelling(self.filter)

    def add_keyframe(self, move: Move) -> None:
        """Try the move on each likely floor. Only what walls cost beyond the usual counts."""
        floors = self.filter
        if not floors or self.backend.is_lost or self.context.frame.is_from_gnss:
            return
        likely = self._likely_floors(floors)
        if len(likely) == 1 or not floors.on_floor or self.backend.steps_are_wrong:
            likely = []
        self._trials = {n: cloud for n, cloud in self._trials.items() if n in likely}
        for number in likely:
            if not (plan := self._plan(number)):
                continue
            if number not in self._trials:
                self._trials[number] = Cloud(self._trial_config)
                self._trials[number].scatter(Walls.of(plan), self.backend.head, None)
                continue
            fit = self._trials[number].advance(Walls.of(plan), move)
            self._log_odds[number] = min(self._log_odds[number] + fit, TRIAL_LOG_ODDS)
            floors.set_evidence('walls', np.minimum(self._log_odds, 0.0))

    def add_measurements(self, event: Event) -> None:
        """Take a building, or give it up for a single plan."""
        for row in event.of('plans')[-1:]:
            if isinstance(row['plan'], Building):
                self._enter(row['plan'])
            else:
                self.health.report('building replaced', REPLACED, self.filter is not None)
                self.health.notes.pop(NOTE, None)
                self.filter = None

    def end_event(self, event: Event) -> None:
        """Switch the walls to the floor that is now the likeliest, and put the graph on it."""
        if not (floors := self.filter):
            return
        self._switch_walls(floors)
        self._report(floors)
        if floors.floor != self._announced:
            self._announced = floors.floor
            floor = self._floors[floors.floor]
            row = {'t_ns': event.pose.t_ns, 'name': floor.name, 'elevation_m': floor.elevation_m}
            self._changes.append(row | {'plan': self._plans.get(floors.floor)})
        if self.backend.is_started:
            self._correct_signature(floors)
            is_keyframe = self.backend.keyframe.t_ns == event.pose.t_ns
            if (is_keyframe or not self.backend.has_height) and self._needs_levelling(floors):
                self._level(floors)

    def take_outputs(self) -> dict[str, Table]:
        """Return the changes of floor."""
        changes = self._changes
        self._changes = []
        return {'floors': Floors.from_rows(changes)} if changes else {}

    def save(self) -> Row | None:
        """Return what a later run needs to know of the floor, if there is a building."""
        if not (floors := self.filter):
            return None
        log_odds = dict(zip((floor.name for floor in self._floors), floors.log_odds.tolist()))
        return {'log_odds': log_odds, 'level_m': floors.level_m, 'carried_m': floors.carried_m}

    def restore(self, saved: Row, height_jump_m: float, height_sigma_m: float) -> None:
        """Take what `save` returned. The odometry's height has jumped by so much since."""
        level_m = saved['level_m'] + height_jump_m
        self._saved = SavedFloor(saved['log_odds'], level_m, saved['carried_m'], height_sigma_m)

    def _enter(self, building: Building) -> None:
        pose = self.context.pose
        start = building.number_of(self.config.map.floor) if self.config.map.floor else None
        self._floors = building.floors
        self._elevations_m = np.array([floor.elevation_m for floor in building.floors])
        self.filter = FloorFilter(self._elevations_m, start, pose)
        self._start_ns = self._corrected_ns = pose.t_ns
        saved = self._saved
        self._saved = None
        if saved and list(saved.log_odds) == [floor.name for floor in building.floors]:
            log_odds = np.array(list(saved.log_odds.values()))
            self.filter.resume(log_odds, saved.level_m, saved.carried_m, saved.height_sigma_m)
            self._start_ns = NEVER_NS  # Any doubt is then not about the start's floor.
        self._plans = {}
        self._trials = {}
        self._log_odds = np.full(len(building.floors), TRIAL_LOG_ODDS)
        self._in_force = self._announced = None

    def _likely_floors(self, floors: FloorFilter) -> list[int]:
        probabilities = floors.probabilities
        likeliest = np.argsort(-probabilities)[:MOST_TRIED].tolist()
        return [number for number in likeliest if probabilities[number] > PLAUSIBLE]

    def _plan(self, number: int) -> FloorPlan | None:
        if number not in self._plans:
            try:
                self._plans[number] = self._floors[number].read_plan()
            except InputError as fault:
                self._plans[number] = None
                self.health.report('bad floor', f'floor: no walls apply, as {fault}')
        return self._plans[number]

    def _switch_walls(self, floors: FloorFilter) -> None:
        in_force = floors.floor if floors.on_floor else None
        walls = self.context.source(WallSource)
        if walls and in_force != self._in_force:
            was_mistaken = None not in (in_force, self._in_force)
            walls.change_floor(None if in_force is None else self._plan(in_force))
            if self.backend.is_started:
                if was_mistaken:
                    walls.take_back(floors.arrival_ns)
                walls.start_if_needed(check_start=not self.backend.graph.newest)
            if in_force is None:
                self._log_odds[:] = TRIAL_LOG_ODDS
                self._trials = {}
            self._in_force = in_force
        self._plans = {n: p for n, p in self._plans.items() if n in (in_force, *self._trials)}

    def _correct_signature(self, floors: FloorFilter) -> None:
        """Keep the signature's heights those of the floors, so that loops close on one floor."""
        if not floors.on_floor:
            return
        signature = self.context.signature
        change_m = floors.z_offset_m - signature.z_offset_m
        if self._corrected_ns == floors.arrival_ns and abs(change_m) > 1:  # It was another floor.
            signature.samples['floor_z'] += change_m
        signature.z_offset_m = floors.z_offset_m
        self._corrected_ns = floors.arrival_ns

    def _needs_levelling(self, floors: FloorFilter) -> bool:
        """Tell if the graph's height or its σ is not the floor's, and nothing else gives it."""
        backend = self.backend
        if not (backend.is_started and floors.on_floor) or self.context.frame.is_from_gnss:
            return False
        if backend.other_series(backend.series('floors', HEIGHT), self.context.pose.t_ns):
            return False
        apart_m, *sigmas_m = comparison = self._compare_heights(floors)
        has_other_sigma = max(sigmas_m) > 2 * min(sigmas_m) + ASTRAY_M
        is_astray = apart_m > max(ASTRAY_M, comparison.floor_sigma_m)
        return not backend.has_height or has_other_sigma or is_astray

    def _level(self, floors: FloorFilter) -> None:
        """Put the newest keyframe on the floor. Earlier ones follow if they were in doubt."""
        backend = self.backend
        apart_m, graph_sigma_m, floor_sigma_m = self._compare_heights(floors)
        if not backend.has_height or apart_m > 3 * graph_sigma_m or floor_sigma_m > graph_sigma_m:
            backend.reset_states(ANY_HEIGHT)
        series = backend.series('floors', HEIGHT)
        t_ns = self.context.pose.t_ns
        row = series.row(t_ns, z_offset_m=floors.z_offset_m, noise_sigma_m=floor_sigma_m)
        backend.anchor(series, row)

    def _compare_heights(self, floors: FloorFilter) -> HeightComparison:
        mean, covariance = self.backend.head
        distances_m = self._elevations_m - self._elevations_m[floors.floor]
        probabilities = floors.probabilities
        probabilities[probabilities <= PLAUSIBLE / 10] = 0.0
        return HeightComparison(
            apart_m=abs(mean[Z_OFFSET] - floors.z_offset_m),
            graph_sigma_m=math.sqrt(covariance[Z_OFFSET, Z_OFFSET]),
            floor_sigma_m=math.sqrt(ELEVATION_SIGMA_M**2 + probabilities @ distances_m**2),
        )

    def _report(self, floors: FloorFilter) -> None:
        health = self.health
        pose = self.context.pose
        name = self._floors[floors.floor].name
        if not floors.on_floor:
            health.notes[NOTE] = f'between floors, from {name}'
            text = UNLISTED.format(pose.height_m - floors.level_m, name)
            health.report('unlisted floor', text, floors.is_unlisted)
            return
        probabilities = floors.probabilities
        is_unsure = probabilities.max() < SURE
        health.notes[NOTE] = f'{name}, in doubt' if is_unsure else name
        if not is_unsure or pose.t_ns - self._start_ns < START_NS:  # A position may yet tell it.
            return
        if not self.config.map.floor and floors.arrival_ns == self._start_ns:
            health.report('start floor', NO_START.format(name))
        else:
            likely = self._likely_floors(floors)
            names = (f"'{self._floors[n].name}' ({probabilities[n]:.0%})" for n in likely)
            health.report('floor in doubt', IN_DOUBT.format(' and '.join(names) or 'all floors'))
