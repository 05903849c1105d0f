"""Our walking direction: the sensor's yaw, plus an offset that is learned for each grip."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.geometry import rotate, unit, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.cycle import advance, step_clock
from pdr_ros.gait.swing import LANDING, STANCE
from pdr_ros.odometry.body.heading import look_ahead as ahead
from pdr_ros.odometry.body.heading import offset_filter, regrip, sway
from pdr_ros.odometry.body.heading.grip import follow_grip, grip_state, is_reading_grip
from pdr_ros.odometry.output.heading_rows import READ_SIGMA, UNKNOWN_YAW_VARIANCE
from pdr_ros.parameters.heading import DirectionParameters
from pdr_ros.records import TICK_NS, TICK_S, Ticks

FILTER_TICKS = round(offset_filter.PERIOD_S / TICK_S)
CALM_M_S2, BOUNCE_M_S2 = 0.25, 1.2  # RMS: of a body that stands, and its rise up to 1 m/s
OVERRULED, RESTORED = math.radians(35.0), math.radians(20.0)  # between top edge and offset
RUNNING = 1.3  # m/s, by that guess: a runner's sway says little
SWAY_SHARE = 0.05  # for each period
REGRIP_NOISE = 0.01  # in each period
LATE = 5  # periods by which a regrip is noticed late, in spite of the lead
UNSETTLED = 400  # ticks after a gap, until the tilt is good again and the means have cleared


class LearnedDirection:
    """The walking direction of a sensor on the body, with its misalignment learned.

    Holds the direction while the grip changes, and then lets the evidence correct it.
    """

    margin = ahead.AHEAD

    def __init__(self, parameters: DirectionParameters) -> None:
        self._tuning = tuning(parameters)
        state = struct(
            count=0,
            last_ns=0,
            unsettled=0,
            phase=0,
            step=55.0,  # ticks
            levelled=0j,
            past=np.zeros(LATE),  # the grip's yaw, the newest first
            holding=False,
            overruled=False,
            sway=0j,  # the offset that the sway alone has shown of late
            offset=0.0,
            variance=UNKNOWN_YAW_VARIANCE,
        )
        parts = ahead.look_ahead_state(), grip_state(), sway.sway_state(), step_clock()
        self._states = state, *parts, offset_filter.offset_state(), regrip.regrip_state()

    def follow(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the yaw at each ready tick, and the variance that it adds to the sensor's."""
        columns = ticks.t_ns, ticks.accel, ticks.gyro
        return _follow(
            self._states, self._tuning, columns, ready.start, phase, orientation, has_gyro
        )


@compiled
def _follow(
    states: tuple,
    p: Struct,
    ticks: tuple,
    start: int,
    phase: Array,
    orientation: Array,
    has_gyro: Array,
) -> tuple[Array, Array]:
    s, f, grip, body, clock, _, _ = states
    t_ns, accel, gyro = ticks
    yaw, variance = np.empty(len(phase)), np.empty(len(phase))
    for n in range(len(phase)):
        i = start + n
        ahead.pass_tick(f, orientation[n], gyro[i])
        for j in range(i + f.lead + 1, min(i + ahead.AHEAD + 1, len(t_ns))):
            if j > i and t_ns[j] - t_ns[j - 1] > TICK_NS:
                break
            force = ahead.take_tick(f, accel[j], gyro[j])
            axes = follow_grip(grip, f.newest)
            ahead.add_axes(f, axes[0], axes[1])
            sway.measure_sway(body, force, rotate(f.newest, gyro[j]))
        no_gyro = phase[n] > STANCE and not has_gyro[n]
        gap = no_gyro or (s.count > 0 and t_ns[i] - s.last_ns > TICK_NS)
        s.last_ns, s.unsettled = t_ns[i], UNSETTLED if gap else max(s.unsettled - 1, 0)
        advance(clock, phase[n] == LANDING and s.phase != LANDING)
        s.phase, s.step = phase[n], s.step + 0.02 * (clock.period - s.step)
        reading = p.trust_top_edge and is_reading_grip(unit(grip.up))
        if s.count % FILTER_TICKS == 0:
            _learn(states, p, reading)
        s.count += 1
        if reading and not s.overruled:
            way, variance[n] = (
                cmath.phase(ahead.mean(f, ahead.TOP, p.window_steps * s.step)),
                READ_SIGMA**2,
            )
        else:
            way = cmath.phase(ahead.mean(f, ahead.GRIP, p.window_steps * s.step)) + s.offset
            variance[n] = s.variance
        yaw[n] = wrap(way + f.yaw)
    return yaw, variance


@compiled
def _learn(states: tuple, p: Struct, reading: bool) -> None:
    s, f, grip, body, _, k, past = states
    regripping = grip.unsettled_s > 0 and not p.glances
    stride = 2 * s.step
    grip_yaw = cmath.phase(ahead.mean(f, ahead.GRIP, stride))
    top = wrap(cmath.phase(ahead.mean(f, ahead.TOP, stride)) - grip_yaw)
    turned = wrap(grip_yaw - s.past[0]) if s.count else 0.0
    pointer = cmath.exp(1j * grip_yaw)
    offset_filter.predict(k, p, pointer, ahead.levelled(f) - s.levelled, turned)
    velocity = ahead.mean(f, ahead.VELOCITY, stride)
    if regripping:
        since = turned if s.holding else wrap(grip_yaw - s.past[LATE - 1])
        offset_filter.change_grip(k, 0.0 if s.unsettled else since, REGRIP_NOISE)
    s.levelled, s.holding = ahead.levelled(f), regripping
    for n in range(LATE - 1, -1, -1):
        s.past[n] = s.past[n - 1] if n and s.count else grip_yaw

    bounce = math.sqrt(max(ahead.mean(f, ahead.BOUNCE, stride).real, 0.0))
    speed = math.sqrt(max(bounce - CALM_M_S2, 0.0) / BOUNCE_M_S2)
    walking = s.phase > STANCE and speed > 0 and not (regripping or s.unsettled)
    if s.unsettled:  # else the jump in velocity and tilt would pass for the walker's
        offset_filter.forget_motion(k, velocity)
    elif walking or not (speed or regripping):  # else the speed is anyone's guess
        offset_filter.observe_velocity(k, p, velocity, speed * pointer)
    way, clarity = sway.direction_of(body.sums)
    if walking:
        offset_filter.observe_sway(
            k, p, way - grip_yaw, clarity / max(speed, RUNNING) ** 2 * RUNNING**2
        )
    s.sway += SWAY_SHARE * (cmath.rect(clarity * walking, way - grip_yaw) - s.sway)
    kept = regrip.heading_before(past, grip_yaw, grip_yaw + s.offset, way, clarity * walking)
    if not (math.isnan(kept) or p.glances):
        offset_filter.restart(k, kept - grip_yaw)

    offset, variance = offset_filter.offset_of(k, 1.0 if p.glances else 0.0)
    s.offset = cmath.phase(offset + 0.01 * cmath.exp(1j * top))
    s.variance = min(variance + READ_SIGMA**2, UNKNOWN_YAW_VARIANCE)
    apart = abs(wrap(s.offset - top))
    limit = RESTORED if s.overruled else max(OVERRULED, 3 * math.sqrt(variance))
    denied = s.overruled or abs(wrap(cmath.phase(s.sway) - top)) > OVERRULED  # by the sway too
    s.overruled = reading and not regripping and apart > limit and denied
