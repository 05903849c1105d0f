"""Map matching: a particle filter constrains the walk by a floor plan, as long as the plan fits.

The particles start from the graph, and see the same steps and positions. What the walls add to that
goes back into the graph as factors, so that it outlasts the particles: on the stairs between two
plans, when a plan stops fitting, and when the walk is smoothed.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pdr_ros.core.table import Array, Table
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph.factors.particles import PARTICLES, quotient
from pdr_ros.fusion.graph.state import YAW, position_of
from pdr_ros.fusion.odometry.path import Move
from pdr_ros.fusion.plan.particles import Cloud, kinds_at
from pdr_ros.fusion.plan.summary import moments, summarise
from pdr_ros.fusion.plan.walls import NO_WALLS, WALL, Walls, kind_at
from pdr_ros.fusion.source import Event, Relocation, Row, Source
from pdr_ros.fusion.sources.compass import CompassSource
from pdr_ros.fusion.sources.stated_yaws import StatedYawSource
from pdr_ros.records import NEVER_NS, SECOND_NS, SHOWN_PARTICLES, FloorPlan, Particles

FIRST_LOG_ODDS, MOST_LOG_ODDS = 8.0, 40.0  # These are the odds that the plan is the right one.
# The walk goes through walls if this share of the particles' weight is in them for so far.
IN_WALLS, IN_WALLS_M = 0.9, 4.0
LOST_POSITIONS = 3  # The particles start again after so many positions that none of them fits.
SHARING_M = 3.0  # The distance between two factors of the walls.
RETRACTED = 5  # A plan that is contradicted takes back so many of its last factors.
RECENT_M = 10.0  # The plan must have fitted over this distance for the graph to hear of it.
LEAST_SPREAD = np.diag([0.3, 0.3, 0.01, 0.01]) ** 2  # It stands for the plan's own errors.
START_NS = 10 * SECOND_NS  # Within this time, any source that works has given a position.
SURE_START_M = 2.0
AROUND_M = np.linspace(-10, 10, 81)  # Two plans are compared at these offsets on each axis.
THROUGH_WALLS = 'map: the walk goes through walls of the plan; going by steps and positions'
WRONG_PLAN = (
    'map: the plan contradicts the walk, and is left out until it fits again; is it this floor?'
)
NO_START = (
    'map: the plan is not used, as nothing has placed the walker on it; it needs an initialpose, '
    'a position, or GNSS with fusion.datum'
)
NO_DATUM = 'map: without fusion.datum, fixes do not say where on the plan the walker is'
START_IN_WALL = 'map: the start at {:.1f}, {:.1f} lies inside a wall of the plan'


class WallSource(Source):
    """Keeps a cloud of particles while there are a plan, a start and steps that can be trusted."""

    streams = ('plans',)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._cloud: Cloud | None = None
        self._walls: Walls | None = None
        self._is_believed = True
        self._log_odds = FIRST_LOG_ODDS
        self._recent_fit = 0.0
        self._in_walls_m = 0.0
        self._lost_positions = 0
        self._unshared_m = 0.0
        self._shared_ns: deque[int] = deque(maxlen=RETRACTED)
        self._unused_since_ns: int | None = None  # When a plan began to wait for a start.
        self._shown: list[Row] = []
        self._show_ns = NEVER_NS
        self.has_plan = False

    @property
    def walls(self) -> Walls | None:
        """The walls of the plan, unless it is contradicted."""
        return self._walls if self._is_believed else None

    @property
    def has_particles(self) -> bool:
        """Whether the particles have started."""
        return self._cloud is not None

    def add_keyframe(self, move: Move) -> None:
        """Move the particles step by step, and judge the plan by how well they get on."""
        if self.backend.has_velocity_error:  # The particles know no movement but the steps.
            self._cloud = None
        cloud = self._cloud
        if cloud is None or self._walls is None:
            return
        walked_m = abs(move.displacement)
        fit = cloud.advance(self._walls, move)
        self._log_odds = min(self._log_odds + fit, MOST_LOG_ODDS)
        self._recent_fit = self._recent_fit * math.exp(-walked_m / RECENT_M) + fit
        is_in_walls = cloud.share_in_walls(self._walls) > IN_WALLS
        self._in_walls_m = self._in_walls_m + walked_m if is_in_walls else 0.0
        self._judge_plan()
        self._unshared_m += walked_m
        if self._is_believed and self._recent_fit > 0 and self._unshared_m >= SHARING_M:
            self._share_with_graph(cloud, move.end.t_ns)

    def add_measurements(self, event: Event) -> None:
        """Take a new plan. The particles stay, as the walker has not moved."""
        for row in event.of('plans')[-1:]:
            if isinstance(row['plan'], FloorPlan):
                self._replace_plan(row['plan'])
                self.start_if_needed(check_start=True)

    def end_event(self, event: Event) -> None:
        """Start particles that had to wait, and warn of a plan that has no start."""
        if self.backend.is_lost:  # A placement may have been taken back.
            self._cloud = None
        elif self.has_plan:
            self.start_if_needed(check_start=False)
        if self._unused_since_ns is not None:
            self._warn_of_no_start(self._unused_since_ns)
        self._choose_north()

    def on_relocation(self, relocation: Relocation) -> None:
        """Scatter the particles round the graph's new estimate."""
        self._start(check_start=relocation.has_new_position)

    def on_direction_found(self) -> None:
        """Scatter the particles again, now that they need not point every way."""
        self._start(check_start=False)

    def on_position(self, row: Array) -> None:
        """Weigh the particles by a position, and start again if they have lost the walker."""
        if self._cloud is not None:
            is_far = self._cloud.update_position(row) > self.config.fusion.gate**2
            self._lost_positions = self._lost_positions + 1 if is_far else 0
            if self._lost_positions >= LOST_POSITIONS:
                self.take_back(NEVER_NS)
                self._start(check_start=False)

    def on_yaw_offset(self, yaw_offset: float, variance: float) -> None:
        """Weigh the particles by a measured yaw offset."""
        if self._cloud is not None:
            self._cloud.update_yaw_offset(yaw_offset, variance)

    def refine(self, transform: Row) -> bool:
        """Replace the graph's estimate by the particles', unless the plan is contradicted."""
        if not (self._cloud and self.walls) or self.backend.has_velocity_error:
            return False
        transform |= summarise(self._cloud, self.walls)._asdict()
        pose = self.context.pose
        if pose.t_ns >= self._show_ns:
            self._show_ns = pose.t_ns + SECOND_NS // 2
            poses = self._cloud.poses(SHOWN_PARTICLES, pose.yaw)
            self._shown.append({'t_ns': pose.t_ns, 'poses': poses})
        return True

    def take_outputs(self) -> dict[str, Table]:
        """Return the particles to show."""
        shown = self._shown
        self._shown = []
        return {'particles': Particles.from_rows(shown)} if shown else {}

    def change_floor(self, plan: FloorPlan | None) -> None:
        """Go on without walls between floors, or begin anew from the graph on another floor."""
        self._walls = Walls.of(plan) if plan else NO_WALLS
        if plan:
            self._cloud = None
        self._is_believed = True
        self._forget_fit()
        self._expect_start()

    def start_if_needed(self, *, check_start: bool) -> None:
        """Start the particles if the walker is placed and they have not started."""
        if self._cloud is None and not self.backend.is_lost:
            self._start(check_start=check_start)

    def take_back(self, since_ns: int) -> None:
        """Remove the factors that the walls have given the graph since a stamp."""
        graph = self.backend.graph
        if graph.remove(self.backend.series('walls', PARTICLES).number, since_ns):
            graph.solve()
        self._shared_ns.clear()

    def _replace_plan(self, plan: FloorPlan) -> None:
        """What was held against the old plan counts against one that is much the same."""
        old = self._walls
        self._walls = Walls.of(plan)
        self._expect_start()
        if old and self._cloud and _is_another_floor(old, self._walls, self._cloud.mean_position):
            self._forget_fit()

    def _forget_fit(self) -> None:
        self._log_odds = FIRST_LOG_ODDS
        self._recent_fit = 0.0
        self._shared_ns.clear()

    def _expect_start(self) -> None:
        if not self.has_plan:
            self.has_plan = True
            self._unused_since_ns = self.context.pose.t_ns

    def _start(self, *, check_start: bool) -> None:
        """Scatter the particles. A position that was just stated gives the plan a new chance."""
        if self._walls is None:
            return
        if self.context.frame.is_from_gnss:
            self.health.report('plan without datum', NO_DATUM, check_start)
            return
        if self.backend.has_velocity_error:
            self._cloud = None
            return
        head = self.backend.head
        compass = self.context.source(CompassSource)
        other_north = compass.yaw_offset if compass and compass.is_overruled else None
        self._cloud = self._cloud or Cloud(self.config)
        free_share = self._cloud.scatter(self._walls, head, other_north)
        self._lost_positions = 0
        self._in_walls_m = 0.0
        if check_start:
            self._log_odds = FIRST_LOG_ODDS
            self._is_believed = True
            position = complex(position_of(head.mean))
            is_sure = np.trace(head.position_covariance) < SURE_START_M**2
            is_in_wall = is_sure and free_share < 0.5 and kind_at(self._walls, position) == WALL
            text = START_IN_WALL.format(position.real, position.imag)
            self.health.report('start in wall', text, is_in_wall)

    def _warn_of_no_start(self, since_ns: int) -> None:
        """A plan that merely came on a topic may be meant for a robot, so it is named only once."""
        if self.backend.was_placed or self.context.magnetic_map:
            self._unused_since_ns = None
            self.health.findings.pop('no start', None)
        elif self.context.pose.t_ns - since_ns >= START_NS:
            is_news = 'no start' not in self.health.findings
            self.health.report('no start', NO_START, is_news or bool(self.config.map.file))

    def _choose_north(self) -> None:
        """Particles cannot follow a north that swings by tens of degrees, so `odom` does it."""
        compass = self.context.source(CompassSource)
        yaws = self.context.source(StatedYawSource)
        self.context.odometry.turns_with_compass = bool(
            self._cloud and compass and not compass.is_overruled and not (yaws and yaws.has_start)
        )

    def _share_with_graph(self, cloud: Cloud, t_ns: int) -> None:
        self._unshared_m = 0.0
        mean, covariance = moments(cloud)
        if covariance[YAW, YAW] >= 0.1:
            return
        if values := quotient(self.backend.head, mean, covariance + LEAST_SPREAD):
            series = self.backend.series('walls', PARTICLES)
            self._shared_ns.append(t_ns)
            wait_s = self.config.fusion.recovery_s
            self.backend.measure(series, series.row(t_ns, **values), wait_s=wait_s)

    def _judge_plan(self) -> None:
        if self._log_odds < 0:
            self._log_odds = 0.0
            self._is_believed = False
            self.take_back(min(self._shared_ns, default=-NEVER_NS))
            self._start(check_start=False)
        elif self._log_odds > FIRST_LOG_ODDS:
            self._is_believed = True
        self.health.report('wrong plan', WRONG_PLAN, not self._is_believed)
        is_through_walls = self._is_believed and self._in_walls_m > IN_WALLS_M
        self.health.report('through walls', THROUGH_WALLS, is_through_walls)


def _is_another_floor(old: Walls, new: Walls, position: complex) -> bool:
    """Tell whether most of the walls round a position are in only one of two plans."""
    positions = position + np.add.outer(AROUND_M, 1j * AROUND_M).ravel()
    was_wall = kinds_at(old, positions) == WALL
    is_wall = kinds_at(new, positions) == WALL
    return bool((was_wall ^ is_wall).sum() > (was_wall & is_wall).sum())
