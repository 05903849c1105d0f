"""Holds a walk against a floor plan, for as long as the plan bears that out.

The filter of steps and positions runs on beside the particles, and knows nothing of walls. The
particles start from it, and it takes over where they are contradicted.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.fusion.estimator import POSITION, REGRIP_SHARE, Estimator, Move, Sighting
from pdr_ros.fusion.indoor.particles import Cloud, kinds_at
from pdr_ros.fusion.indoor.smoother import Moment
from pdr_ros.fusion.indoor.summary import Summary, summarise
from pdr_ros.fusion.indoor.walls import WALL, Walls, kind_at
from pdr_ros.health import Health
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import SHOWN_PARTICLES, FloorPlan

STEP_M = 0.7
FIRST_CREDIT, MOST_CREDIT = 8.0, 40.0  # logarithms of the odds on the plan
IN_WALLS, ASTRAY_M = 0.9, 4.0  # of the weight, and for so far, is a contradiction
LOST_SIGHTINGS = 3
SURE_START_M = 2.0
AROUND_M = np.linspace(-10, 10, 81)  # where two plans are compared, on each axis
THROUGH_WALLS = 'map: the walk goes through walls of the plan; going by steps and positions'
WRONG_PLAN = (
    'map: the plan contradicts the walk, and is left out until it fits again; is it this floor?'
)
START_IN_WALL = 'map: the start at {:.1f}, {:.1f} lies inside a wall of the plan'


class Matcher:
    """Has a `summary` while there are a plan, a start and no lasting contradiction."""

    def __init__(self, config: Config, health: Health) -> None:
        self._config, self._health = config, health
        self.cloud: Cloud | None = None
        self.summary: Summary | None = None
        self._walls: Walls | None = None
        self._credit, self._in_walls_m, self._lost = FIRST_CREDIT, 0.0, 0
        self._believed, self._fresh = True, True
        self._shift, self._noise = 0j, np.zeros(3)

    @property
    def has_plan(self) -> bool:
        """Whether one has come."""
        return self._walls is not None

    def take_plan(self, plan: FloorPlan) -> None:
        """Replace the plan. The particles stay, as the walker has not moved.

        What was held against the old plan counts against one that is much the same, as from SLAM.
        """
        old, self._walls = self._walls, Walls.of(plan)
        if old and self.summary and _is_another_floor(old, self._walls, self.summary.place):
            self._credit = max(self._credit, FIRST_CREDIT)

    def start(self, estimator: Estimator, told: bool = False) -> None:
        """Scatter the particles round an estimate, which a user or a source may just have told."""
        if self._walls is None:
            return
        place, covariance = estimator.position, estimator.covariance[POSITION, POSITION]
        self.cloud = self.cloud or Cloud(self._config)
        yaw_variance = self._config.map.spread**2 * estimator.yaw_variance
        free = self.cloud.scatter(self._walls, place, covariance, estimator.gain, yaw_variance)
        self._fresh, self._lost, self._in_walls_m = True, 0, 0.0
        if told:
            self._credit, self._believed = FIRST_CREDIT, True
            sure = np.trace(covariance) < SURE_START_M**2
            wrong = sure and free < 0.5 and kind_at(self._walls, place) == WALL
            self._health.report(
                'start in wall', START_IN_WALL.format(place.real, place.imag), wrong
            )

    def advance(self, move: Move, estimator: Estimator) -> None:
        """Follow the odometry step by step. The estimator has followed it already."""
        if self.cloud is None or self._walls is None:
            return
        self.cloud.fade(math.exp(-move.duration_s / self._config.positions.memory_s))
        walked_m = abs(move.shift)
        if walked_m < 1e-3 and move.unseen_variance < 1e-3:
            return
        shifts = _steps_of(move.path)
        unseen, turn = move.unseen_variance, REGRIP_SHARE * move.yaw_variance
        for shift in shifts:
            fit = self.cloud.move(self._walls, shift, unseen / len(shifts), turn / len(shifts))
            self._credit += fit + self._config.map.usual_cost * abs(shift)
        self._shift += move.shift
        self._noise += np.add(self.cloud.noise(walked_m), (unseen, turn, 0.0))
        astray = self.cloud.share_in_walls(self._walls) > IN_WALLS
        self._in_walls_m = self._in_walls_m + walked_m if astray else 0.0
        self._judge(estimator)

    def observe(self, seen: Sighting, estimator: Estimator) -> None:
        """Take a sighting that the estimator has accepted."""
        if self.cloud is not None:
            far = self.cloud.observe(seen) > self._config.fusion.gate**2
            self._lost = self._lost + 1 if far else 0
            if self._lost >= LOST_SIGHTINGS:
                self.start(estimator)

    def observe_turn(self, turn: float, variance: float) -> None:
        """Take a measured turn from `odom` to `map`."""
        if self.cloud is not None:
            self.cloud.observe_turn(turn, variance)

    def shown(self, yaw: float) -> Array:
        """Return some particles as x, y and yaw, given the odometry's yaw."""
        assert self.cloud
        drawn = self.cloud.sample(SHOWN_PARTICLES)
        place, turn = self.cloud.place[drawn], np.angle(self.cloud.gain[drawn])
        return np.column_stack((place.real, place.imag, yaw + turn))

    def conclude(self) -> Moment | None:
        """End an event, and return what the smoother needs of it."""
        if self.cloud is None or self._walls is None or not self._believed:
            self.summary, self._fresh = None, True
            return None
        self.summary = summarise(self.cloud, self._walls)
        place, yaw, scale = self._noise
        noise = None if self._fresh else np.diag([place, place, *[(yaw + scale) / 2] * 2])
        moment = Moment(self.summary, self._shift, noise)
        self._shift, self._noise, self._fresh = 0j, np.zeros(3), False
        return moment

    def _judge(self, estimator: Estimator) -> None:
        self._credit = min(self._credit, MOST_CREDIT)
        if self._credit < 0:
            self._credit, self._believed = 0.0, False
            self.start(estimator)
        elif self._credit > FIRST_CREDIT:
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


def _steps_of(path: Array) -> list[complex]:
    """Cut a path into shifts of about a step, so that no corner is cut through a wall."""
    walked_m = np.concatenate(([0.0], np.abs(np.diff(path)).cumsum()))
    marks = np.linspace(0, walked_m[-1], min(math.ceil(walked_m[-1] / STEP_M), 50) + 1)
    return np.diff(np.interp(marks, walked_m, path)).tolist() or [0j]
