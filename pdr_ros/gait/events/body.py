"""Initial contacts from a sensor on the body, and their side where it moves with the trunk.

Each step is a peak of the smoothed vertical jerk. The contact is the sharpest moment after it, at
which the leading leg begins to lift and to brake the trunk.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import Vector, add, cross, dot, scale, store, unit, vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.events.history import HISTORY_TICKS, new_history, remember, slot
from pdr_ros.gait.events.leg import USUAL_STANCE_SHARE
from pdr_ros.gait.events.posture import is_handled, new_posture, update_posture
from pdr_ros.gait.events.side import LEFT, RIGHT, UNKNOWN, begin_bout, find_side, new_side_finder
from pdr_ros.records import (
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


def _derivative_kernel(sigma_ticks: float) -> Array:
    """Return the weights, by lag, of a Gaussian's derivative. They give a rate per second."""
    lags = np.arange(round(2.5 * sigma_ticks) + 1)
    weights = lags * np.exp(-0.5 * (lags / sigma_ticks) ** 2)
    return weights / (2 * TICK_S * np.sum(lags * weights))


STEP_KERNEL = _derivative_kernel(10.0)
IMPACT_KERNEL = _derivative_kernel(2.0)
STEP_AGE = len(STEP_KERNEL)  # A peak of the jerk is this many ticks old when it is seen.
# The contact is sought from this many ticks before that peak to this many after it.
SEARCH_BEFORE = 3
SEARCH_AFTER = 16

MIN_JERK_M_S3 = 2.0
MIN_FIRST_JERK_M_S3 = 3.2
MIN_STEP_S = 0.25
MAX_STEP_S = 1.2
# A peak must reach a share of the last step's, and a larger share if it comes early.
MIN_SHARE = 0.25
EARLY_S = 0.4
MIN_EARLY_SHARE = 0.6

FORWARD_MEMORY_S = 4.0

USUAL_STEP_S = 0.55


class BodyEvents:
    """Finds the initial contacts of both feet. The cycle is that of `side`, or else the right."""

    def __init__(self, side: Side) -> None:
        self._posture = new_posture()
        self._history = new_history()
        self._side_finder = new_side_finder()
        self._state = struct(
            cycle_side=LEFT if side == Side.LEFT else RIGHT,
            tick_ns=NEVER_NS,
            forward=np.zeros(3),
            jerk=0.0,
            is_rising=False,
            # These describe the last step.
            peak_ns=NEVER_NS,
            peak_jerk=0.0,
            contact_ns=NEVER_NS,
            side=UNKNOWN,
            step_s=USUAL_STEP_S,
            stride_s=2 * USUAL_STEP_S,
            starts_cycle=False,
        )

    def detect(self, ticks: Ticks) -> tuple[GaitEvents, GaitCycles]:
        """Return the events that these ticks show, and the gait cycle at each tick."""
        t_ns, side, known_ns, cycle, in_contact = _detect(
            self._state,
            self._posture,
            self._history,
            self._side_finder,
            ticks.t_ns,
            ticks.accel,
            ticks.gyro,
            ticks.sample_ns,
        )
        kind = np.full(len(t_ns), GaitEventKind.INITIAL_CONTACT, np.uint8)
        return GaitEvents(t_ns, kind, side, known_ns), GaitCycles(ticks.t_ns, cycle, in_contact)


@compiled
def _detect(
    state: Struct,
    posture: Struct,
    history: Struct,
    side_finder: Struct,
    t_ns: Array,
    accel: Array,
    gyro: Array,
    sample_ns: Array,
) -> tuple[Array, ...]:
    contact_ns = np.empty(len(t_ns), np.int64)
    sides = np.empty(len(t_ns), np.uint8)
    known_ns = np.empty(len(t_ns), np.int64)
    cycle = np.empty(len(t_ns))
    in_contact = np.empty(len(t_ns), np.bool_)
    count = 0
    for i in range(len(t_ns)):
        if t_ns[i] - state.tick_ns != TICK_NS:
            _restart(state, posture, history)
        state.tick_ns = t_ns[i]
        up = update_posture(posture, vector(accel[i]))
        remember(history, vector(accel[i]), vector(gyro[i]), up)
        if history.tick_count >= HISTORY_TICKS and _find_step(state, posture, history):
            _add_contact(state, history, side_finder)
            contact_ns[count] = state.contact_ns
            sides[count] = state.side
            known_ns[count] = sample_ns[i]
            count += 1
        cycle[i] = _cycle(state)
        in_contact[i] = not cycle[i] > USUAL_STANCE_SHARE
    return contact_ns[:count], sides[:count], known_ns[:count], cycle, in_contact


@compiled
def _restart(state: Struct, posture: Struct, history: Struct) -> None:
    """Begin after a gap. Only the forward direction is kept."""
    history.tick_count = 0
    posture.tick_count = 0
    state.jerk = math.inf
    state.is_rising = False
    state.contact_ns = NEVER_NS


@compiled
def _find_step(state: Struct, posture: Struct, history: Struct) -> bool:
    """Update the jerk and the forward direction. Return whether a step's peak has just passed."""
    age = STEP_AGE - 1
    jerk = 0.0
    for lag in range(1, len(STEP_KERNEL)):
        rise = (
            history.vertical[slot(history, age - lag)] - history.vertical[slot(history, age + lag)]
        )
        jerk += STEP_KERNEL[lag] * rise
    # The trunk gains speed while it falls, so its forward acceleration is in phase with the jerk.
    faded = scale(state.forward, 1 - TICK_S / FORWARD_MEMORY_S)
    store(state.forward, add(faded, history.horizontal[slot(history, age)], jerk))

    peak = state.jerk
    is_peak = state.is_rising and jerk <= peak
    state.is_rising = jerk > peak
    state.jerk = jerk
    if not is_peak or is_handled(posture):
        return False
    interval_s = (state.tick_ns - state.peak_ns) / SECOND_NS
    min_jerk = MIN_FIRST_JERK_M_S3
    if interval_s < MAX_STEP_S:
        share = MIN_EARLY_SHARE if interval_s < EARLY_S else MIN_SHARE
        min_jerk = max(share * state.peak_jerk, MIN_JERK_M_S3)
    if interval_s < MIN_STEP_S or peak < min_jerk:
        return False
    state.peak_ns = state.tick_ns
    state.peak_jerk = peak
    return True


@compiled
def _add_contact(state: Struct, history: Struct, side_finder: Struct) -> None:
    up = vector(history.up)
    left = unit(cross(up, state.forward))
    forward = cross(left, up)
    age = _age_of_impact(history, forward)
    contact_ns = state.tick_ns - (age + 1) * TICK_NS
    step_s = (contact_ns - state.contact_ns) / SECOND_NS
    state.contact_ns = contact_ns
    if step_s < MAX_STEP_S:
        state.stride_s = state.step_s + step_s
        state.step_s = step_s
    else:
        state.step_s = USUAL_STEP_S
        state.stride_s = 2 * USUAL_STEP_S
        begin_bout(side_finder)
    state.side = find_side(side_finder, history, age, forward)
    if state.side == UNKNOWN:
        state.starts_cycle = not state.starts_cycle
    else:
        state.starts_cycle = state.side == state.cycle_side


@compiled
def _age_of_impact(history: Struct, forward: Vector) -> int:
    """Return the age of the tick at which the force turns fastest upwards and backwards."""
    best_age = STEP_AGE
    best_jerk = -math.inf
    for age in range(STEP_AGE - SEARCH_AFTER, STEP_AGE + SEARCH_BEFORE + 1):
        jerk = 0.0
        for lag in range(1, len(IMPACT_KERNEL)):
            later = slot(history, age - lag)
            earlier = slot(history, age + lag)
            lift = history.vertical[later] - history.vertical[earlier]
            braking = dot(
                add(history.horizontal[earlier], history.horizontal[later], -1.0), forward
            )
            jerk += IMPACT_KERNEL[lag] * (lift + braking)
        if jerk > best_jerk:
            best_age = age
            best_jerk = jerk
    return best_age


@compiled
def _cycle(state: Struct) -> float:
    """Return the share of the stride that has passed. It runs on until a contact is overdue."""
    elapsed_s = (state.tick_ns - state.contact_ns) / SECOND_NS
    if elapsed_s > 0.75 * state.stride_s + STEP_AGE * TICK_S:
        return math.nan
    return (elapsed_s / state.stride_s + (0.0 if state.starts_cycle else 0.5)) % 1.0
