"""A particle filter, in which each particle has a position, a step scale and a yaw offset.

Walls are evidence, not law. Entering one costs weight, and so does each metre within, but no
particle dies of it. So a cloud that must go through a shop comes out on the other side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, tuning
from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.noise import random_walk
from pdr_ros.fusion.graph.state import Gaussian
from pdr_ros.fusion.odometry.path import Move
from pdr_ros.fusion.plan.walls import FREE, UNKNOWN, WALL, Walls, kind_at, meets_wall
from pdr_ros.parameters import Config

SEED = 0
STEP_M = 0.7
UNKNOWN_COST = 0.2  # for each metre, in the logarithm of the weight
START_IN_WALL = 0.03
LEAST_SCALE = 0.02
FREEDOM = 4.0  # of Student's t, for a measurement and for a start
ALTERNATIVE_SHARE = 0.15  # of the particles, that start with a north which the graph has overruled


@dataclass
class Bias:
    """The bias of one source of positions, in units of its σ. Each particle has its own mean."""

    means: Array
    variance: float = 1.0


class Cloud:
    """The particle filter."""

    def __init__(self, config: Config) -> None:
        self._p, self._drift = config.map, config.drift
        self._tuning, p = tuning(config.map), config.map
        walks = random_walk(
            self._drift, p.wander, p.yaw_walk, p.least_wander_m, p.least_yaw_walk_deg
        )
        self._noise = *walks, (p.scale_walk * self._drift.scale) ** 2  # for each metre
        self._random = np.random.default_rng(SEED)
        count = config.map.particles
        self.place, self.scale_rotation = np.zeros((2, count), complex)
        self.weight, self._course = np.full(count, 1 / count), np.zeros(count)
        self._bias_memory_s = config.positions.memory_s
        self._biases: dict[int, Bias] = {}  # By the number of their series.

    @property
    def mean_position(self) -> complex:
        """The weighted mean of the particles' positions."""
        return complex(self.place @ self.weight)

    def scatter(self, walls: Walls, belief: Gaussian, alternative_turn: float | None) -> float:
        """Start afresh from the graph's belief. Return the share of it that lies in no wall."""
        count, (mean, covariance), lever = len(self.place), belief, belief.lever_arm
        noise = self._random.standard_normal((5, count))
        noise[:2] *= np.sqrt(FREEDOM / self._random.chisquare(FREEDOM, count))
        swing = np.array([-lever.imag, lever.real])
        own = covariance[state.POSITION, state.POSITION] - belief.yaw_variance * np.outer(
            swing, swing
        )
        x, y = np.linalg.cholesky(own + 0.05**2 * np.eye(2)) @ noise[:2]
        course_sigma = math.sqrt(min(covariance[state.COURSE, state.COURSE], belief.yaw_variance))
        yaw_variance = belief.yaw_variance - course_sigma**2
        turn = self._p.spread * math.sqrt(max(yaw_variance, 0.0)) * noise[2]
        if yaw_variance > 1:
            turn = np.linspace(0, math.tau, count, endpoint=False)
        elif alternative_turn is not None:
            turn[: int(ALTERNATIVE_SHARE * count)] += alternative_turn - mean[state.YAW]
        self._course = mean[state.COURSE] + course_sigma * noise[4]
        turn += self._course - mean[state.COURSE]
        scale = max(self._p.spread * self._drift.scale, LEAST_SCALE) * noise[3]
        self.place = state.position_of(mean) + x + 1j * y + lever * (np.exp(1j * turn) - 1)
        self.scale_rotation = state.scale_rotation_of(mean) * np.exp(scale + 1j * turn)
        self._biases = {}
        inside = kinds_at(walls, self.place) == WALL
        self.weight = np.where(inside, START_IN_WALL, 1.0)
        self.weight /= self.weight.sum()
        return 1 - float(inside.mean())

    def advance(self, walls: Walls, move: Move) -> float:
        """Follow a move step by step. Return the logarithm of its likelihood, over the usual."""
        decay = math.exp(-move.duration_s / self._bias_memory_s)
        for bias in self._biases.values():
            bias.means *= decay
            bias.variance = 1 - decay**2 * (1 - bias.variance)
        walked_m = abs(move.displacement)
        fit = 0.0
        if walked_m > 1e-3 or move.extra_variance > 1e-3:
            steps = _steps_of(move.path)
            fit = self._p.usual_cost * walked_m
            for step in steps:
                fit += self.move(walls, step, move.extra_variance / len(steps))
        self.turn(move.frame_rotation, move.course_decay, move.course_variance)
        return fit

    def turn(self, frame_turn: float, course_decay: float, course_variance: float) -> None:
        """Undo a turn of `odom` itself, and follow its heading error, as the graph does."""
        course = course_decay * self._course
        if course_variance > 1e-8:
            course += math.sqrt(course_variance) * self._random.standard_normal(len(course))
        change, self._course = course - self._course - frame_turn, course
        if change.any():
            self.scale_rotation *= np.cos(change) + 1j * np.sin(change)

    def move(self, walls: Walls, shift: complex, unseen: float) -> float:
        """Take a step of the odometry. Return the logarithm of how well the walls allow it."""
        self._resample()
        place, yaw, scale = (variance * abs(shift) for variance in self._noise)
        sigmas = math.sqrt(place + unseen), math.sqrt(yaw), math.sqrt(scale)
        noise = self._random.standard_normal((len(self.place), 4))
        particles = self.place, self.scale_rotation, self.weight
        return math.log(_move(particles, walls, self._tuning, shift, sigmas, noise))

    def update_position(self, row: Array) -> float:
        """Weigh by a position factor. Return the least NIS of a particle that counts."""
        unknown = Bias(np.zeros(len(self.place), complex))
        bias = self._biases.setdefault(int(row['series'][0]), unknown)
        bias_sigma_m = float(row['bias_sigma_m'][0])
        variance = bias_sigma_m**2 * bias.variance + float(row['noise_sigma_m'][0]) ** 2
        predicted = self.place + self.scale_rotation * row['offset'] + bias_sigma_m * bias.means
        innovation = row['position'] - predicted
        nis = (innovation.real**2 + innovation.imag**2) / variance
        least_nis = float(nis[self.weight > 0.01 / len(nis)].min())
        gain = bias_sigma_m * bias.variance / variance
        bias.means += gain * innovation * np.minimum((FREEDOM + 2) / (FREEDOM + nis), 1.0)
        bias.variance *= 1 - gain * bias_sigma_m
        self._weigh((1 + nis / FREEDOM) ** -(FREEDOM / 2 + 1))
        return least_nis

    def update_yaw_offset(self, turn: float, variance: float) -> None:
        """Weigh by a measured turn from `odom` to `map`."""
        nis = (
            np.angle(self.scale_rotation * complex(math.cos(turn), -math.sin(turn))) ** 2 / variance
        )
        self._weigh((1 + nis / FREEDOM) ** -(FREEDOM / 2 + 0.5))

    def share_in_walls(self, walls: Walls) -> float:
        """Return the weight of the particles that stand in one."""
        return float(self.weight[kinds_at(walls, self.place) == WALL].sum())

    def sample(self, count: int) -> Array:
        """Return the numbers of so many particles, drawn evenly by weight."""
        return self._drawn(count, 0.5)

    def poses(self, count: int, odom_yaw: float) -> Array:
        """Return so many particles as rows of x, y and yaw."""
        drawn = self.sample(count)
        yaw = odom_yaw + np.angle(self.scale_rotation[drawn])
        return np.column_stack((self.place[drawn].real, self.place[drawn].imag, yaw))

    def _drawn(self, count: int, first: float) -> Array:
        marks = (np.arange(count) + first) / count
        return np.minimum(self.weight.cumsum().searchsorted(marks), len(self.weight) - 1)

    def _weigh(self, likelihood: Array) -> None:
        weight = self.weight * likelihood + 1e-300
        self.weight = weight / weight.sum()

    def _resample(self) -> None:
        count = len(self.weight)
        if count * (self.weight @ self.weight) > 2:
            kept = self._drawn(count, self._random.random())
            self.place, self.scale_rotation = self.place[kept], self.scale_rotation[kept]
            self._course = self._course[kept]
            for bias in self._biases.values():
                bias.means = bias.means[kept]
            self.weight = np.full(count, 1 / count)


def _steps_of(path: Array) -> list[complex]:
    """Cut a path into displacements of about a step, so that no corner is cut through a wall."""
    walked_m = np.concatenate(([0.0], np.abs(np.diff(path)).cumsum()))
    marks = np.linspace(0, walked_m[-1], min(math.ceil(walked_m[-1] / STEP_M), 50) + 1)
    return np.diff(np.interp(marks, walked_m, path)).tolist() or [0j]


@compiled
def kinds_at(walls: Walls, places: Array) -> Array:
    """Return what is at each place."""
    kinds = np.empty(len(places), np.uint8)
    for i in range(len(places)):
        kinds[i] = kind_at(walls, places[i])
    return kinds


@compiled
def _move(
    particles: tuple, walls: Walls, p: Struct, shift: complex, sigmas: tuple, noise: Array
) -> float:
    place, scale_rotation, weight = particles
    in_wall, in_unknown = math.exp(-p.wall_cost * abs(shift)), math.exp(-UNKNOWN_COST * abs(shift))
    entering, total = math.exp(-p.entry_cost), 0.0
    for i in range(len(place)):
        turn = sigmas[1] * noise[i, 2]
        scale_rotation[i] *= (1 + sigmas[2] * noise[i, 3]) * complex(math.cos(turn), math.sin(turn))
        end = place[i] + scale_rotation[i] * shift + sigmas[0] * complex(noise[i, 0], noise[i, 1])
        if kind_at(walls, place[i]) != WALL and meets_wall(walls, place[i], end):
            weight[i] *= entering
        kind = kind_at(walls, end)
        weight[i] *= 1.0 if kind == FREE else in_unknown if kind == UNKNOWN else in_wall
        place[i], total = end, total + weight[i]
    for i in range(len(place)):
        weight[i] /= total
    return total
