"""The last part of foot and body odometry, which makes the track and its increments."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.climbs import RIDE_SIGMA_M_S
from pdr_ros.odometry.output.drift import GAP_S, Drift
from pdr_ros.odometry.output.increments import IncrementResampler
from pdr_ros.odometry.output.moves import Moves
from pdr_ros.odometry.output.smoother import Poses, TrackSmoother
from pdr_ros.odometry.output.yaw_rate import YawRate
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Increments, Track

SPEED_SIGMA_M_S = 0.05
# For resampling, each pose is packed into one row. These are its column indices and its width.
YAW, YAW_VARIANCE, RIDE_VARIANCE, VELOCITY, QUATERNION, WIDTH = 12, 13, 14, 15, 18, 22
COLUMNS = (
    slice(0, 3),
    slice(3, YAW),
    YAW,
    YAW_VARIANCE,
    RIDE_VARIANCE,
    slice(VELOCITY, QUATERNION),
    slice(QUATERNION, WIDTH),
)


def walking_variance(velocity: Array, scale_sigma: float) -> Array:
    """Return the variance of a velocity that the walker's own steps give."""
    return SPEED_SIGMA_M_S**2 + (scale_sigma * velocity[:, 0]) ** 2


class TrackMaker:
    """Smooths moves into poses, adds their covariance, and resamples both to the output rate.

    Rows start at the first pose, and again after each gap.
    """

    def __init__(self, config: Config) -> None:
        self._smoother = TrackSmoother()
        self._increments = IncrementResampler()
        self._drift = Drift(config.drift)
        self._scale_sigma = config.drift.scale
        self._state = struct(
            period_ns=SECOND_NS / config.output.rate_hz,
            first_ns=0,
            count=0,
            last_ns=NEVER_NS,
            last=np.zeros(WIDTH),
        )
        self._yaw_rate = YawRate()

    def make(self, moves: Moves) -> tuple[Track, Increments, Poses]:
        """Return the output rows that these moves complete, and the pose after each move."""
        poses = self._smoother.smooth(moves)
        ride_variance = moves.is_carried * RIDE_SIGMA_M_S**2
        growth = self._drift.propagate(moves, poses.position, ride_variance)
        track = self._make_track(moves, poses, growth.covariance, ride_variance)
        return track, self._increments.resample(moves, growth, track.t_ns), poses

    def _make_track(
        self, moves: Moves, poses: Poses, covariance: Array, ride_variance: Array
    ) -> Track:
        scalars = poses.yaw, moves.course_variance + moves.facing_variance, ride_variance
        parts = (
            poses.position,
            covariance.reshape(-1, 9),
            *(values[:, None] for values in scalars),
            poses.velocity,
            moves.orientation,
        )
        t_ns, rows = _resample(self._state, moves.t_ns, tuple(map(np.ascontiguousarray, parts)))
        # Copies free the packed rows, and give the next stage's loops one memory layout.
        position, covariance, yaw, yaw_variance, ride, velocity, orientation = (
            rows[:, columns].copy() for columns in COLUMNS
        )
        return Track(
            t_ns.copy(),
            position=position,
            covariance=covariance.reshape(-1, 3, 3),
            yaw=yaw,
            yaw_variance=yaw_variance,
            velocity=velocity,
            velocity_variance=walking_variance(velocity, self._scale_sigma) + ride,
            yaw_rate=self._yaw_rate.differentiate(t_ns, yaw),
            orientation=orientation,
        )


@compiled
def _resample(state: Struct, t_ns: Array, parts: tuple) -> tuple[Array, Array]:
    """Pack the columns in `parts` into rows, and interpolate those at the output stamps."""
    capacity = len(t_ns) * (int(GAP_S * SECOND_NS / state.period_ns) + 1)
    out_ns = np.empty(capacity, np.int64)
    out = np.empty((capacity, WIDTH))
    out_count = 0
    row = np.empty(WIDTH)
    for i in range(len(t_ns)):
        k = 0
        for part in parts:
            for j in range(part.shape[1]):
                row[k] = part[i, j]
                k = k + 1
        span_ns = t_ns[i] - state.last_ns
        if span_ns > GAP_S * SECOND_NS:
            state.first_ns = t_ns[i]
            state.count = 0
        while state.first_ns + round(state.count * state.period_ns) <= t_ns[i]:
            out_ns[out_count] = state.first_ns + round(state.count * state.period_ns)
            _interpolate(out[out_count], row, state.last, (t_ns[i] - out_ns[out_count]) / span_ns)
            out_count = out_count + 1
            state.count = state.count + 1
        state.last_ns = t_ns[i]
        for k in range(WIDTH):
            state.last[k] = row[k]
    return out_ns[:out_count], out[:out_count]


@compiled
def _interpolate(out: Array, a: Array, b: Array, share: float) -> None:
    """Write the packed row that lies the fraction `share` of the way from `a` to `b` to `out`."""
    quaternion_dot = squared_norm = 0.0
    for k in range(QUATERNION, WIDTH):
        quaternion_dot += a[k] * b[k]
    for k in range(WIDTH):
        other = -b[k] if k >= QUATERNION and quaternion_dot < 0 else b[k]
        out[k] = a[k] + share * (other - a[k])
    out[YAW] = wrap(a[YAW] + share * wrap(b[YAW] - a[YAW]))
    for k in range(QUATERNION, WIDTH):
        squared_norm += out[k] ** 2
    for k in range(QUATERNION, WIDTH):
        out[k] /= math.sqrt(squared_norm)
