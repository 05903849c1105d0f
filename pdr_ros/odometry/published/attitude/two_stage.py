"""The attitude filter of `foot_marking_time`: gravity first, then the compass, and four aids."""

from __future__ import annotations

import math
from typing import Protocol

from pdr_ros.core.geometry import (
    IDENTITY,
    UP,
    about_z,
    dot,
    inverse,
    multiply,
    north_error,
    rotate,
    store,
    turn_about_z,
    unit,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.kalman import observe
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import SHORTEST_FLIGHT, STANCE
from pdr_ros.odometry.body.attitude.filter import Attitude
from pdr_ros.odometry.published.attitude import quaternion_ekf as ekf
from pdr_ros.odometry.published.attitude.alignment import align, alignment_state, yaw_variance
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, Ticks

COMPASS_TICKS = 3


class YawAids(Protocol):
    """What corrects the yaw from step to step."""

    def begin(self, yaw: float) -> None:
        """Take the yaw before the first step."""

    def correction(self, yaw: float) -> float:
        """Take a step's yaw, and return what to add to it."""


class TwoStageFilter:
    """After each swing, HDR, CHAIN and the flat-ground hypothesis are fed back into the state."""

    def __init__(self, config: Config, aids: YawAids) -> None:
        self._tuning = tuning(config.two_stage)
        self._filter, self._alignment = ekf.ekf_state(), alignment_state(config.drift)
        self._swing = struct(count=0, flight=0, start=IDENTITY)
        self._aids = aids
        self._stood: Array | None = None
        self._yaw = 0.0

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out, row = Attitude.empty(len(ticks)), 0
        states = self._filter, self._alignment, self._swing, self._tuning
        while (
            row := _until_landing(*states, ticks.accel, ticks.gyro, phase, field, row, out)
        ) < len(ticks):
            self._feed_back()
        return out

    def _feed_back(self) -> None:
        q, start = self._filter.q, self._swing.start
        if self._stood is None:
            self._aids.begin(self._yaw)
        else:  # what the compass did during the stance
            self._yaw += turn_about_z(self._stood, start)
        turned = turn_about_z(start, q)
        tilted = math.acos(min(dot(rotate(inverse(start), UP), rotate(inverse(q), UP)), 1.0))
        if tilted < math.radians(self._tuning.flat_deg):
            store(q, multiply(about_z(turned), start))
        correction = self._aids.correction(self._yaw + turned)
        store(q, multiply(about_z(correction), q))
        self._yaw, self._stood, self._swing.flight = self._yaw + turned + correction, q.copy(), 0


@compiled
def _until_landing(
    s: Struct,
    a: Struct,
    swing: Struct,
    p: Struct,
    accel: Array,
    gyro: Array,
    phase: Array,
    field: Array,
    first: int,
    out: Attitude,
) -> int:
    """Filter from row `first`, and stop before the row at which a swing is over."""
    for i in range(first, len(phase)):
        standing = phase[i] == STANCE
        if standing and swing.flight >= SHORTEST_FLIGHT:
            return i
        store(s.q, align(a, s.q, accel[i], field[i]))
        # Zero angular rate: in stance the attitude is held, whatever the gyro reads.
        ekf.predict(s, gyro[i] * (not (standing and p.hold_in_stance)), p.gyro_noise)
        # The variances of eq. 26 are for m/s^2, and a unit vector is observed.
        noise = p.stance_accel if standing else p.swing_accel
        ekf.observe_direction(s, UP, unit(accel[i]), noise / GRAVITY**2)
        ekf.apply_error(s)
        if swing.count % COMPASS_TICKS == 0 and not math.isnan(field[i, 0]):
            noise = p.stance_compass if standing else p.swing_compass
            observe(
                s.error,
                s.covariance,
                ekf.yaw_jacobian(s.q),
                north_error(rotate(s.q, field[i])),
                noise,
            )
            ekf.apply_error(s)
        swing.count, swing.flight = swing.count + 1, 0 if standing else swing.flight + 1
        if standing:
            store(swing.start, s.q)
        store(out.orientation[i], s.q)
        out.yaw_variance[i], out.absolute[i] = yaw_variance(a, field[i]), a.absolute
    return len(phase)
