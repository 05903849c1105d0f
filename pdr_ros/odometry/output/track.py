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
YAW, QUATERNION, WIDTH = 12, 18, 22
COLUMNS = (
    slice(0, 3),
    slice(3, YAW),
    YAW,
    13,
    14,
    slice(15, QUATERNION),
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
        covariance = self._drift.follow(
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
            yaw_rate=self._yaw_rate.follow(t_ns, yaw),
            orientation=orientation,
        )


@compiled
def _resample(s: Struct, t_ns: Array, parts: tuple) -> tuple[Array, Array]:
    """Pack the columns in `parts` into rows, and interpolate those at the output stamps."""
    room = len(t_ns) * (int(GAP_S * SECOND_NS / s.period_ns) + 1)
    out_ns, out = np.empty(room, np.int64), np.empty((room, WIDTH))
    n, row = 0, np.empty(WIDTH)
    for i in range(len(t_ns)):
        k = 0
        for part in parts:
            for j in range(part.shape[1]):
                row[k], k = part[i, j], k + 1
        span_ns = t_ns[i] - s.last_ns
        if span_ns > GAP_S * SECOND_NS:
            s.first_ns, s.count = t_ns[i], 0
        while s.first_ns + round(s.count * s.period_ns) <= t_ns[i]:
            out_ns[n] = s.first_ns + round(s.count * s.period_ns)
            _interpolate(out[n], row, s.last, (t_ns[i] - out_ns[n]) / span_ns)
            n, s.count = n + 1, s.count + 1
        s.last_ns = t_ns[i]
        for k in range(WIDTH):
            s.last[k] = row[k]
    return out_ns[:n], out[:n]


@compiled
def _interpolate(out: Array, a: Array, b: Array, share: float) -> None:
    """Write the packed row that lies the fraction `share` of the way from `a` to `b` to `out`."""
    agreement = length = 0.0
    for k in range(QUATERNION, WIDTH):
        agreement += a[k] * b[k]
    for k in range(WIDTH):
        other = -b[k] if k >= QUATERNION and agreement < 0 else b[k]
        out[k] = a[k] + share * (other - a[k])
    out[YAW] = wrap(a[YAW] + share * wrap(b[YAW] - a[YAW]))
    for k in range(QUATERNION, WIDTH):
        length += out[k] ** 2
    for k in range(QUATERNION, WIDTH):
        out[k] /= math.sqrt(length)
