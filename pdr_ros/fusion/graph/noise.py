"""The odometry's noise model for the pose graph and the particle filter."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.keyframes import KEYFRAME
from pdr_ros.fusion.graph.state import STATES, Gaussian
from pdr_ros.fusion.odometry.path import Move, Pose
from pdr_ros.parameters import Config
from pdr_ros.parameters.odometry import DriftParameters

LEAST_SCALE = 0.04  # of the scale's σ, so that a foot too can learn
STEADY_SHARE = 0.35  # of the odometry's drift rates, for what changes slowly enough to learn
SWAY_M = 0.03  # after one second, even on the spot
HILLS_M = 0.1  # after one metre outdoors: a slope that the odometry does not see
LEAST_SIGMAS = np.array([3e-3, 3e-3, 1e-4, 1e-4, 1e-3, 1e-7, 3e-3, *[1e-2] * 5])


def random_walk(
    drift: DriftParameters, wander: float, yaw_walk: float, least_m: float = 0, least_deg: float = 0
) -> tuple[float, float]:
    """Return the variances that a metre adds to each axis of the position, and to the yaw.

    They are multiples of the odometry's own rates. Particles need a floor, to stay apart.
    """
    return (
        math.hypot(wander * drift.position_m, least_m) ** 2,
        math.radians(yaw_walk * drift.yaw_rate_deg_s + least_deg) ** 2,
    )


class NoiseModel:
    """The process noise of the graph's states.

    Scale, drift and the lasting errors are Gauss-Markov; position, yaw and height wander.
    """

    def __init__(self, config: Config) -> None:
        self._p, self._drift = config.learning, config.drift
        self._positions_s = config.positions.memory_s
        self._usual = np.ones(STATES)  # the σ of each Gauss-Markov state
        self._usual[state.SCALE] = max(config.drift.scale, LEAST_SCALE)
        self._usual[state.DRIFT] = math.radians(STEADY_SHARE * config.drift.yaw_rate_deg_s)
        self._position_walk, self._yaw_walk = random_walk(
            config.drift, config.learning.wander, config.learning.yaw_walk
        )
        self.outdoors = False

    def first(self, pose: Pose) -> tuple[Array, Gaussian]:
        """Return a first keyframe, with the prior that `map` is `odom` there."""
        keyframe, mean, sigma = np.zeros(1, KEYFRAME), np.zeros(STATES), self._usual.copy()
        keyframe['t_ns'], keyframe['odom_xy'], keyframe['sigma'] = pose.t_ns, pose.odom_xy, 1.0
        keyframe['z'], keyframe['yaw'] = pose.height_m, pose.yaw
        mean[state.POSITION] = pose.odom_xy.real, pose.odom_xy.imag
        sigma[[state.X, state.Y, state.YAW, state.Z_OFFSET]] = 0.0
        sigma[state.COURSE] = math.sqrt(pose.course_variance)
        return keyframe, Gaussian(mean, np.diag(sigma**2 + LEAST_SIGMAS**2))

    def keyframe(self, move: Move) -> Array:
        """Return the keyframe that a move leads to."""
        p, drift = self._p, self._drift
        walked_m, dt = abs(move.displacement), move.duration_s
        drifting_s = min(dt, 2.0) if walked_m > 0.1 * dt else 0.0
        kept = np.ones(STATES)
        kept[state.SCALE] = math.exp(-(STEADY_SHARE**2) / 2 * walked_m / drift.memory_m)
        kept[state.DRIFT] = math.exp(-drifting_s / p.drift_memory_s)
        kept[state.ALTITUDE_ERROR : state.POSITION_ERROR] = math.exp(-dt / p.error_memory_s)
        kept[state.POSITION_ERROR :] = math.exp(-dt / self._positions_s)
        variance = self._usual**2 * (1 - kept**2)
        kept[state.COURSE], variance[state.COURSE] = move.course_decay, move.course_variance
        variance[state.POSITION] = self.wander(walked_m) + move.extra_variance + SWAY_M**2 * dt
        variance[state.YAW] = self._yaw_walk * walked_m
        variance[state.Z_OFFSET] = move.height_variance + self.outdoors * HILLS_M**2 * walked_m
        sigma = np.sqrt(variance + LEAST_SIGMAS**2)
        row = (
            move.t_ns,
            move.odom_xy,
            move.height_m,
            move.yaw,
            0.0,
            move.displacement,
            move.frame_rotation,
            drifting_s,
            kept,
            sigma,
        )
        return np.array([row], KEYFRAME)

    def wander(self, walked_m: float) -> float:
        """Return the variance that a way adds to each axis of the position."""
        return self._position_walk * walked_m
