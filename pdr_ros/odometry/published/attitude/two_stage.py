"""The attitude filter of `foot_marking_time`: a quaternion EKF with two update stages.

It observes gravity first and the compass second. Four aids limit its drift: the zero angular rate
method (ZARM), heuristic drift reduction (HDR), cardinal heading aiding (CHAIN) and the flat-ground
hypothesis.
"""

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
from pdr_ros.gait.swing import MIN_SWING_TICKS, STANCE
from pdr_ros.odometry.body.attitude.filter import Attitude
from pdr_ros.odometry.published.attitude import quaternion_ekf as ekf
from pdr_ros.odometry.published.attitude.alignment import (
    align,
    alignment_state,
    update_yaw_variance,
)
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, Ticks

COMPASS_PERIOD_TICKS = 3


class YawAids(Protocol):
    """Corrects the yaw once per step."""

    def set_initial_yaw(self, yaw: float) -> None:
        """Record the yaw before the first step."""

    def correction(self, yaw: float) -> float:
        """Return the correction to add to this step's yaw."""


class TwoStageFilter:
    """Runs the EKF, and applies the flat-ground hypothesis, HDR and CHAIN after each swing."""

    def __init__(self, config: Config, aids: YawAids) -> None:
        self._parameters = tuning(config.two_stage)
        self._state = ekf.ekf_state()
        self._alignment = alignment_state(config.drift)
        self._gait = struct(tick_count=0, flight_ticks=0, lift_off_orientation=IDENTITY)
        self._aids = aids
        self._landing_orientation: Array | None = None  # at the end of the previous swing
        self._yaw = 0.0  # accumulated since the first swing began

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        row = 0
        while True:
            row = _filter_until_landing(
                self._state,
                self._alignment,
                self._gait,
                self._parameters,
                ticks.accel,
                ticks.gyro,
                phase,
                field,
                row,
                out,
            )
            if row >= len(ticks):
                return out
            self._apply_aids()

    def _apply_aids(self) -> None:
        """Correct the filter's orientation at the end of a swing."""
        orientation = self._state.orientation
        lift_off = self._gait.lift_off_orientation
        if self._landing_orientation is None:
            self._aids.set_initial_yaw(self._yaw)
        else:  # The yaw also changed during the stance, as the compass corrected it.
            self._yaw += turn_about_z(self._landing_orientation, lift_off)
        yaw_change = turn_about_z(lift_off, orientation)

        # On flat ground, the foot lands with the tilt that it had before the swing.
        up_before = rotate(inverse(lift_off), UP)
        up_after = rotate(inverse(orientation), UP)
        tilt_change = math.acos(min(dot(up_before, up_after), 1.0))
        if tilt_change < math.radians(self._parameters.flat_deg):
            store(orientation, multiply(about_z(yaw_change), lift_off))

        landing_yaw = self._yaw + yaw_change
        correction = self._aids.correction(landing_yaw)
        store(orientation, multiply(about_z(correction), orientation))
        self._yaw = landing_yaw + correction
        self._landing_orientation = orientation.copy()
        self._gait.flight_ticks = 0


@compiled
def _filter_until_landing(
    state: Struct,
    alignment: Struct,
    gait: Struct,
    parameters: Struct,
    accel: Array,
    gyro: Array,
    phase: Array,
    field: Array,
    first_row: int,
    out: Attitude,
) -> int:
    """Filter from `first_row` until a swing or the data ends. Return the first unfiltered row."""
    for i in range(first_row, len(phase)):
        in_stance = phase[i] == STANCE
        if in_stance and gait.flight_ticks >= MIN_SWING_TICKS:
            return i
        store(state.orientation, align(alignment, state.orientation, accel[i], field[i]))
        # With ZARM, the gyro is ignored in stance.
        use_gyro = not (in_stance and parameters.hold_in_stance)
        ekf.predict(state, gyro[i] * use_gyro, parameters.gyro_noise)

        # The variances of eq. 26 are in (m/s²)², but a unit vector is observed here.
        accel_variance = parameters.stance_accel if in_stance else parameters.swing_accel
        ekf.observe_direction(state, UP, unit(accel[i]), accel_variance / GRAVITY**2)
        ekf.apply_error(state)

        if gait.tick_count % COMPASS_PERIOD_TICKS == 0 and not math.isnan(field[i, 0]):
            compass_variance = parameters.stance_compass if in_stance else parameters.swing_compass
            jacobian = ekf.yaw_jacobian(state.orientation)
            yaw_error = north_error(rotate(state.orientation, field[i]))
            observe(state.error, state.covariance, jacobian, yaw_error, compass_variance)
            ekf.apply_error(state)

        gait.tick_count += 1
        if in_stance:
            gait.flight_ticks = 0
            store(gait.lift_off_orientation, state.orientation)
        else:
            gait.flight_ticks += 1
        store(out.orientation[i], state.orientation)
        out.yaw_variance[i] = update_yaw_variance(alignment, field[i])
        out.absolute[i] = alignment.absolute
    return len(phase)
