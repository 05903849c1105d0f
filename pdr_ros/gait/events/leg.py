"""Gait events from a sensor on the foot or the shank, found in its pitch rate.

Toe-off is the peak of the toes-down rate before the swing. It is known once the rate has reversed.
Initial contact is the zero crossing that ends the swing, and is known at once.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import Vector, dot, norm, vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.events.pitch_axis import forget_pitch_axis, new_pitch_axis, update_pitch_axis
from pdr_ros.gait.events.posture import is_handled, new_posture, update_posture
from pdr_ros.records import (
    GRAVITY,
    NEVER_NS,
    SECOND_NS,
    TICK_NS,
    TICK_S,
    GaitCycles,
    GaitEventKind,
    GaitEvents,
    Side,
    Ticks,
)

INITIAL_CONTACT = int(GaitEventKind.INITIAL_CONTACT)
TOE_OFF = int(GaitEventKind.TOE_OFF)
NO_EVENT = -1

# The push-off and the swing must each reach this pitch rate. While the axis is still being learned,
# they need more, because the foot's roll in a shift of weight may pass for a push-off.
MIN_RATE_RAD_S = 0.5
MIN_UNSURE_RATE_RAD_S = 1.3
LEARNING_S = 1.5
PEAK_MEMORY_S = 0.6  # The peaks of the push-off fade in this time.
MIN_STANCE_S = 0.2
MIN_SWING_S = 0.2
MAX_SWING_S = 1.2
# A leg that starts to walk accelerates, and it turns mostly about one level axis.
MIN_PUSH_OFF_M_S2 = 1.0
MIN_PLANARITY = 0.6

# These describe the cycle of a bout's first stride, until a stride has been measured.
USUAL_STRIDE_S = 1.15
USUAL_STANCE_SHARE = 0.6
MAX_STANCE_S = 2.0
MAX_STRIDE_S = 2.8
LAST_SHARE = 0.999  # The cycle waits here for a contact that is later than expected.


class LegEvents:
    """Finds the initial contacts and toe-offs of the leg that wears the sensor."""

    def __init__(self, side: Side) -> None:
        self._side = side
        self._pitch_axis = new_pitch_axis()
        self._posture = new_posture()
        self._state = struct(
            tick_ns=NEVER_NS,
            peak_accel_m_s2=0.0,
            rate=0.0,
            push_off_rate=0.0,
            push_off_ns=NEVER_NS,
            in_swing=False,
            toe_off_ns=NEVER_NS,
            contact_ns=NEVER_NS,
            cycle_start_ns=NEVER_NS,
            stride_s=USUAL_STRIDE_S,
        )

    def detect(self, ticks: Ticks) -> tuple[GaitEvents, GaitCycles]:
        """Return the events that these ticks show, and the gait cycle at each tick."""
        t_ns, kind, known_ns, cycle, in_contact = _detect(
            self._state,
            self._pitch_axis,
            self._posture,
            ticks.t_ns,
            ticks.accel,
            ticks.gyro,
            ticks.sample_ns,
        )
        side = np.full(len(t_ns), self._side, np.uint8)
        return GaitEvents(t_ns, kind, side, known_ns), GaitCycles(ticks.t_ns, cycle, in_contact)


@compiled
def _detect(
    state: Struct,
    pitch_axis: Struct,
    posture: Struct,
    t_ns: Array,
    accel: Array,
    gyro: Array,
    sample_ns: Array,
) -> tuple[Array, ...]:
    event_ns = np.empty(len(t_ns), np.int64)
    kinds = np.empty(len(t_ns), np.uint8)
    known_ns = np.empty(len(t_ns), np.int64)
    cycle = np.full(len(t_ns), np.nan)
    in_contact = np.ones(len(t_ns), np.bool_)
    count = 0
    for i in range(len(t_ns)):
        if math.isnan(gyro[i, 0]):
            continue  # The next tick with a gyro then follows a gap.
        kind = _update(state, pitch_axis, posture, t_ns[i], vector(accel[i]), vector(gyro[i]))
        if kind != NO_EVENT:
            event_ns[count] = state.toe_off_ns if kind == TOE_OFF else state.contact_ns
            kinds[count] = kind
            known_ns[count] = sample_ns[i]
            count += 1
        cycle[i] = _cycle(state)
        in_contact[i] = not state.in_swing
    return event_ns[:count], kinds[:count], known_ns[:count], cycle, in_contact


@compiled
def _update(
    state: Struct, pitch_axis: Struct, posture: Struct, t_ns: int, accel: Vector, gyro: Vector
) -> int:
    """Take one tick, and return the kind of event that it shows."""
    if t_ns - state.tick_ns != TICK_NS:
        _end_bout(state)
    state.tick_ns = t_ns
    faded_m_s2 = state.peak_accel_m_s2 * (1 - TICK_S / PEAK_MEMORY_S)
    state.peak_accel_m_s2 = max(abs(norm(accel) - GRAVITY), faded_m_s2)
    previous_rate = state.rate
    previous_axis = vector(pitch_axis.axis)
    state.rate = update_pitch_axis(pitch_axis, gyro, update_posture(posture, accel))
    if is_handled(posture):
        forget_pitch_axis(pitch_axis)
        _end_bout(state)
        return NO_EVENT
    if dot(pitch_axis.axis, previous_axis) < 0:
        # The axis has changed its sign, so what seemed a push-off or a swing was none.
        state.in_swing = False
        state.push_off_rate = 0.0
    if state.in_swing:
        return _find_contact(state, previous_rate)
    return _find_toe_off(state, pitch_axis)


@compiled
def _find_toe_off(state: Struct, pitch_axis: Struct) -> int:
    if _seconds_since(state, state.contact_ns) < MIN_STANCE_S:
        return NO_EVENT
    state.push_off_rate *= 1 - TICK_S / PEAK_MEMORY_S
    if state.rate < state.push_off_rate:
        state.push_off_rate = state.rate
        state.push_off_ns = state.tick_ns
    is_first = _seconds_since(state, state.contact_ns) > MAX_STANCE_S
    min_rate = MIN_UNSURE_RATE_RAD_S if pitch_axis.learned_s < LEARNING_S else MIN_RATE_RAD_S
    has_reversed = state.push_off_rate < -min_rate and state.rate > min_rate
    accelerates = state.peak_accel_m_s2 > MIN_PUSH_OFF_M_S2 or not is_first
    if not (has_reversed and accelerates and pitch_axis.planarity > MIN_PLANARITY):
        return NO_EVENT
    state.in_swing = True
    state.toe_off_ns = state.push_off_ns
    if is_first:
        state.stride_s = USUAL_STRIDE_S
    if _seconds_since(state, state.cycle_start_ns) > state.stride_s:
        stance_s = USUAL_STANCE_SHARE * state.stride_s
        state.cycle_start_ns = state.toe_off_ns - int(stance_s * SECOND_NS)
    return TOE_OFF


@compiled
def _find_contact(state: Struct, previous_rate: float) -> int:
    swing_s = _seconds_since(state, state.toe_off_ns)
    if swing_s > MAX_SWING_S:
        _end_bout(state)
        return NO_EVENT
    if state.rate >= 0 or swing_s < MIN_SWING_S:
        return NO_EVENT
    ticks_ago = state.rate / (state.rate - previous_rate) if previous_rate > 0 else 0.0
    contact_ns = state.tick_ns - int(ticks_ago * TICK_NS)
    stride_s = (contact_ns - state.contact_ns) / SECOND_NS
    if stride_s < MAX_STRIDE_S:
        state.stride_s = stride_s
    state.contact_ns = contact_ns
    state.cycle_start_ns = contact_ns
    state.in_swing = False
    state.push_off_rate = 0.0
    return INITIAL_CONTACT


@compiled
def _end_bout(state: Struct) -> None:
    state.in_swing = False
    state.push_off_rate = 0.0
    state.contact_ns = NEVER_NS
    state.cycle_start_ns = NEVER_NS


@compiled
def _cycle(state: Struct) -> float:
    """Return the share of the stride that has passed. A stance as long as a stride is standing."""
    share = _seconds_since(state, state.cycle_start_ns) / state.stride_s
    if state.in_swing:
        return min(share, LAST_SHARE)
    return share if share < 1 else math.nan


@compiled
def _seconds_since(state: Struct, t_ns: int) -> float:
    return (state.tick_ns - t_ns) / SECOND_NS
