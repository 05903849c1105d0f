"""Our foot filter, aided by zero-velocity updates (ZUPTs).

`strapdown.py` holds the equations. This file decides when each update applies, and with what noise.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.geometry import (
    UP,
    Vector,
    add,
    blend,
    inverse,
    norm,
    rotate,
    scale,
    store,
    subtract,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import MIN_SWING_TICKS, STANCE, UNKNOWN
from pdr_ros.odometry.foot.inertial import gap_bridging, gyro_bias, recovery, strapdown
from pdr_ros.odometry.foot.inertial.foot_path import (
    EXTRAPOLATED,
    FORCED,
    LOST,
    MOVING,
    NO_FAULT,
    PLANTED,
    REJECTED,
    RESTARTED,
    FootPath,
    PathColumns,
)
from pdr_ros.parameters.odometry import InertialParameters
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S, Ticks
from pdr_ros.sensors.clipping import REACH, clipped_amount_at, range_state

MIN_GATED_SPEED_M_S = 0.3  # A ZUPT at a lower estimated speed is never rejected.
LEAP_M = 1.8  # A longer stride is not on stairs, and its height is less certain.
SOLE_GAIN = 0.3  # The weight of the latest stance in the foot's usual tilt.
# If more rotation than this was restored after clipping in one stride, its tilt needs an update.
CLIPPED_RAD = 0.02
# Only this share of the gyro bias's σ counts as yaw drift, because the filter trusts rests less
# than they deserve.
BIAS_DRIFT_SHARE = 0.5
CLIPPED_DRIFT_S = 0.02  # The 1 σ yaw drift, divided by the square of the restored angular rate.
# If a ZUPT is rejected after this long without a stance, the filter has diverged.
MAX_REJECTED_TICKS = 150
# A swing does not look like a stance for longer than this.
MAX_FALSE_STANCE_TICKS = 10
# A larger error of the velocity means a wrong tilt, which needs a restart instead of a ZUPT.
MAX_FORCED_SPEED_M_S = 2.0

GAP_YAW_SIGMA_RAD = 0.8  # For the turn that a gap of one second can hide.
CORNER_SIGMA_RAD_S = 1.3  # A walk that was straight can still turn a corner within one swing.
RESTART_YAW_SIGMA_RAD = 0.15
EXTRAPOLATION_ERROR = 0.2  # 1 σ, as a share of the extrapolated distance.
CLIMB_ERROR = 0.15  # 1 σ, as a share of a stride's climb.


class FilterStates(NamedTuple):
    """All the records that the filter keeps from one tick to the next."""

    navigation: Struct
    foot: Struct
    last_stride: Struct
    history: Struct
    bias_learner: Struct
    accel_range: Struct
    gyro_range: Struct


class FootFilter:
    """A ZUPT-aided error-state Kalman filter for the foot.

    Without `look_ahead`, it reads no tick later than the one that it is integrating.
    """

    margin = max(REACH, gyro_bias.REST_WINDOW_TICKS, gap_bridging.TICKS_AFTER_GAP)

    def __init__(self, parameters: InertialParameters, *, look_ahead: bool = True) -> None:
        self._parameters = tuning(parameters)
        navigation = strapdown.initial_state(parameters.accel_bias_m_s2, parameters.gyro_bias_rad_s)
        foot = struct(
            contact=LOST,
            last_ns=NEVER_NS,
            swing_ticks=0,
            footprint=np.zeros(3),  # The position at which the foot last stood.
            sole_up=np.zeros(3),  # The up direction in the sensor's axes, over recent stances.
            restored_angle=0.0,  # The clipped rotation that was restored since the last lift-off.
            rejected_ticks=0,  # The length of the current run of rejected ZUPTs.
            look_ahead=look_ahead,
            # The remaining fields are the current tick's values for the `FootPath`.
            added_yaw_variance=0.0,
            added_position_variance=0.0,
            bias_change=0.0,
            zupt_fault=NO_FAULT,
        )
        self._states = FilterStates(
            navigation=navigation,
            foot=foot,
            last_stride=recovery.initial_state(),
            history=gap_bridging.empty_history(),
            bias_learner=gyro_bias.initial_state(),
            accel_range=range_state('accel'),
            gyro_range=range_state('gyro'),
        )
        self.biases = (navigation.accel_bias, navigation.gyro_bias)

    def integrate(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Integrate the ready ticks, and return the foot's state at each of them."""
        path = FootPath.allocate(ticks[ready])
        _integrate(
            self._states,
            self._parameters,
            ticks.t_ns,
            ticks.accel,
            ticks.gyro,
            ticks.interval_s,
            ready.start,
            phase,
            path.output_columns(),
        )
        return path


@compiled
def _integrate(
    states: FilterStates,
    parameters: Struct,
    t_ns: Array,
    accel: Array,
    gyro: Array,
    interval_s: Array,
    first_tick: int,
    phase: Array,
    path: PathColumns,
) -> None:
    """Run the filter from `first_tick` on, and fill one row of `path` for each entry of `phase`."""
    state, foot, last_stride, history, bias_learner, accel_range, gyro_range = states
    for row in range(len(phase)):
        i = first_tick + row
        visible_end = len(gyro) if foot.look_ahead else i + 1
        foot.added_yaw_variance = 0.0
        foot.added_position_variance = 0.0
        foot.bias_change = 0.0
        foot.zupt_fault = NO_FAULT

        if foot.last_ns == NEVER_NS:
            strapdown.align(state, accel[i], 0.0, 0.0)
        elif t_ns[i] - foot.last_ns > TICK_NS:
            missing_ticks = round((t_ns[i] - foot.last_ns) / TICK_NS) - 1
            _handle_gap(state, foot, history, missing_ticks, gyro[i:visible_end])
        foot.last_ns = t_ns[i]

        clipped_force = clipped_amount_at(accel_range, accel[:visible_end], i)
        clipped_rate = clipped_amount_at(gyro_range, gyro[:visible_end], i)
        rate = add(gyro[i], clipped_rate, 1.0)
        if foot.contact in (MOVING, PLANTED) and phase[row] != UNKNOWN:
            strapdown.propagate(state, add(accel[i], clipped_force, 1.0), rate)
            shock = norm(subtract(accel[i], accel[max(i - 1, 0)]))
            _add_process_noise(state, parameters, shock, norm(rate), interval_s[i])
            _add_clipping_noise(state, foot, parameters, clipped_force, clipped_rate)
            if _accept_stance(state, foot, parameters, gyro[i], phase[row]):
                _update_in_stance(state, foot, bias_learner, parameters, gyro[:visible_end], i)
            else:
                _update_in_swing(state, foot, bias_learner, last_stride)
        else:
            strapdown.propagate_orientation(state, rate)
            foot.contact = LOST
        if foot.contact == LOST:
            _update_while_lost(state, foot, last_stride, accel[i], gyro[i], phase[row])
        if foot.contact == PLANTED:
            recovery.record_stance(last_stride, t_ns[i], state.position, state.orientation)
        gap_bridging.record_tick(history, gyro[i], state.orientation)

        store(path.position[row], state.position)
        store(path.velocity[row], state.velocity)
        store(path.gyro_bias[row], state.gyro_bias)
        store(path.orientation[row], state.orientation)
        path.contact[row] = foot.contact
        path.on_level_floor[row] = recovery.is_walking_level(last_stride, t_ns[i])
        bias_drift = BIAS_DRIFT_SHARE * strapdown.gyro_bias_sigma(state)
        clipping_drift = CLIPPED_DRIFT_S * norm(clipped_rate) ** 2
        path.yaw_drift_sigma[row] = bias_drift + clipping_drift
        path.zupt_fault[row] = foot.zupt_fault
        path.added_yaw_variance[row] = foot.added_yaw_variance
        path.added_position_variance[row] = foot.added_position_variance
        path.bias_change[row] = foot.bias_change


@compiled
def _handle_gap(
    state: Struct, foot: Struct, history: Struct, missing_ticks: int, gyro_after: Array
) -> None:
    """Bridge the attitude if possible, mark the foot as lost, and allow for a hidden turn."""
    went_straight = gap_bridging.bridge_gap(history, state.orientation, missing_ticks, gyro_after)
    yaw_sigma = GAP_YAW_SIGMA_RAD * math.sqrt(missing_ticks * TICK_S)
    if went_straight:
        yaw_sigma = min(yaw_sigma, CORNER_SIGMA_RAD_S * missing_ticks * TICK_S)
    foot.contact = LOST
    foot.added_yaw_variance = min(yaw_sigma, math.pi / 2) ** 2


@compiled
def _update_while_lost(
    state: Struct, foot: Struct, last_stride: Struct, accel: Vector, gyro: Vector, phase: int
) -> None:
    """While the velocity is unknown, extrapolate the last stride. Restart at the next stance."""
    was_walking = recovery.is_walking(last_stride)
    if phase == STANCE:
        tilt_sigma = 0.05 + 0.1 * norm(gyro)
        speed_sigma = 0.02 + 0.1 * norm(gyro)
        strapdown.align(state, accel, tilt_sigma, speed_sigma)
        displacement = recovery.resume_at_stance(last_stride, foot.last_ns, state.orientation)
        if was_walking:
            store(state.position, add(last_stride.footprint, displacement, 1.0))
        foot.contact = PLANTED
        foot.swing_ticks = 0
        foot.added_position_variance = (EXTRAPOLATION_ERROR * norm(displacement)) ** 2
        store(foot.footprint, state.position)
    elif was_walking:
        store(state.position, recovery.extrapolated_position(last_stride, foot.last_ns))
        foot.contact = EXTRAPOLATED if recovery.can_extrapolate(last_stride, foot.last_ns) else LOST


@compiled
def _add_process_noise(
    state: Struct, parameters: Struct, shock: float, rate: float, interval_s: float
) -> None:
    """Add one tick of noise. `shock` is the change of the specific force since the last tick."""
    # Ticks between sparse samples are only interpolated, so they are less certain.
    sparsity = max(interval_s / (2 * TICK_S), 1.0) ** 2
    velocity_noise = math.hypot(parameters.accel_noise, parameters.impact_noise * sparsity * shock)
    attitude_noise = math.hypot(parameters.gyro_noise, parameters.turn_noise * sparsity * rate)
    strapdown.add_noise(state, strapdown.VELOCITY, velocity_noise)
    strapdown.add_noise(state, strapdown.ATTITUDE, attitude_noise)
    strapdown.add_noise(state, strapdown.ACCEL_BIAS, parameters.accel_bias_walk)
    strapdown.add_noise(state, strapdown.GYRO_BIAS, parameters.gyro_bias_walk)


@compiled
def _add_clipping_noise(
    state: Struct, foot: Struct, parameters: Struct, clipped_force: Vector, clipped_rate: Vector
) -> None:
    """Add noise along the clipped part of each reading.

    The size of that part is uncertain but its direction is known, so a stance can estimate it.
    """
    factor = parameters.clipping_noise * TICK_S
    velocity_sigma = rotate(state.orientation, scale(clipped_force, factor))
    attitude_sigma = rotate(state.orientation, scale(clipped_rate, factor))
    strapdown.add_noise_along(state, strapdown.VELOCITY, velocity_sigma)
    strapdown.add_noise_along(state, strapdown.ATTITUDE, attitude_sigma)
    foot.restored_angle += norm(clipped_rate) * TICK_S


@compiled
def _accept_stance(
    state: Struct, foot: Struct, parameters: Struct, gyro: Vector, phase: int
) -> bool:
    """Return whether a ZUPT applies, and report the first of each run of rejected ones.

    A smooth swing can look like a stance, so the ZUPT is gated by its Mahalanobis distance. If the
    stance lasts, it is the filter's velocity that is wrong, and the ZUPT is forced.
    """
    rejected = (
        phase == STANCE
        and norm(state.velocity) > MIN_GATED_SPEED_M_S
        and strapdown.zupt_nis(state, _zupt_sigma(parameters, gyro)) > parameters.stance_gate**2
    )
    can_force = norm(state.velocity) < MAX_FORCED_SPEED_M_S
    if rejected and can_force and foot.rejected_ticks == MAX_FALSE_STANCE_TICKS:
        foot.zupt_fault = FORCED
        rejected = False
    elif rejected and not foot.rejected_ticks:
        foot.zupt_fault = REJECTED
    foot.rejected_ticks = foot.rejected_ticks + 1 if rejected else 0
    return phase == STANCE and not rejected


@compiled
def _zupt_sigma(parameters: Struct, gyro: Vector) -> float:
    """Return the σ of a ZUPT. It grows with the rate, because a rolling foot moves the sensor."""
    return parameters.stance_speed_m_s + parameters.stance_lever_m * norm(gyro)


@compiled
def _update_in_stance(
    state: Struct, foot: Struct, bias_learner: Struct, parameters: Struct, gyro: Array, i: int
) -> None:
    """Apply the updates of a stance at tick `i`: tilt, zero velocity, zero rate and level floor."""
    is_landing = foot.swing_ticks >= MIN_SWING_TICKS
    residual_speed = norm(state.velocity)
    if foot.contact == MOVING and foot.restored_angle > CLIPPED_RAD:
        strapdown.update_tilt(state, foot.sole_up, parameters.sole_rad)
    foot.contact = PLANTED
    foot.swing_ticks = 0

    strapdown.update_zero_velocity(state, _zupt_sigma(parameters, gyro[i]))
    gyro_bias.learn_at_rest(state, bias_learner, gyro, i, parameters.rest_rate_rad_s)
    foot.bias_change = rotate(state.orientation, state.error[strapdown.GYRO_BIAS :])[2]
    strapdown.apply_error(state)

    x, y, climb = subtract(state.position, foot.footprint)
    level_tolerance_m = parameters.level_tolerance_m * (3.0 if math.hypot(x, y) > LEAP_M else 1.0)
    if abs(climb) < level_tolerance_m:
        strapdown.update_level(state, foot.footprint[2])
        climb = 0.0
    if is_landing:
        climb_variance = (CLIMB_ERROR * climb) ** 2
        foot.added_position_variance = recovery.landing_variance(residual_speed) + climb_variance


@compiled
def _update_in_swing(
    state: Struct, foot: Struct, bias_learner: Struct, last_stride: Struct
) -> None:
    """Handle a tick without a ZUPT. If the filter has diverged, return to the last footprint."""
    is_lift_off = foot.contact == PLANTED
    if is_lift_off:
        store(foot.footprint, state.position)
        up_body = rotate(inverse(state.orientation), UP)
        store(foot.sole_up, blend(foot.sole_up, up_body, SOLE_GAIN))
        strapdown.reset_position_and_yaw_covariance(state)
        bias_learner.rest_ticks = 0
        foot.restored_angle = 0.0
    foot.contact = MOVING
    foot.swing_ticks += 1

    max_ticks = MAX_REJECTED_TICKS if foot.rejected_ticks else recovery.MAX_SWING_TICKS
    stance_overdue = foot.swing_ticks > max_ticks or foot.rejected_ticks > MAX_FALSE_STANCE_TICKS
    if stance_overdue or recovery.is_implausible(last_stride, state.position, state.velocity):
        foot.contact = LOST
        foot.zupt_fault = RESTARTED
        foot.rejected_ticks = 0
        foot.added_yaw_variance = RESTART_YAW_SIGMA_RAD**2
        store(state.position, last_stride.footprint)
