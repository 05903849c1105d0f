"""Map matching: constrains the walk by a floor plan, for as long as the plan fits.

The particles start from the graph and see the same steps and positions. What the walls add to that
goes back into the graph as factors, so it outlasts them when the plan is contradicted.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.backend import Backend
from pdr_ros.fusion.graph.factors.particles import PARTICLES, quotient
from pdr_ros.fusion.graph.state import position_of
from pdr_ros.fusion.odometry.path import Move
from pdr_ros.fusion.plan.particles import Cloud, kinds_at
from pdr_ros.fusion.plan.summary import Summary, moments, summarise
from pdr_ros.fusion.plan.walls import NO_WALLS, WALL, Walls, kind_at
from pdr_ros.fusion.sources.compass import Compass
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, SHOWN_PARTICLES, FloorPlan

STEP_M = 0.7
FIRST_LOG_ODDS, MOST_LOG_ODDS = 8.0, 40.0  # logarithms of the odds on the plan
IN_WALLS, ASTRAY_M = 0.9, 4.0  # of the weight, and for so far, is a contradiction
LOST_POSITIONS = 3
EXCHANGE_M = 3.0  # between two factors of the walls
RETRACTED = 5  # the last factors, which a plan that is contradicted takes back
RECENT_M = 10.0  # over which the plan must have fitted for the graph to hear of it
LEAST_SPREAD = np.diag([0.3, 0.3, 0.01, 0.01]) ** 2  # for the plan's own errors
START_NS = 10 * SECOND_NS  # within which a source that works has given a position
SURE_START_M = 2.0
AROUND_M = np.linspace(-10, 10, 81)  # where two plans are compared, on each axis
THROUGH_WALLS = 'map: the walk goes through walls of the plan; going by steps and positions'
WRONG_PLAN = (
    'map: the plan contradicts the walk, and is left out until it fits again; is it this floor?'
)
NO_START = (
    'map: the plan is not used, as nothing has placed the walker on it; it needs an initialpose, '
    'a position, or GNSS with fusion.datum'
)
START_IN_WALL = 'map: the start at {:.1f}, {:.1f} lies inside a wall of the plan'


class MapMatcher:
    """Map matching by a particle filter.

    Has a `summary` while there are a plan, a start and no lasting contradiction.
    """

    def __init__(self, config: Config, health: Health) -> None:
        self._config, self._health = config, health
        self.cloud: Cloud | None = None
        self.summary: Summary | None = None
        self._walls: Walls | None = None
        self._log_odds, self._in_walls_m, self._lost = FIRST_LOG_ODDS, 0.0, 0
        self._believed, self._has_plan = True, False
        self._recent_fit = self._unshared_m = 0.0
        self._shared_ns: deque[int] = deque(maxlen=RETRACTED)
        self._unused_since_ns: int | None = None  # of a plan that waits for a start

    @property
    def has_plan(self) -> bool:
        """Whether one has come."""
        return self._has_plan

    @property
    def walls(self) -> Walls | None:
        """Those of the plan, unless it is contradicted."""
        return self._walls if self._believed else None

    def take_plan(self, plan: FloorPlan, t_ns: int) -> None:
        """Replace the plan. The particles stay, as the walker has not moved.

        What was held against the old plan counts against one that is much the same, as from SLAM.
        """
        old, self._walls = self._walls, Walls.of(plan)
        self._expect_start(t_ns)
        if (
            old
            and self.cloud
            and _is_another_floor(old, self._walls, self.cloud.place @ self.cloud.weight)
        ):
            self._log_odds, self._recent_fit = FIRST_LOG_ODDS, 0.0
            self._shared_ns.clear()

    def change_floor(self, plan: FloorPlan | None, t_ns: int) -> None:
        """Go on without walls between floors, or begin anew from the graph on another floor."""
        self._walls = Walls.of(plan) if plan else NO_WALLS
        self.cloud = None if plan else self.cloud
        self._log_odds, self._recent_fit, self._believed = FIRST_LOG_ODDS, 0.0, True
        self._shared_ns.clear()
        self._expect_start(t_ns)

    def take_back(self, backend: Backend, since_ns: int) -> None:
        """Remove what the walls have told the graph since a stamp."""
        if backend.graph.remove(backend.series('walls', PARTICLES).number, since_ns):
            backend.graph.solve()
        self._shared_ns.clear()

    def check_start(self, t_ns: int, *, placed: bool) -> None:
        """Warn of a plan without a start: only once, if it merely came on a topic."""
        if self._unused_since_ns is None:
            return
        if placed:
            self._unused_since_ns = None
            self._health.findings.pop('no start', None)
        elif t_ns - self._unused_since_ns >= START_NS:
            is_news = 'no start' not in self._health.findings
            self._health.report('no start', NO_START, is_news or bool(self._config.map.file))

    def start(self, backend: Backend, compass: Compass, *, told: bool = False) -> None:
        """Scatter the particles round the graph's estimate, which may just have been told."""
        if self._walls is None:
            return
        self.cloud = self.cloud or Cloud(self._config)
        free = self.cloud.scatter(self._walls, backend.head, compass.alternative)
        self._lost, self._in_walls_m = 0, 0.0
        if told:
            self._log_odds, self._believed = FIRST_LOG_ODDS, True
            place = complex(position_of(backend.head.mean))
            sure = np.trace(backend.head.position_covariance) < SURE_START_M**2
            wrong = sure and free < 0.5 and kind_at(self._walls, place) == WALL
            self._health.report(
                'start in wall', START_IN_WALL.format(place.real, place.imag), wrong
            )

    def advance(self, move: Move, backend: Backend, compass: Compass) -> None:
        """Follow the odometry step by step. The graph has followed it already."""
        if self.cloud is None or self._walls is None:
            return
        self.cloud.fade(math.exp(-move.duration_s / self._config.positions.memory_s))
        walked_m = abs(move.displacement)
        if walked_m > 1e-3 or move.extra_variance > 1e-3:
            shifts, fit = steps_of(move.path), self._config.map.usual_cost * walked_m
            for shift in shifts:
                fit += self.cloud.move(self._walls, shift, move.extra_variance / len(shifts))
            self._log_odds += fit
            self._recent_fit = self._recent_fit * math.exp(-walked_m / RECENT_M) + fit
            astray = self.cloud.share_in_walls(self._walls) > IN_WALLS
            self._in_walls_m = self._in_walls_m + walked_m if astray else 0.0
        self.cloud.turn(move.frame_rotation, move.course_decay, move.course_variance)
        self._judge(backend, compass)
        self._unshared_m += walked_m
        if self._believed and self._recent_fit > 0 and self._unshared_m >= EXCHANGE_M:
            self._share(move.t_ns, backend)

    def observe(self, row: Array, backend: Backend, compass: Compass) -> None:
        """Take a position factor that the graph has accepted."""
        if self.cloud is not None:
            far = self.cloud.observe(row) > self._config.fusion.gate**2
            self._lost = self._lost + 1 if far else 0
            if self._lost >= LOST_POSITIONS:
                self._give_up(backend, compass, NEVER_NS)

    def observe_turn(self, turn: float, variance: float) -> None:
        """Take a measured turn from `odom` to `map`."""
        if self.cloud is not None:
            self.cloud.observe_turn(turn, variance)

    def shown(self, yaw: float) -> Array:
        """Return some particles as x, y and yaw, given the odometry's yaw."""
        assert self.cloud
        drawn = self.cloud.sample(SHOWN_PARTICLES)
        place, turn = self.cloud.place[drawn], np.angle(self.cloud.scale_rotation[drawn])
        return np.column_stack((place.real, place.imag, yaw + turn))

    def conclude(self) -> None:
        """End an event."""
        cloud, walls = self.cloud, self._walls
        self.summary = summarise(cloud, walls) if cloud and walls and self._believed else None

    def _expect_start(self, t_ns: int) -> None:
        if not self._has_plan:
            self._has_plan, self._unused_since_ns = True, t_ns

    def _share(self, t_ns: int, backend: Backend) -> None:
        assert self.cloud
        (mean, covariance), self._unshared_m = moments(self.cloud), 0.0
        if covariance[2, 2] < 0.1 and (
            values := quotient(backend.head, mean, covariance + LEAST_SPREAD)
        ):
            source = backend.series('walls', PARTICLES)
            self._shared_ns.append(t_ns)
            backend.measure(
                source, source.row(t_ns, **values), wait_s=self._config.fusion.recovery_s
            )

    def _give_up(self, backend: Backend, compass: Compass, since_ns: int) -> None:
        """Take back what this plan has lately told the graph, and start from that again."""
        self.take_back(backend, since_ns)
        self.start(backend, compass)

    def _judge(self, backend: Backend, compass: Compass) -> None:
        self._log_odds = min(self._log_odds, MOST_LOG_ODDS)
        if self._log_odds < 0:
            self._log_odds, self._believed = 0.0, False
            self._give_up(backend, compass, min(self._shared_ns, default=-NEVER_NS))
        elif self._log_odds > FIRST_LOG_ODDS:
            self._believed = True
        self._health.report('wrong plan', WRONG_PLAN, not self._believed)
        self._health.report(
            'through walls', THROUGH_WALLS, self._believed and self._in_walls_m > ASTRAY_M
        )


def _is_another_floor(old: Walls, new: Walls, place: complex) -> bool:
    """Tell whether most of the walls round a place are in only one of two plans."""
    places = place + np.add.outer(AROUND_M, 1j * AROUND_M).ravel()
    was, now = (kinds_at(walls, places) == WALL for walls in (old, new))
    return bool((was ^ now).sum() > (was & now).sum())


def steps_of(path: Array) -> list[complex]:
    """Cut a path into shifts of about a step, so that no corner is cut through a wall."""
    walked_m = np.concatenate(([0.0], np.abs(np.diff(path)).cumsum()))
    marks = np.linspace(0, walked_m[-1], min(math.ceil(walked_m[-1] / STEP_M), 50) + 1)
    return np.diff(np.interp(marks, walked_m, path)).tolist() or [0j]
