"""Our walking direction: the sensor's yaw, plus an offset that is learned for each grip.

A grip is how the sensor sits relative to the body, for example in a hand or in a pocket.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.geometry import rotate, unit, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.cycle import advance, step_clock
from pdr_ros.gait.swing import LANDING, STANCE
from pdr_ros.odometry.body.heading import look_ahead, offset_filter, regrip, sway
from pdr_ros.odometry.body.heading.grip import grip_state, is_reading_grip, update_grip
from pdr_ros.odometry.output.heading_rows import READING_GRIP_SIGMA, UNKNOWN_YAW_VARIANCE
from pdr_ros.parameters.heading import DirectionParameters
from pdr_ros.records import TICK_NS, TICK_S, Ticks

FILTER_PERIOD_TICKS = round(offset_filter.PERIOD_S / TICK_S)

# The speed is guessed from the RMS of the vertical acceleration.
STANDING_RMS_M_S2 = 0.25
WALKING_RMS_M_S2 = 1.2  # what walking at 1 m/s adds to that
RUNNING_M_S = 1.3  # Above this guessed speed, the sway is given less weight.

# A phone's top edge is overruled when the learned offset differs from it by more than the first
# angle, and trusted again within the second.
OVERRULE_ANGLE = math.radians(35.0)
RESTORE_ANGLE = math.radians(20.0)
TOP_EDGE_WEIGHT = 0.01  # It decides the offset only while the filter's estimate is near zero.

SWAY_GAIN = 0.05  # per filter period
REGRIP_NOISE = 0.01  # the share of the prior variance that each period of a grip change adds
REGRIP_DELAY_PERIODS = 5  # by which a grip change is detected late, despite the look-ahead
# After a gap, it takes this long until the tilt has converged and the means no longer span the gap.
GAP_RECOVERY_TICKS = 400


class DirectionStates(NamedTuple):
    """The state of the estimator itself, and those of its parts."""

    direction: Struct
    look_ahead: Struct
    grip: Struct
    sway: Struct
    step_clock: Struct
    offset_filter: Struct
    regrip: Struct


class LearnedDirection:
    """Estimates the walking direction of a sensor on the body, by learning its misalignment.

    The direction is held while the grip changes. Later measurements then correct it.
    """

    margin = look_ahead.MAX_LEAD_TICKS

    def __init__(self, parameters: DirectionParameters) -> None:
        self._parameters = tuning(parameters)
        direction = struct(
            tick_count=0,
            last_ns=0,
            recovery_ticks=0,  # that remain after a gap
            phase=0,
            step_ticks=55.0,  # the smoothed duration of a step
            last_levelling=0j,
            grip_yaw_history=np.zeros(REGRIP_DELAY_PERIODS),  # the newest first
            was_regripping=False,
            top_edge_overruled=False,
            sway_offset=0j,  # the recent mean of the offset that the sway alone indicates
            offset=0.0,  # from the grip's yaw to the walking direction
            offset_variance=UNKNOWN_YAW_VARIANCE,
        )
        self._states = DirectionStates(
            direction=direction,
            look_ahead=look_ahead.look_ahead_state(),
            grip=grip_state(),
            sway=sway.sway_state(),
            step_clock=step_clock(),
            offset_filter=offset_filter.offset_state(),
            regrip=regrip.regrip_state(),
        )

    def estimate_direction(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the walking direction at each ready tick, and the variance it adds to the yaw."""
        return _estimate_directions(
            self._states,
            self._parameters,
            ticks.t_ns,
            ticks.accel,
            ticks.gyro,
            ready.start,
            phase,
            orientation,
            has_gyro,
        )


@compiled
def _estimate_directions(
    states: DirectionStates,
    parameters: Struct,
    t_ns: Array,
    accel: Array,
    gyro: Array,
    first_ready: int,
    phase: Array,
    orientation: Array,
    has_gyro: Array,
) -> tuple[Array, Array]:
    """Run over the ready ticks. Only `t_ns`, `accel` and `gyro` also cover those around them."""
    state = states.direction
    window = states.look_ahead
    yaw = np.empty(len(phase))
    variance = np.empty(len(phase))
    for n in range(len(phase)):
        i = first_ready + n
        look_ahead.advance_present(window, orientation[n], gyro[i])
        end = min(i + look_ahead.MAX_LEAD_TICKS + 1, len(t_ns))
        for j in range(i + window.lead_ticks + 1, end):
            if j > i and t_ns[j] - t_ns[j - 1] > TICK_NS:  # The look-ahead stops at a gap.
                break
            force = look_ahead.append_tick(window, accel[j], gyro[j])
            pointer, top_edge = update_grip(states.grip, window.newest_orientation)
            look_ahead.append_axes(window, pointer, top_edge)
            sway.accumulate(states.sway, force, rotate(window.newest_orientation, gyro[j]))

        walking_without_gyro = phase[n] > STANCE and not has_gyro[n]
        after_gap = state.tick_count > 0 and t_ns[i] - state.last_ns > TICK_NS
        if walking_without_gyro or after_gap:
            state.recovery_ticks = GAP_RECOVERY_TICKS
        else:
            state.recovery_ticks = max(state.recovery_ticks - 1, 0)
        state.last_ns = t_ns[i]

        stepped = phase[n] == LANDING and state.phase != LANDING
        advance(states.step_clock, stepped)
        state.phase = phase[n]
        state.step_ticks += 0.02 * (states.step_clock.period - state.step_ticks)

        held_for_reading = parameters.trust_top_edge and is_reading_grip(unit(states.grip.mean_up))
        if state.tick_count % FILTER_PERIOD_TICKS == 0:
            _update_offset(states, parameters, held_for_reading)
        state.tick_count += 1

        mean_ticks = parameters.window_steps * state.step_ticks
        if held_for_reading and not state.top_edge_overruled:
            direction = look_ahead.mean_yaw(window, look_ahead.TOP_EDGE, mean_ticks)
            variance[n] = READING_GRIP_SIGMA**2
        else:
            direction = look_ahead.mean_yaw(window, look_ahead.POINTER, mean_ticks) + state.offset
            variance[n] = state.offset_variance
        yaw[n] = wrap(direction + window.yaw_offset)
    return yaw, variance


@compiled
def _update_offset(states: DirectionStates, parameters: Struct, held_for_reading: bool) -> None:
    """Run the offset filter for one period, and decide whether it overrules a phone's top edge."""
    state = states.direction
    stride_ticks = 2 * state.step_ticks
    grip_yaw = look_ahead.mean_yaw(states.look_ahead, look_ahead.POINTER, stride_ticks)
    top_edge_yaw = look_ahead.mean_yaw(states.look_ahead, look_ahead.TOP_EDGE, stride_ticks)
    top_edge_offset = wrap(top_edge_yaw - grip_yaw)
    regripping = states.grip.settling_s > 0 and not parameters.glances

    _predict_offset(states, parameters, grip_yaw, regripping)
    _observe_walking(states, parameters, grip_yaw, stride_ticks, regripping)

    glance_weight = 1.0 if parameters.glances else 0.0
    offset, variance = offset_filter.estimated_offset(states.offset_filter, glance_weight)
    state.offset = cmath.phase(offset + TOP_EDGE_WEIGHT * cmath.exp(1j * top_edge_offset))
    state.offset_variance = min(variance + READING_GRIP_SIGMA**2, UNKNOWN_YAW_VARIANCE)

    filter_difference = abs(wrap(state.offset - top_edge_offset))
    if state.top_edge_overruled:
        contradicted = filter_difference > RESTORE_ANGLE
    else:  # To overrule the top edge, both the filter and the sway must contradict it.
        limit = max(OVERRULE_ANGLE, 3 * math.sqrt(variance))
        sway_difference = abs(wrap(cmath.phase(state.sway_offset) - top_edge_offset))
        contradicted = filter_difference > limit and sway_difference > OVERRULE_ANGLE
    state.top_edge_overruled = held_for_reading and not regripping and contradicted


@compiled
def _predict_offset(
    states: DirectionStates, parameters: Struct, grip_yaw: float, regripping: bool
) -> None:
    """Advance the offset filter. While the grip changes, the offset cancels the grip's rotation."""
    state = states.direction
    history = state.grip_yaw_history
    yaw_change = wrap(grip_yaw - history[0]) if state.tick_count else 0.0
    levelling = look_ahead.present_levelling(states.look_ahead)
    offset_filter.predict(
        states.offset_filter,
        parameters,
        cmath.exp(1j * grip_yaw),
        levelling - state.last_levelling,
        yaw_change,
    )
    if regripping:
        if state.recovery_ticks:
            grip_rotation = 0.0
        elif state.was_regripping:
            grip_rotation = yaw_change
        else:  # The grip began to rotate before the change was detected.
            grip_rotation = wrap(grip_yaw - history[REGRIP_DELAY_PERIODS - 1])
        offset_filter.apply_grip_change(states.offset_filter, grip_rotation, REGRIP_NOISE)

    state.last_levelling = levelling
    state.was_regripping = regripping
    for n in range(REGRIP_DELAY_PERIODS - 1, -1, -1):
        history[n] = history[n - 1] if n and state.tick_count else grip_yaw


@compiled
def _observe_walking(
    states: DirectionStates,
    parameters: Struct,
    grip_yaw: float,
    stride_ticks: float,
    regripping: bool,
) -> None:
    """Update the offset filter with the integrated velocity and with the sway."""
    state = states.direction
    velocity = look_ahead.centred_mean(states.look_ahead, look_ahead.VELOCITY, stride_ticks)
    power = look_ahead.centred_mean(states.look_ahead, look_ahead.VERTICAL_POWER, stride_ticks)
    vertical_rms = math.sqrt(max(power.real, 0.0))
    speed = math.sqrt(max(vertical_rms - STANDING_RMS_M_S2, 0.0) / WALKING_RMS_M_S2)
    recovering = state.recovery_ticks > 0
    walking = state.phase > STANCE and speed > 0 and not (regripping or recovering)
    standing = speed == 0 and not regripping

    if recovering:  # The gap's jump in velocity and tilt would be mistaken for the walker's motion.
        offset_filter.reset_motion_errors(states.offset_filter, velocity)
    elif walking or standing:  # In any other movement, the guessed speed is meaningless.
        expected = speed * cmath.exp(1j * grip_yaw)
        offset_filter.observe_velocity(states.offset_filter, parameters, velocity, expected)

    sway_direction, confidence = sway.walking_direction(states.sway.sums)
    sway_offset = sway_direction - grip_yaw
    if walking:
        confidence_at_speed = confidence / max(speed, RUNNING_M_S) ** 2 * RUNNING_M_S**2
        offset_filter.observe_sway(
            states.offset_filter, parameters, sway_offset, confidence_at_speed
        )
    weight = confidence * walking
    state.sway_offset += SWAY_GAIN * (cmath.rect(weight, sway_offset) - state.sway_offset)

    direction_before_twist = regrip.detect_twist(
        states.regrip, grip_yaw, grip_yaw + state.offset, sway_direction, weight
    )
    if not (math.isnan(direction_before_twist) or parameters.glances):
        offset_filter.restart(states.offset_filter, direction_before_twist - grip_yaw)
