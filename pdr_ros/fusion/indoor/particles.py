"""A cloud of walkers, each with a place and a gain: its own step scale and yaw offset.

Walls are evidence, not law. Entering one costs weight, and so does each metre within, but no
particle dies of it. So a cloud that must go through a shop comes out on the other side.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.fusion.estimator import Sighting
from pdr_ros.fusion.indoor.walls import FREE, UNKNOWN, WALL, Walls, kind_at, meets_wall
from pdr_ros.numerics.compiled import Struct, compiled, tuning
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config

SEED = 0
UNKNOWN_COST = 0.2  # for each metre, in the logarithm of the weight
START_IN_WALL = 0.03
LEAST_SCALE = 0.02
FREEDOM = 4.0  # of Student's t, for a sighting and for a start


class Cloud:
    """`error` is each particle's estimate of the sightings' lasting error, over their claim."""

    def __init__(self, config: Config) -> None:
        self._p, self._drift = config.map, config.drift
        self._tuning = tuning(config.map)
        self._random = np.random.default_rng(SEED)
        count = config.map.particles
        self.place, self.gain, self._error = np.zeros((3, count), complex)
        self.weight = np.full(count, 1 / count)
        self._error_variance = 1.0

    def scatter(
        self, walls: Walls, place: complex, covariance: Array, gain: complex, yaw_variance: float
    ) -> float:
        """Start afresh round an estimate. Return the share of it that lies in no wall."""
        noise = self._random.standard_normal((4, len(self.place)))
        noise[:2] *= np.sqrt(FREEDOM / self._random.chisquare(FREEDOM, len(self.place)))
        x, y = np.linalg.cholesky(covariance + 0.05**2 * np.eye(2)) @ noise[:2]
        turn = math.sqrt(yaw_variance) * noise[2]
        if yaw_variance > 1:
            gain, turn = 1.0, np.linspace(0, math.tau, len(turn), endpoint=False)
        scale = max(self._p.spread * self._drift.scale, LEAST_SCALE) * noise[3]
        self.place, self.gain = place + x + 1j * y, gain * np.exp(scale + 1j * turn)
        self._error[:], self._error_variance = 0.0, 1.0
        inside = kinds_at(walls, self.place) == WALL
        self.weight = np.where(inside, START_IN_WALL, 1.0)
        self.weight /= self.weight.sum()
        return 1 - float(inside.mean())

    def noise(self, walked_m: float) -> tuple[float, float, float]:
        """Return the variances that a way adds to a place's axes, the yaw and the scale."""
        p, drift = self._p, self._drift
        return (
            math.hypot(p.wander * drift.position_m, p.least_wander_m) ** 2 * walked_m,
            math.radians(p.yaw_walk * drift.yaw_rate_deg_s + p.least_yaw_walk_deg) ** 2 * walked_m,
            (p.scale_walk * drift.scale) ** 2 * walked_m,
        )

    def move(self, walls: Walls, shift: complex, unseen: float, yaw_variance: float) -> float:
        """Take a step of the odometry. Return the logarithm of how well the walls allow it."""
        self._resample()
        place, yaw, scale = self.noise(abs(shift))
        sigmas = math.sqrt(place + unseen), math.sqrt(yaw + yaw_variance), math.sqrt(scale)
        noise = self._random.standard_normal((len(self.place), 4))
        particles = self.place, self.gain, self.weight
        return math.log(_move(particles, walls, self._tuning, shift, sigmas, noise))

    def fade(self, kept: float) -> None:
        """Let the sightings' lasting error fade to this share."""
        self._error *= kept
        self._error_variance = 1 - kept**2 * (1 - self._error_variance)

    def observe(self, seen: Sighting) -> float:
        """Weigh by a sighting. Return the least squared distance in σ of a particle that counts."""
        lasting, fresh = math.sqrt(seen.lasting * seen.variance), seen.fresh * seen.variance
        total = lasting**2 * self._error_variance + fresh
        misfit = seen.position + self.gain * seen.since - self.place - lasting * self._error
        surprise = (misfit.real**2 + misfit.imag**2) / total
        least = float(surprise[self.weight > 0.01 / len(surprise)].min())
        share = lasting * self._error_variance / total
        self._error += share * misfit * np.minimum((FREEDOM + 2) / (FREEDOM + surprise), 1.0)
        self._error_variance *= 1 - share * lasting
        self._weigh((1 + surprise / FREEDOM) ** -(FREEDOM / 2 + 1))
        return least

    def observe_turn(self, turn: float, variance: float) -> None:
        """Weigh by a measured turn from `odom` to `map`."""
        surprise = np.angle(self.gain * complex(math.cos(turn), -math.sin(turn))) ** 2 / variance
        self._weigh((1 + surprise / FREEDOM) ** -(FREEDOM / 2 + 0.5))

    def share_in_walls(self, walls: Walls) -> float:
        """Return the weight of the particles that stand in one."""
        return float(self.weight[kinds_at(walls, self.place) == WALL].sum())

    def sample(self, count: int) -> Array:
        """Return the numbers of so many particles, drawn evenly by weight."""
        return self._drawn(count, 0.5)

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
            self.place, self.gain, self._error = (
                self.place[kept],
                self.gain[kept],
                self._error[kept],
            )
            self.weight = np.full(count, 1 / count)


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
    place, gain, weight = particles
    in_wall, in_unknown = math.exp(-p.wall_cost * abs(shift)), math.exp(-UNKNOWN_COST * abs(shift))
    entering, total = math.exp(-p.entry_cost), 0.0
    for i in range(len(place)):
        turn = sigmas[1] * noise[i, 2]
        gain[i] *= (1 + sigmas[2] * noise[i, 3]) * complex(math.cos(turn), math.sin(turn))
        end = place[i] + gain[i] * shift + sigmas[0] * complex(noise[i, 0], noise[i, 1])
        if kind_at(walls, place[i]) != WALL and meets_wall(walls, place[i], end):
            weight[i] *= entering
        kind = kind_at(walls, end)
        weight[i] *= 1.0 if kind == FREE else in_unknown if kind == UNKNOWN else in_wall
        place[i], total = end, total + weight[i]
    for i in range(len(place)):
        weight[i] /= total
    return total
