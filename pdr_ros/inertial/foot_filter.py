"""Our foot filter: when each update of `strapdown.py` applies, and how far it is trusted."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.gait.swing import STANCE, UNKNOWN
from pdr_ros.inertial import strapdown as ins
from pdr_ros.inertial.foot_path import LOST, MOVING, PLANTED, FootPath
from pdr_ros.numerics.compiled import Struct, compiled, struct, tuning
from pdr_ros.numerics.geometry import (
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
from pdr_ros.numerics.table import Array
from pdr_ros.parameters.odometry import InertialParameters
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S, Ticks
from pdr_ros.sensors.clipping import REACH, lost_at, range_state

GLIDING_SPEED = 0.3  # m/s
LEAP_M = 1.8  # a longer stride is not on stairs, and its height is less sure
CLIPPED_RAD = 0.02  # restored within a stride, beyond which its tilt needs help
BIAS_DRIFT = 0.5  # the share of the bias's σ that is real: rests are trusted less than they deserve
CLIPPED_DRIFT_S = 0.02  # yaw drift, 1 σ, over the square of the restored rate
MAX_BIAS, MAX_FIRST_BIAS = 0.1, 0.25  # rad/s: a steady rate further from the bias is a turn
LEARNED_BIAS = 0.003  # rad/s, 1 σ
REST_TICKS = 20  # to either side of a tick at true rest
LONGEST_DOUBT = 150  # ticks without a stance after which the detector is always believed
LONGEST_FLIGHT = 400  # ticks without a stance before the position is no longer believed


class FootFilter:
    """Follows the foot tick by tick."""

    margin = max(REACH, REST_TICKS)

    def __init__(self, parameters: InertialParameters, *, look_ahead: bool = True) -> None:
        self._tuning = tuning(parameters)
        self._state = ins.initial_state(parameters.accel_bias_m_s2, parameters.gyro_bias_rad_s)
        self._foot = struct(
            contact=LOST,
            last_ns=NEVER_NS,
            flight=0,
            footprint=np.zeros(3),
            sole=np.zeros(3),  # up in the sensor's axes, as the foot has stood of late
            restored=0.0,  # the angle, since the last footprint
            look_ahead=look_ahead,
        )
        self._ranges = range_state('accel'), range_state('gyro')
        self.biases = (self._state.accel_bias, self._state.gyro_bias)

    def follow(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Return where the foot was at each ready tick."""
        columns = ticks.t_ns, ticks.accel, ticks.gyro, ticks.interval_s
        path = _follow(
            self._state, self._foot, self._ranges, self._tuning, columns, ready.start, phase
        )
        return FootPath(ticks.t_ns[ready], ticks.accel[ready], ticks.gyro[ready], *path)


@compiled
def _follow(
    s: Struct, foot: Struct, ranges: tuple, p: Struct, ticks: tuple, start: int, phase: Array
) -> tuple[Array, ...]:
    t_ns, accel, gyro, interval_s = ticks
    position, orientation = np.empty((len(phase), 3)), np.empty((len(phase), 4))
    contact, yaw_drift = np.empty(len(phase), np.uint8), np.empty(len(phase))
    for n in range(len(phase)):
        i = start + n
        seen = len(gyro) if foot.look_ahead else i + 1
        if foot.last_ns == NEVER_NS:
            ins.align(s, accel[i], 0.0, 0.0)
        if t_ns[i] - foot.last_ns > TICK_NS or phase[n] == UNKNOWN or foot.flight > LONGEST_FLIGHT:
            foot.contact = LOST
        foot.last_ns = t_ns[i]
        lost_force = lost_at(ranges[0], accel[:seen], i)
        lost_rate = lost_at(ranges[1], gyro[:seen], i)
        if foot.contact == LOST:
            _await_stance(s, foot, accel[i], gyro[i], phase[n])
        else:
            ins.propagate(s, add(accel[i], lost_force, 1.0), add(gyro[i], lost_rate, 1.0))
            shock = norm(subtract(accel[i], accel[max(i - 1, 0)]))
            _add_noise(s, p, shock, norm(add(gyro[i], lost_rate, 1.0)), interval_s[i])
            _doubt_restored(s, foot, p, lost_force, lost_rate)
            _correct(s, foot, p, gyro[:seen], i, phase[n])
        store(position[n], s.position)
        store(orientation[n], s.orientation)
        contact[n] = foot.contact
        yaw_drift[n] = BIAS_DRIFT * ins.gyro_bias_sigma(s) + CLIPPED_DRIFT_S * norm(lost_rate) ** 2
    return position, orientation, contact, yaw_drift


@compiled
def _await_stance(s: Struct, foot: Struct, accel: Vector, gyro: Vector, phase: int) -> None:
    """With the velocity unknown, hold the position and keep only the yaw up to date."""
    ins.turn(s, gyro)
    if phase == STANCE:
        ins.align(s, accel, 0.05 + 0.1 * norm(gyro), 0.02 + 0.1 * norm(gyro))
        foot.contact, foot.flight = PLANTED, 0
        store(foot.footprint, s.position)


@compiled
def _add_noise(s: Struct, p: Struct, shock: float, rate: float, interval_s: float) -> None:
    coarse = max(interval_s / (2 * TICK_S), 1.0) ** 2  # lost samples were only guessed at
    ins.add_noise(s, ins.VELOCITY, math.hypot(p.accel_noise, p.impact_noise * coarse * shock))
    ins.add_noise(s, ins.ATTITUDE, math.hypot(p.gyro_noise, p.turn_noise * coarse * rate))
    ins.add_noise(s, ins.ACCEL_BIAS, p.accel_bias_walk)
    ins.add_noise(s, ins.GYRO_BIAS, p.gyro_bias_walk)


@compiled
def _doubt_restored(s: Struct, foot: Struct, p: Struct, force: Vector, rate: Vector) -> None:
    """What clipping took is unknown in size but not in direction, so a stance can find it."""
    share = p.clipping_noise * TICK_S
    ins.add_noise_along(s, ins.VELOCITY, rotate(s.orientation, scale(force, share)))
    ins.add_noise_along(s, ins.ATTITUDE, rotate(s.orientation, scale(rate, share)))
    foot.restored += norm(rate) * TICK_S


@compiled
def _correct(s: Struct, foot: Struct, p: Struct, gyro: Array, i: int, phase: int) -> None:
    sigma = p.stance_speed_m_s + p.stance_lever_m * norm(gyro[i])  # a rolling foot moves the sensor
    if phase != STANCE or _is_gliding(s, foot, p, sigma):
        if foot.contact == PLANTED:
            _lift_off(s, foot)
        foot.contact, foot.flight = MOVING, foot.flight + 1
        return
    if foot.contact == MOVING and foot.restored > CLIPPED_RAD:
        ins.update_tilt(s, foot.sole, p.sole_rad)
    foot.contact, foot.flight = PLANTED, 0
    ins.update_zero_velocity(s, sigma)
    most = MAX_BIAS if ins.gyro_bias_sigma(s) < LEARNED_BIAS else MAX_FIRST_BIAS
    if norm(subtract(gyro[i], s.gyro_bias)) < most:
        unrest = _unrest_at(gyro, i)
        if unrest < p.rest_rate_rad_s:
            ins.update_zero_rate(s, gyro[i], 0.002 + 0.4 * unrest)
    ins.apply_error(s)
    x, y, climb = subtract(s.position, foot.footprint)
    if abs(climb) < p.level_tolerance_m * (3.0 if math.hypot(x, y) > LEAP_M else 1.0):
        ins.update_level(s, foot.footprint[2])


@compiled
def _lift_off(s: Struct, foot: Struct) -> None:
    store(foot.footprint, s.position)
    store(foot.sole, blend(foot.sole, rotate(inverse(s.orientation), UP), 0.3))
    foot.restored = 0.0
    ins.leave_footprint(s)


@compiled
def _is_gliding(s: Struct, foot: Struct, p: Struct, sigma: float) -> bool:
    """Tell whether a calm moment is only a smooth swing, which the velocity gives away."""
    if foot.flight > LONGEST_DOUBT or norm(s.velocity) < GLIDING_SPEED:
        return False
    return ins.surprise_at_rest(s, sigma) > p.stance_gate**2


@compiled
def _unrest_at(gyro: Array, i: int) -> float:
    """Return how much the rate varies nearby. In a walk's stance the foot keeps rolling."""
    unrest = 0.0
    for j in range(max(i - REST_TICKS, 0), min(i + REST_TICKS + 1, len(gyro))):
        unrest = max(unrest, norm(subtract(gyro[j], gyro[i])))
    return unrest
