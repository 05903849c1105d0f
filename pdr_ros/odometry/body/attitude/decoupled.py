"""Our attitude filter. It corrects tilt and yaw separately, so a bad field never affects the tilt.

Integrating the gyro alone gives an almost inertial frame, the gyro frame. A walker's acceleration
averages to zero in it, so the low-passed specific force points up (the idea of VQF; Laidig and
Seel 2023). `compass.py` estimates north, and `yaw_correction.py` decides how much of that estimate
is applied to the yaw.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.filters import biquad, butterworth, settle
from pdr_ros.core.geometry import (
    IDENTITY,
    Quaternion,
    Vector,
    about_z,
    inverse,
    level,
    multiply,
    rotate,
    rotation,
    scale,
    store,
    subtract,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.odometry.body.attitude import compass, gyro_bias, missed_turn, yaw_correction
from pdr_ros.odometry.body.attitude.filter import Attitude
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, TICK_HZ, TICK_NS, TICK_S, Ticks

COMPASS_PERIOD_TICKS = round(compass.PERIOD_S * TICK_HZ)
# North counts as known up to this variance of the compass's azimuth, in rad².
KNOWN_NORTH_VARIANCE = math.radians(25.0) ** 2
# A calibrated sensor has a far higher limit, because even one of its readings is better than none.
CALIBRATED_NORTH_VARIANCE = 10.0


class DecoupledStates(NamedTuple):
    """The state of the filter itself, and those of its parts."""

    attitude: Struct
    gyro_bias: Struct
    compass: Struct
    yaw_correction: Struct
    missed_turn: Struct


class DecoupledFilter:
    """The attitude filter for a sensor on the body. Without a gyro, it estimates only the tilt."""

    def __init__(self, config: Config) -> None:
        self._parameters = tuning(config.decoupled)
        self._compass_parameters = tuning(config.compass)
        cutoff_hz = math.sqrt(2) / (2 * math.pi * config.decoupled.gravity_s)
        attitude = struct(
            last_gyro_ns=NEVER_NS,
            tick_count=0,
            age_s=0.0,  # since the start, or since the last gap
            walked_s=0.0,
            strapdown=IDENTITY,  # from the sensor to the gyro frame
            tilt_correction=IDENTITY,  # from the gyro frame to the levelled gyro frame
            yaw_offset=0.0,  # from the levelled gyro frame to the world
            low_pass=butterworth(cutoff_hz, TICK_HZ),
            low_pass_memory=np.zeros((3, 2)),
            mean_force=np.zeros(3),  # in the gyro frame
            absolute=False,
            total_correction=0.0,
            yaw_sigma=0.0,
            drift_rad_s=math.radians(config.drift.yaw_rate_deg_s),
            north_variance=math.radians(config.drift.north_deg) ** 2,
        )
        self._states = DecoupledStates(
            attitude=attitude,
            gyro_bias=gyro_bias.bias_state(),
            compass=compass.compass_state(),
            yaw_correction=yaw_correction.yaw_correction_state(),
            missed_turn=missed_turn.missed_turn_state(),
        )

    @property
    def biases(self) -> tuple[Array, ...]:
        """The learned bias of the gyro, which may be set in place."""
        return (self._states.gyro_bias.bias,)

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        _filter_ticks(
            self._states,
            self._parameters,
            self._compass_parameters,
            ticks.t_ns,
            ticks.accel,
            ticks.gyro,
            phase,
            field,
            has_gyro,
            out,
        )
        return out


@compiled
def _filter_ticks(
    states: DecoupledStates,
    parameters: Struct,
    compass_parameters: Struct,
    t_ns: Array,
    accel: Array,
    gyro: Array,
    phase: Array,
    field: Array,
    has_gyro: Array,
    out: Attitude,
) -> None:
    state = states.attitude
    for i in range(len(t_ns)):
        walking = phase[i] > STANCE
        if has_gyro[i] and state.last_gyro_ns != NEVER_NS:
            interval_ns = t_ns[i] - state.last_gyro_ns
            if interval_ns > TICK_NS:
                _restart_after_gap(states, interval_ns / TICK_NS * TICK_S)
        state.age_s += TICK_S

        if has_gyro[i]:
            state.last_gyro_ns = t_ns[i]
            gyro_bias.update_while_still(states.gyro_bias, accel[i], gyro[i], walking, state.age_s)
            angle = scale(subtract(gyro[i], states.gyro_bias.bias), TICK_S)
            store(state.strapdown, multiply(state.strapdown, rotation(angle)))
        levelled = _correct_tilt(state, states.gyro_bias, parameters, accel[i], has_gyro[i])
        _update_drift(states)
        state.walked_s += walking * TICK_S

        if state.tick_count % COMPASS_PERIOD_TICKS == 0 or not states.compass.initialised:
            reading = scale(field[i], 1e6)
            is_valid = not math.isnan(reading[0]) and compass.check_not_frozen(
                states.compass, reading, walking
            )
            # After a gap, the compass gets no readings until the missed turn has been applied.
            usable = is_valid and not states.missed_turn.gap_s
            _correct_yaw(states, compass_parameters, levelled, reading, usable, walking)
            if is_valid:
                missed_turn.add_reading(
                    states.missed_turn,
                    states.compass,
                    state.strapdown,
                    state.tilt_correction,
                    reading,
                )
            if states.missed_turn.readings_after and state.age_s >= parameters.gravity_s:
                _apply_missed_turn(states)
        state.tick_count += 1

        store(out.orientation[i], multiply(about_z(state.yaw_offset), levelled))
        yaw_variance = min(state.yaw_sigma, math.pi / 2) ** 2
        out.yaw_variance[i] = yaw_variance + state.absolute * state.north_variance
        out.absolute[i] = state.absolute
        out.disturbed[i] = states.compass.disturbed
        out.correction[i] = state.total_correction
        out.pending_north[i] = states.yaw_correction.pending_north * state.absolute


@compiled
def _update_drift(states: DecoupledStates) -> None:
    """Tell both yaw filters how much drift to expect, and add one tick of it to the yaw's σ.

    This is for an uncalibrated gyro on a walk that starts without a rest. The filters would
    otherwise take its drift for a magnetic disturbance, and leave it uncorrected.
    """
    state = states.attitude
    extra_drift_sigma = gyro_bias.extra_drift_sigma(states.gyro_bias)
    compass.widen_drift_prior(states.compass, extra_drift_sigma)
    yaw_correction.widen_drift_prior(states.yaw_correction, extra_drift_sigma)
    if not gyro_bias.is_resting(states.gyro_bias):
        state.yaw_sigma += math.hypot(state.drift_rad_s, extra_drift_sigma) * TICK_S


@compiled
def _restart_after_gap(states: DecoupledStates, gap_s: float) -> None:
    """Restart the levelling, and widen the yaw's uncertainty for a turn during the gap."""
    state = states.attitude
    if states.missed_turn.readings_after:  # An earlier gap is still unresolved.
        _apply_missed_turn(states)
    turn_sigma = missed_turn.prior_sigma(gap_s)
    state.age_s = 0.0
    state.yaw_sigma = math.hypot(state.yaw_sigma, turn_sigma)
    if states.yaw_correction.initialised:
        states.missed_turn.gap_s += gap_s
    else:
        compass.add_yaw_noise(states.compass, turn_sigma**2)


@compiled
def _apply_missed_turn(states: DecoupledStates) -> None:
    """Rotate the levelled gyro frame by the turn that the field shows across the gap."""
    state = states.attitude
    turn, variance = missed_turn.resolve_gap(
        states.missed_turn, states.compass, state.tilt_correction, state.age_s
    )
    store(state.tilt_correction, multiply(about_z(turn), state.tilt_correction))
    compass.add_yaw_noise(states.compass, variance)
    yaw_correction.add_yaw_noise(states.yaw_correction, variance)
    if state.absolute:
        azimuth_variance = compass.azimuth_variance(states.compass)
        state.yaw_sigma = math.sqrt(min(azimuth_variance, KNOWN_NORTH_VARIANCE))


@compiled
def _correct_tilt(
    state: Struct, bias_state: Struct, parameters: Struct, accel: Vector, has_gyro: bool
) -> Quaternion:
    """Return the orientation in the levelled gyro frame. The correction also updates the bias."""
    force = rotate(state.strapdown, accel)
    starting = state.age_s < parameters.gravity_s
    for axis in range(3):
        memory = state.low_pass_memory[axis]
        if starting:  # A running mean stands in for the low-pass filter, and initialises it.
            state.mean_force[axis] += (force[axis] - state.mean_force[axis]) * TICK_S / state.age_s
            settle(state.low_pass, memory, state.mean_force[axis])
        else:
            state.mean_force[axis] = biquad(state.low_pass, memory, force[axis])
    correction = level(rotate(state.tilt_correction, state.mean_force))
    store(state.tilt_correction, multiply(correction, state.tilt_correction))
    levelled = multiply(state.tilt_correction, state.strapdown)
    if has_gyro and state.age_s > 2 * parameters.gravity_s:
        # The rotation vector of a small rotation is twice the vector part of its quaternion.
        correction_body = scale(rotate(inverse(levelled), correction), 2.0)
        gyro_bias.update_from_tilt(bias_state, correction_body, parameters.bias_s)
    return levelled


@compiled
def _correct_yaw(
    states: DecoupledStates,
    parameters: Struct,
    levelled: Quaternion,
    reading: Vector,
    usable: bool,
    walking: bool,
) -> None:
    """Run the compass and the yaw correction for one period, and apply their result to the yaw."""
    state = states.attitude
    compass_state = states.compass
    correction_state = states.yaw_correction

    if compass_state.initialised:
        compass.predict(compass_state, parameters)
    if usable:
        compass.update(compass_state, parameters, levelled, reading, walking)
        replaced = walking and compass.replace_field_if_outlasted(compass_state, levelled, reading)
        if replaced and correction_state.initialised:
            yaw_correction.initialise(correction_state, compass.azimuth(compass_state))
    azimuth = compass.azimuth(compass_state)
    variance = compass.azimuth_variance(compass_state)
    max_variance = CALIBRATED_NORTH_VARIANCE if compass_state.calibrated else KNOWN_NORTH_VARIANCE
    north_known = usable and variance <= max_variance

    if north_known and not correction_state.initialised:
        yaw_correction.initialise(correction_state, azimuth)
        # Rotating the frame once the walk is under way would put a kink in the track.
        state.absolute = state.walked_s <= parameters.north_within_s
        state.yaw_offset = azimuth * state.absolute
    if not correction_state.initialised:
        return

    drift_before = correction_state.estimate[yaw_correction.DRIFT_ANGLE]
    yaw_correction.predict(correction_state)
    disturbance = compass.disturbance_angle(compass_state)
    if north_known:
        bearing = compass.bearing(compass_state, levelled, reading)
        yaw_correction.update_bearing(correction_state, bearing, disturbance)
        yaw_correction.pull_towards_compass(correction_state, parameters, azimuth, disturbance)
    state.yaw_offset += correction_state.estimate[yaw_correction.DRIFT_ANGLE] - drift_before

    if north_known and state.absolute:
        correction = yaw_correction.split_north_correction(
            correction_state, parameters, state.yaw_offset, state.walked_s, disturbance
        )
        state.yaw_offset += correction
        state.total_correction += correction
        state.yaw_sigma = math.sqrt(min(variance, KNOWN_NORTH_VARIANCE))
