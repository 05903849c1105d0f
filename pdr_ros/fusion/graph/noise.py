"""The odometry's noise model, for the pose graph and the particle filter."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.keyframes import keyframe_dtype
from pdr_ros.fusion.graph.state import CORE_STATES, Gaussian
from pdr_ros.fusion.odometry.path import Move, Pose
from pdr_ros.parameters import Config
from pdr_ros.parameters.odometry import DriftParameters

LEAST_SCALE_SIGMA = 0.04  # This lets the graph learn a scale even for a foot.
STEADY_SHARE = 0.35  # This share of the odometry's drift changes slowly enough to be learned.
SWAY_M = 0.03  # The σ that one second adds to the position, even on the spot.
HILLS_M = 0.1  # The σ that one metre outdoors adds to the height, for slopes that go unseen.
# Each state has at least this much process noise, which keeps the equations well conditioned.
LEAST_CORE_SIGMAS = np.array([3e-3, 3e-3, 1e-4, 1e-4, 1e-3, 1e-7, 3e-3, 1e-3, 1e-3])
LEAST_BIAS_SIGMA = 1e-2


def random_walk(
    drift: DriftParameters, wander: float, yaw_walk: float, least_m: float = 0, least_deg: float = 0
) -> tuple[float, float]:
    """Return the variances that one metre adds to each axis of the position, and to the yaw.

    They are multiples of the odometry's own rates. Particles need a floor, to stay apart.
    """
    position_variance = math.hypot(wander * drift.position_m, least_m) ** 2
    yaw_variance = math.radians(yaw_walk * drift.yaw_rate_deg_s + least_deg) ** 2
    return position_variance, yaw_variance


class NoiseModel:
    """The process noise of the graph's states.

    The scale, the drift and the biases are Gauss-Markov processes. The position, the yaw offset
    and the height are random walks. `velocity_error.py` has the model of the velocity error.
    """

    def __init__(self, config: Config) -> None:
        self._parameters = config.learning
        self._drift = config.drift
        self._scale_sigma = max(config.drift.scale, LEAST_SCALE_SIGMA)
        self._drift_sigma = math.radians(STEADY_SHARE * config.drift.yaw_rate_deg_s)
        self._position_walk, self._yaw_walk = random_walk(
            config.drift, config.learning.wander, config.learning.yaw_walk
        )
        self._bias_memories_s = np.zeros(0)
        self._least_variances = LEAST_CORE_SIGMAS**2
        self.is_outdoors = False

    @property
    def size(self) -> int:
        """The number of elements in a state."""
        return CORE_STATES + len(self._bias_memories_s)

    def add_bias_states(self, count: int, memory_s: float) -> int:
        """Append biases of unit variance with a correlation time, and return the first's index."""
        first = self.size
        self._bias_memories_s = np.r_[self._bias_memories_s, [memory_s] * count]
        self._least_variances = np.r_[self._least_variances, [LEAST_BIAS_SIGMA**2] * count]
        return first

    def first_keyframe(self, pose: Pose) -> tuple[Array, Gaussian]:
        """Return a first keyframe, with the prior that `map` equals `odom` there."""
        keyframe = self._keyframe_at(pose)
        keyframe['sigma'] = 1.0
        mean = np.zeros(self.size)
        mean[state.POSITION] = pose.odom_xy.real, pose.odom_xy.imag
        variance = np.zeros(self.size)
        variance[state.SCALE] = self._scale_sigma**2
        variance[state.DRIFT] = self._drift_sigma**2
        variance[state.COURSE] = pose.course_variance
        variance[CORE_STATES:] = 1.0
        return keyframe, Gaussian(mean, np.diag(variance + self._least_variances))

    def keyframe(self, move: Move) -> Array:
        """Return the keyframe that a move leads to."""
        walked_m = abs(move.displacement)
        duration_s = move.duration_s
        drifting_s = min(duration_s, 2.0) if walked_m > 0.1 * duration_s else 0.0

        decay = np.ones(self.size)
        decay[state.SCALE] = math.exp(-(STEADY_SHARE**2) / 2 * walked_m / self._drift.memory_m)
        decay[state.DRIFT] = math.exp(-drifting_s / self._parameters.drift_memory_s)
        decay[state.COURSE] = move.course_decay
        decay[CORE_STATES:] = np.exp(-duration_s / self._bias_memories_s)

        variance = 1 - decay**2
        variance[state.SCALE] *= self._scale_sigma**2
        variance[state.DRIFT] *= self._drift_sigma**2
        variance[state.COURSE] = move.course_variance
        variance[state.POSITION] = move.extra_variance + SWAY_M**2 * duration_s
        variance[state.YAW] = self._yaw_walk * walked_m
        variance[state.Z_OFFSET] = move.height_variance + self.is_outdoors * HILLS_M**2 * walked_m

        keyframe = self._keyframe_at(move.end)
        keyframe['displacement'] = move.displacement
        keyframe['frame_rotation'] = move.frame_rotation
        keyframe['duration_s'] = duration_s
        keyframe['drifting_s'] = drifting_s
        keyframe['decay'] = decay
        keyframe['sigma'] = np.sqrt(variance + self._least_variances)
        keyframe['wander_variance'] = self.wander(walked_m)
        return keyframe

    def wander(self, walked_m: float) -> float:
        """Return the variance that a distance walked adds to each axis of the position."""
        return self._position_walk * walked_m

    def _keyframe_at(self, pose: Pose) -> Array:
        keyframe = np.zeros(1, keyframe_dtype(self.size))
        keyframe['t_ns'] = pose.t_ns
        keyframe['odom_xy'] = pose.odom_xy
        keyframe['z'] = pose.height_m
        keyframe['yaw'] = pose.yaw
        return keyframe
