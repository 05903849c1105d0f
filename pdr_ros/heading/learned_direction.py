"""Our walking direction: the sensor's yaw, plus an offset that is learned for each grip."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.gait.cycle import advance, step_clock
from pdr_ros.gait.swing import LANDING, STANCE
from pdr_ros.heading import sway
from pdr_ros.heading.grip import follow_grip, grip_state, is_reading_grip, mean_yaws
from pdr_ros.numerics.compiled import Struct, compiled, struct, tuning
from pdr_ros.numerics.geometry import rotate, unit, wrap
from pdr_ros.numerics.table import Array
from pdr_ros.parameters.heading import DirectionParameters
from pdr_ros.records import TICK_HZ, TICK_S, Ticks

LASTING, RECENT = 0, 1
RECENT_S = 2.0
DISSENT, DISSENT_S, CLEAR = math.radians(50.0), 1.5, 0.5
REVERSAL, REVERSAL_S = math.radians(130.0), 4.0  # the sway tells its line better than its sense
PRIOR_S = 5.0  # the walking that it takes to outweigh the guess that a regrip was no turn
REWIND = 100  # ticks by which a regrip is noticed late
READ_SIGMA, SWAY_SIGMA, UNKNOWN_SIGMA = math.radians(4.0), math.radians(15.0), math.pi / 3**0.5


class LearnedDirection:
    """Holds the direction while the grip changes, and then lets the sway correct it."""

    def __init__(self, parameters: DirectionParameters) -> None:
        self._tuning = tuning(parameters)
        self._grip, self._sway, self._clock = grip_state(), sway.sway_state(), step_clock()
        self._state = struct(
            phase=0,
            window=55.0,
            sums=np.zeros((2, sway.TERMS), complex),
            offset=0.0,
            settled=0.0,  # the offset when the recent sway last agreed with it
            prior=0.0,
            prior_s=0.0,
            dissent_s=0.0,
            overruled=False,
            holding=False,
            yaw=0.0,
            past=np.zeros(REWIND),
        )

    def follow(self, ticks: Ticks, phase: Array, orientation: Array) -> tuple[Array, Array]:
        """Return the yaw at each tick, and the variance that it adds to the sensor's."""
        states = self._state, self._grip, self._sway, self._clock
        return _follow(*states, self._tuning, ticks.accel, ticks.gyro, phase, orientation)


@compiled
def _follow(
    s: Struct,
    grip: Struct,
    body: Struct,
    clock: Struct,
    p: Struct,
    accel: Array,
    gyro: Array,
    phase: Array,
    orientation: Array,
) -> tuple[Array, Array]:
    yaw, variance = np.empty(len(phase)), np.empty(len(phase))
    for i in range(len(phase)):
        advance(clock, phase[i] == LANDING and s.phase != LANDING)
        s.phase, q = phase[i], orientation[i]
        s.window += 0.02 * (p.window_steps * clock.period - s.window)
        follow_grip(grip, q)
        grip_yaw, top_yaw = mean_yaws(grip, max(round(s.window), 1))
        sway.measure_sway(body, rotate(q, accel[i]), rotate(q, gyro[i]), grip_yaw)
        if phase[i] > STANCE and grip.unsettled_s == 0:
            _gather(s, p, body.terms)
        if grip.count == 1:
            s.offset = top_yaw - grip_yaw
        if (
            p.trust_top_edge
            and is_reading_grip(unit(grip.up))
            and not _overrules(s, top_yaw - grip_yaw)
        ):
            sigma = _read(s, grip, top_yaw, grip_yaw)
        elif grip.unsettled_s > 0:
            sigma = _hold(s, grip, grip_yaw)
        else:
            sigma = _learn(s, grip_yaw)
        s.past[grip.count % REWIND] = s.yaw
        yaw[i], variance[i] = wrap(s.yaw), sigma**2
    return yaw, variance


@compiled
def _gather(s: Struct, p: Struct, terms: Array) -> None:
    """Add a tick of walking to the evidence, and start afresh if the recent part dissents."""
    for k in range(sway.TERMS):
        s.sums[LASTING, k] += terms[k] - s.sums[LASTING, k] * TICK_S / p.memory_s
        s.sums[RECENT, k] += terms[k] - s.sums[RECENT, k] * TICK_S / RECENT_S
    s.prior_s *= 1 - TICK_S / p.memory_s
    recent, clarity = sway.direction_of(s.sums[RECENT])
    apart = abs(wrap(recent - s.settled))
    dissenting = clarity > CLEAR and apart > DISSENT
    if clarity > CLEAR and abs(wrap(recent - s.offset)) < DISSENT / 3:
        s.settled = s.offset
    s.dissent_s = s.dissent_s + TICK_S if dissenting else 0.0
    if s.dissent_s > (REVERSAL_S if apart > REVERSAL else DISSENT_S):
        for k in range(sway.TERMS):
            s.sums[LASTING, k] = s.sums[RECENT, k]
        s.dissent_s, s.prior_s, s.overruled, s.settled = 0.0, 0.0, True, recent


@compiled
def _overrules(s: Struct, top_offset: float) -> bool:
    """Tell whether the sway has shown that the phone does not point ahead, and still does."""
    if s.overruled:
        s.overruled = abs(wrap(sway.direction_of(s.sums[LASTING])[0] - top_offset)) > 0.7 * DISSENT
    return s.overruled


@compiled
def _read(s: Struct, grip: Struct, top_yaw: float, grip_yaw: float) -> float:
    if grip.unsettled_s > 0:
        _forget(s)
    s.yaw, s.offset, s.holding = top_yaw, top_yaw - grip_yaw, False
    s.prior, s.prior_s, s.settled = s.offset, PRIOR_S, s.offset
    return READ_SIGMA


@compiled
def _hold(s: Struct, grip: Struct, grip_yaw: float) -> float:
    if not s.holding:
        known = s.prior_s > 0 or s.sums[LASTING, sway.TICKS].real > TICK_HZ
        s.yaw, s.holding, s.prior_s = s.past[grip.count % REWIND], True, PRIOR_S * known
        _forget(s)
    s.prior = s.offset = s.settled = s.yaw - grip_yaw
    return 2 * SWAY_SIGMA if s.prior_s else UNKNOWN_SIGMA


@compiled
def _learn(s: Struct, grip_yaw: float) -> float:
    walked_s = s.sums[LASTING, sway.TICKS].real * TICK_S
    if walked_s > 0.3:
        found = sway.direction_of(s.sums[LASTING])[0]
        s.offset = cmath.phase(
            walked_s * cmath.exp(1j * found) + s.prior_s * cmath.exp(1j * s.prior)
        )
    s.yaw, s.holding = grip_yaw + s.offset, False
    known_s = walked_s + s.prior_s
    return SWAY_SIGMA + (UNKNOWN_SIGMA - SWAY_SIGMA) * math.exp(-known_s / 1.5)


@compiled
def _forget(s: Struct) -> None:
    for k in range(sway.TERMS):
        s.sums[LASTING, k] = s.sums[RECENT, k] = 0.0
    s.overruled = False
