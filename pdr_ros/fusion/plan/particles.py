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
UNKNOWN_COST = 0.2  # A particle's log weight falls by this for each metre in unknown cells.
START_IN_WALL = 0.03  # The relative weight of a particle that starts in a wall.
LEAST_SCALE = 0.02  # The least σ of the initial step scale.
DEGREES_OF_FREEDOM = 4.0  # Measurements and the initial position follow Student's t distribution.
# This share of the particles starts with a north that the graph has overruled.
ALTERNATIVE_SHARE = 0.15


@dataclass
class Bias:
    """The bias of one source of positions, in units of its σ. Each particle has its own mean."""

    means: Array
    variance: float = 1.0


class Cloud:
    """The particle filter."""

    def __init__(self, config: Config) -> None:
        parameters = config.map
        self._parameters = parameters
        self._drift = config.drift
        self._tuning = tuning(parameters)
        walks = random_walk(
            self._drift,
            parameters.wander,
            parameters.yaw_walk,
            parameters.least_wander_m,
            parameters.least_yaw_walk_deg,
        )
        # The variances of position, yaw and scale grow by these for each metre.
        self._noise = *walks, (parameters.scale_walk * self._drift.scale) ** 2
        self._random = np.random.default_rng(SEED)
        count = config.map.particles
        self.position, self.scale_rotation = np.zeros((2, count), complex)
        self.weight = np.full(count, 1 / count)
        self._course = np.zeros(count)
        self._bias_memory_s = config.positions.memory_s
        self._biases: dict[int, Bias] = {}  # By the number of their series.

    @property
    def mean_position(self) -> complex:
        """The weighted mean of the particles' positions."""
        return complex(self.position @ self.weight)

    def scatter(
        self, walls: Walls, belief: Gaussian, alternative_yaw_offset: float | None
    ) -> float:
        """Start afresh from the graph's belief. Return the share of it that lies in no wall."""
        count = len(self.position)
        mean, covariance = belief
        lever = belief.lever_arm
        noise = self._random.standard_normal((5, count))
        noise[:2] *= np.sqrt(DEGREES_OF_FREEDOM / self._random.chisquare(DEGREES_OF_FREEDOM, count))
        yaw_jacobian = np.array([-lever.imag, lever.real])
        due_to_yaw = belief.yaw_variance * np.outer(yaw_jacobian, yaw_jacobian)
        given_yaw = covariance[state.POSITION, state.POSITION] - due_to_yaw
        x, y = np.linalg.cholesky(given_yaw + 0.05**2 * np.eye(2)) @ noise[:2]
        course_sigma = math.sqrt(min(covariance[state.COURSE, state.COURSE], belief.yaw_variance))
        yaw_variance = belief.yaw_variance - course_sigma**2
        rotation = self._parameters.spread * math.sqrt(max(yaw_variance, 0.0)) * noise[2]
        if yaw_variance > 1:
            rotation = np.linspace(0, math.tau, count, endpoint=False)
        elif alternative_yaw_offset is not None:
            rotation[: int(ALTERNATIVE_SHARE * count)] += alternative_yaw_offset - mean[state.YAW]
        self._course = mean[state.COURSE] + course_sigma * noise[4]
        rotation += self._course - mean[state.COURSE]
        scale = max(self._parameters.spread * self._drift.scale, LEAST_SCALE) * noise[3]
        self.position = state.position_of(mean) + x + 1j * y + lever * (np.exp(1j * rotation) - 1)
        self.scale_rotation = state.scale_rotation_of(mean) * np.exp(scale + 1j * rotation)
        self._biases = {}
        inside = kinds_at(walls, self.position) == WALL
        self.weight = np.where(inside, START_IN_WALL, 1.0)
        self.weight /= self.weight.sum()
        return 1 - float(inside.mean())

    def advance(self, walls: Walls, move: Move) -> float:
        """Apply a move step by step. Return its log likelihood, relative to a usual walk's."""
        decay = math.exp(-move.duration_s / self._bias_memory_s)
        for bias in self._biases.values():
            bias.means *= decay
            bias.variance = 1 - decay**2 * (1 - bias.variance)
        walked_m = abs(move.displacement)
        log_likelihood = 0.0
        if walked_m > 1e-3 or move.extra_variance > 1e-3:
            steps = _steps_of(move.path)
            log_likelihood = self._parameters.usual_cost * walked_m
            for step in steps:
                log_likelihood += self._apply_step(walls, step, move.extra_variance / len(steps))
        self._rotate(move.frame_rotation, move.course_decay, move.course_variance)
        return log_likelihood

    def _rotate(self, frame_rotation: float, course_decay: float, course_variance: float) -> None:
        """Undo a rotation of `odom` itself, and propagate its heading error, as the graph does."""
        course = course_decay * self._course
        if course_variance > 1e-8:
            course += math.sqrt(course_variance) * self._random.standard_normal(len(course))
        change = course - self._course - frame_rotation
        self._course = course
        if change.any():
            self.scale_rotation *= np.cos(change) + 1j * np.sin(change)

    def _apply_step(self, walls: Walls, displacement: complex, extra_variance: float) -> float:
        """Move the particles by one step. Return its log likelihood, given the walls."""
        self._resample()
        position_variance, yaw_variance, scale_variance = (
            rate * abs(displacement) for rate in self._noise
        )
        sigmas = (
            math.sqrt(position_variance + extra_variance),
            math.sqrt(yaw_variance),
            math.sqrt(scale_variance),
        )
        noise = self._random.standard_normal((len(self.position), 4))
        particles = self.position, self.scale_rotation, self.weight
        return math.log(
            _move_particles(particles, walls, self._tuning, displacement, sigmas, noise)
        )

    def update_position(self, row: Array) -> float:
        """Weigh by a position factor. Return the least NIS of a particle that counts."""
        unknown = Bias(np.zeros(len(self.position), complex))
        bias = self._biases.setdefault(int(row['series'][0]), unknown)
        bias_sigma_m = float(row['bias_sigma_m'][0])
        variance = bias_sigma_m**2 * bias.variance + float(row['noise_sigma_m'][0]) ** 2
        predicted = self.position + self.scale_rotation * row['offset'] + bias_sigma_m * bias.means
        innovation = row['position'] - predicted
        nis = (innovation.real**2 + innovation.imag**2) / variance
        least_nis = float(nis[self.weight > 0.01 / len(nis)].min())
        gain = bias_sigma_m * bias.variance / variance
        bias.means += (
            gain
            * innovation
            * np.minimum((DEGREES_OF_FREEDOM + 2) / (DEGREES_OF_FREEDOM + nis), 1.0)
        )
        bias.variance *= 1 - gain * bias_sigma_m
        self._weigh((1 + nis / DEGREES_OF_FREEDOM) ** -(DEGREES_OF_FREEDOM / 2 + 1))
        return least_nis

    def update_yaw_offset(self, yaw_offset: float, variance: float) -> None:
        """Weigh by a measured rotation from `odom` to `map`."""
        inverse = complex(math.cos(yaw_offset), -math.sin(yaw_offset))
        nis = np.angle(self.scale_rotation * inverse) ** 2 / variance
        self._weigh((1 + nis / DEGREES_OF_FREEDOM) ** -(DEGREES_OF_FREEDOM / 2 + 0.5))

    def share_in_walls(self, walls: Walls) -> float:
        """Return the total weight of the particles that are inside a wall."""
        return float(self.weight[kinds_at(walls, self.position) == WALL].sum())

    def sample(self, count: int) -> Array:
        """Return the indices of `count` particles, drawn evenly by weight."""
        return self._draw_systematically(count, 0.5)

    def poses(self, count: int, odom_yaw: float) -> Array:
        """Return so many particles as rows of x, y and yaw."""
        drawn = self.sample(count)
        yaw = odom_yaw + np.angle(self.scale_rotation[drawn])
        return np.column_stack((self.position[drawn].real, self.position[drawn].imag, yaw))

    def _draw_systematically(self, count: int, first: float) -> Array:
        marks = (np.arange(count) + first) / count
        return np.minimum(self.weight.cumsum().searchsorted(marks), len(self.weight) - 1)

    def _weigh(self, likelihood: Array) -> None:
        weight = self.weight * likelihood + 1e-300
        self.weight = weight / weight.sum()

    def _resample(self) -> None:
        count = len(self.weight)
        if count * (self.weight @ self.weight) > 2:
            kept = self._draw_systematically(count, self._random.random())
            self.position = self.position[kept]
            self.scale_rotation = self.scale_rotation[kept]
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
def kinds_at(walls: Walls, positions: Array) -> Array:
    """Return FREE, UNKNOWN or WALL for each position."""
    kinds = np.empty(len(positions), np.uint8)
    for i in range(len(positions)):
        kinds[i] = kind_at(walls, positions[i])
    return kinds


@compiled
def _move_particles(
    particles: tuple,
    walls: Walls,
    parameters: Struct,
    displacement: complex,
    sigmas: tuple,
    noise: Array,
) -> float:
    """Move and reweigh the particles in place. Return their weight before normalisation."""
    position, scale_rotation, weight = particles
    position_sigma, yaw_sigma, scale_sigma = sigmas
    in_wall = math.exp(-parameters.wall_cost * abs(displacement))
    in_unknown = math.exp(-UNKNOWN_COST * abs(displacement))
    entering = math.exp(-parameters.entry_cost)
    total = 0.0
    for i in range(len(position)):
        rotation = yaw_sigma * noise[i, 2]
        scale = 1 + scale_sigma * noise[i, 3]
        scale_rotation[i] *= scale * complex(math.cos(rotation), math.sin(rotation))
        jitter = position_sigma * complex(noise[i, 0], noise[i, 1])
        end = position[i] + scale_rotation[i] * displacement + jitter
        if kind_at(walls, position[i]) != WALL and meets_wall(walls, position[i], end):
            weight[i] *= entering
        kind = kind_at(walls, end)
        weight[i] *= 1.0 if kind == FREE else in_unknown if kind == UNKNOWN else in_wall
        position[i] = end
        total += weight[i]
    for i in range(len(position)):
        weight[i] /= total
    return total
