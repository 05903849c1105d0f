"""Our attitude filter. Tilt and yaw are corrected apart, so a bad field can never tilt it.

The gyro alone gives an almost inertial frame. In it a walker's acceleration averages to nothing,
so the low-passed force points up (the idea of VQF; Laidig and Seel 2023). `compass.py` finds north,
and `yaw_correction.py` decides how far that may turn the yaw.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.filters import biquad, butterworth, settle
from pdr_ros.core.geometry import (
    IDENTITY,
    ZERO,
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

COMPASS_TICKS = round(compass.PERIOD_S * TICK_HZ)
KNOWN_NORTH = math.radians(25.0) ** 2
ANY_NORTH = 10.0  # rad^2: even one reading of a calibrated sensor beats none


class DecoupledFilter:
    """Attitude filter for a sensor on the body. Without a gyro, it only levels."""

    def __init__(self, config: Config) -> None:
        self._tuning, self._compass_tuning = tuning(config.decoupled), tuning(config.compass)
        self._bias, self._compass = gyro_bias.bias_state(), compass.compass_state()
        self._yaw_correction, self._missed = (
            yaw_correction.yaw_correction_state(),
            missed_turn.missed_turn_state(),
        )
        cutoff_hz = math.sqrt(2) / (2 * math.pi * config.decoupled.gravity_s)
        self._state = struct(
            last_ns=NEVER_NS,
            count=0,
            age_s=0.0,
            walked_s=0.0,
            strapdown=IDENTITY,
            tilt=IDENTITY,
            low_pass=butterworth(cutoff_hz, TICK_HZ),
            memory=np.zeros((3, 2)),
            force=np.zeros(3),
            absolute=False,
            yaw=0.0,
            correction=0.0,
            yaw_sigma=0.0,
            drift=math.radians(config.drift.yaw_rate_deg_s),
            north_variance=math.radians(config.drift.north_deg) ** 2,
        )

    def update(self, ticks: Ticks, phase: Array, field: Array, has_gyro: Array) -> Attitude:
        """Return the attitude at each tick."""
        out = Attitude.empty(len(ticks))
        states = self._state, self._bias, self._compass, self._yaw_correction, self._missed
        tunings = self._tuning, self._compass_tuning
        _update(*states, *tunings, ticks.t_ns, ticks.accel, ticks.gyro, phase, field, has_gyro, out)
        return out


@compiled
def _update(
    s: Struct,
    b: Struct,
    c: Struct,
    g: Struct,
    m: Struct,
    p: Struct,
    pc: Struct,
    t_ns: Array,
    accel: Array,
    gyro: Array,
    phase: Array,
    field: Array,
    with_gyro: Array,
    out: Attitude,
) -> None:
    for i in range(len(t_ns)):
        has_gyro, walking, change = with_gyro[i], phase[i] > STANCE, ZERO
        if has_gyro and s.last_ns != NEVER_NS and t_ns[i] - s.last_ns > TICK_NS:
            _bridge_gap(s, c, g, m, (t_ns[i] - s.last_ns) / TICK_NS * TICK_S)
        s.age_s += TICK_S
        if has_gyro:
            s.last_ns = t_ns[i]
            change = gyro_bias.learn_standing(b, accel[i], gyro[i], walking, s.age_s)
            turn = rotation(scale(subtract(gyro[i], b.bias), TICK_S))
            store(s.strapdown, multiply(s.strapdown, turn))
        levelled = _level(s, b, p, accel[i], has_gyro)
        removed, unseen = rotate(levelled, change)[2], gyro_bias.unseen_sigma(b)
        compass.revise_drift(c, removed, unseen)
        yaw_correction.revise_rate(g, removed, unseen)
        s.walked_s += walking * TICK_S
        if not gyro_bias.is_resting(b):
            s.yaw_sigma += math.hypot(s.drift, unseen) * TICK_S
        if s.count % COMPASS_TICKS == 0 or not c.started:
            reading = scale(field[i], 1e6)
            is_live = not math.isnan(reading[0]) and compass.is_alive(c, reading, walking)
            _find_north(s, c, g, pc, levelled, reading, is_live and not m.gap_s, walking)
            if is_live:
                missed_turn.note_reading(m, c, s.strapdown, s.tilt, reading)
            if m.count and s.age_s >= p.gravity_s:
                _make_up_turn(s, c, g, m)
        s.count += 1
        store(out.orientation[i], multiply(about_z(s.yaw), levelled))
        out.yaw_variance[i] = min(s.yaw_sigma, math.pi / 2) ** 2 + s.absolute * s.north_variance
        out.absolute[i], out.disturbed[i], out.correction[i] = s.absolute, c.disturbed, s.correction
        out.north[i] = g.withheld * s.absolute


@compiled
def _bridge_gap(s: Struct, c: Struct, g: Struct, m: Struct, gap_s: float) -> None:
    """Level afresh, and allow for whatever turn was missed."""
    if m.count:
        _make_up_turn(s, c, g, m)
    missed = missed_turn.usual_sigma(gap_s)
    s.age_s, s.yaw_sigma = 0.0, math.hypot(s.yaw_sigma, missed)
    if g.started:
        m.gap_s += gap_s
    else:
        compass.miss_turn(c, missed**2)


@compiled
def _make_up_turn(s: Struct, c: Struct, g: Struct, m: Struct) -> None:
    turn, variance = missed_turn.resolve(m, c, s.tilt, s.age_s)
    store(s.tilt, multiply(about_z(turn), s.tilt))
    compass.miss_turn(c, variance)
    yaw_correction.miss_turn(g, variance)
    if s.absolute:
        s.yaw_sigma = math.sqrt(min(compass.azimuth_variance(c), KNOWN_NORTH))


@compiled
def _level(s: Struct, b: Struct, p: Struct, accel: Vector, has_gyro: bool) -> Quaternion:
    """Return the orientation with its tilt corrected, and learn bias from that correction."""
    force = rotate(s.strapdown, accel)
    starting = s.age_s < p.gravity_s
    for axis in range(3):
        if starting:
            s.force[axis] += (force[axis] - s.force[axis]) * TICK_S / s.age_s
            settle(s.low_pass, s.memory[axis], s.force[axis])
        else:
            s.force[axis] = biquad(s.low_pass, s.memory[axis], force[axis])
    correction = level(rotate(s.tilt, s.force))
    store(s.tilt, multiply(correction, s.tilt))
    levelled = multiply(s.tilt, s.strapdown)
    if has_gyro and s.age_s > 2 * p.gravity_s:
        turn = scale(rotate(inverse(levelled), correction), 2.0)
        gyro_bias.learn_from_tilt(b, turn, p.bias_s)
    return levelled


@compiled
def _find_north(
    s: Struct,
    c: Struct,
    g: Struct,
    p: Struct,
    levelled: Quaternion,
    reading: Vector,
    usable: bool,
    walking: bool,
) -> None:
    if c.started:
        compass.drift(c, p)
    if usable:
        compass.read(c, p, levelled, reading, walking)
        if walking and compass.replace_field(c, levelled, reading) and g.started:
            yaw_correction.start(g, compass.azimuth(c))
    variance = compass.azimuth_variance(c)
    known = usable and variance <= (ANY_NORTH if c.calibrated else KNOWN_NORTH)
    if known and not g.started:  # turning the frame once the walk is under way would kink it
        yaw_correction.start(g, compass.azimuth(c))
        s.absolute = s.walked_s <= p.north_within_s
        s.yaw = compass.azimuth(c) * s.absolute
    if not g.started:
        return
    before = g.x[yaw_correction.TURN]
    yaw_correction.advance(g)
    disturbance = compass.disturbance(c)
    if known:
        yaw_correction.read(g, compass.bearing(c, levelled, reading), disturbance)
        yaw_correction.follow(g, p, compass.azimuth(c), disturbance)
    s.yaw += g.x[yaw_correction.TURN] - before
    if known and s.absolute:
        taken = yaw_correction.revise_north(g, p, s.yaw, s.walked_s, disturbance)
        s.yaw, s.correction = s.yaw + taken, s.correction + taken
        s.yaw_sigma = math.sqrt(min(variance, KNOWN_NORTH))
