"""The last part of foot and body odometry, which adds the covariance and resamples the track."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, Table, column
from pdr_ros.odometry.output.drift import GAP_S, Drift
from pdr_ros.odometry.output.yaw_rate import YawRate
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Track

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


@dataclass(eq=False)
class Poses(Table):
    """A track on the estimator's own stamps. `velocity` is in the walker's axes."""

    position: Array = column(3)
    yaw: Array = column()
    yaw_variance: Array = column()
    velocity: Array = column(3)
    orientation: Array = column(4)
    absolute: Array = column(dtype=bool)
    blind: Array = column(dtype=bool)
    # The position gains this variance in addition to the usual drift.
    slip: Array = column()
    # An escalator ride adds this variance to the velocity.
    ride_variance: Array = column()


def walking_variance(velocity: Array, scale_sigma: float) -> Array:
    """Return the variance of a velocity that the walker's own steps give."""
    return SPEED_SIGMA_M_S**2 + (scale_sigma * velocity[:, 0]) ** 2


class TrackMaker:
    """Resamples poses to the output rate, and adds their covariance.

    Rows start at the first pose, and again after each gap.
    """

    def __init__(self, config: Config) -> None:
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

    def make(self, poses: Poses, facing_variance: Array | float = 0.0) -> Track:
        """Return the rows that these poses complete.

        `facing_variance` is an error of the yaw that has no effect on the position.
        """
        covariance = self._drift.propagate(
            poses.t_ns,
            poses.position,
            poses.yaw_variance,
            poses.absolute,
            poses.blind,
            poses.slip,
            poses.ride_variance,
        )
        yaw_variance = poses.yaw_variance + facing_variance
        scalars = poses.yaw, yaw_variance, poses.ride_variance
        parts = (
            poses.position,
            covariance.reshape(-1, 9),
            *(values[:, None] for values in scalars),
            poses.velocity,
            poses.orientation,
        )
        t_ns, rows = _resample(self._state, poses.t_ns, tuple(map(np.ascontiguousarray, parts)))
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
