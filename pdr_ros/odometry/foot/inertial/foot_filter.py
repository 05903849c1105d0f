"""Our ZUPT-aided foot filter: when each update of `strapdown.py` applies, and with what noise."""

from __future__ import annotations

import math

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
from pdr_ros.gait.swing import SHORTEST_FLIGHT, STANCE, UNKNOWN
from pdr_ros.odometry.foot.inertial import gap_bridging, recovery
from pdr_ros.odometry.foot.inertial import gyro_bias as bias
from pdr_ros.odometry.foot.inertial import strapdown as ins
from pdr_ros.odometry.foot.inertial.foot_path import (
    CARRIED,
    LOST,
    MOVING,
    PLANTED,
    REJECTED,
    RESTARTED,
    FootPath,
)
from pdr_ros.parameters.odometry import InertialParameters
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S, Ticks
from pdr_ros.sensors.clipping import REACH, lost_at, range_state

GLIDING_SPEED = 0.3  # m/s
LEAP_M = 1.8  # a longer stride is not on stairs, and its height is less sure
CLIPPED_RAD = 0.02  # restored within a stride, beyond which its tilt needs help
BIAS_DRIFT = 0.5  # the share of the bias's σ that is real: rests are trusted less than they deserve
CLIPPED_DRIFT_S = 0.02  # yaw drift, 1 σ, over the square of the restored rate
LONGEST_REJECTION = 150  # ticks without a stance, after which a rejected one shows the filter lost

# Each is 1 σ.
GAP_RAD = 0.8  # of the turn that a gap of one second hides
CORNER_RAD_S = 1.3  # a walk that was straight can still turn a corner within one swing
RESTART_RAD = 0.15
CARRIED_ERROR, STAIR_ERROR = 0.2, 0.15  # as shares of the way, and of a stride's climb


class FootFilter:
    """A ZUPT-aided error-state Kalman filter for the foot."""

    margin = max(REACH, bias.REST_TICKS, gap_bridging.AFTER)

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
            rejecting=False,
            look_ahead=look_ahead,
            yaw_slip=0.0,  # this and the rest: this tick's row of the path
            slip=0.0,
            bias_change=0.0,
            zupt_fault=0,
        )
        ranges = range_state('accel'), range_state('gyro')
        self._memories = (
            recovery.stride_memory(),
            gap_bridging.stride_history(),
            bias.bias_state(),
            *ranges,
        )
        self.biases = (self._state.accel_bias, self._state.gyro_bias)

    def follow(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Return where the foot was at each ready tick."""
        columns = ticks.t_ns, ticks.accel, ticks.gyro, ticks.interval_s
        path = FootPath.over(ticks[ready])
        out = path.position, path.orientation, path.contact, path.level, path.zupt_fault
        errors = path.yaw_drift, path.yaw_slip, path.slip, path.bias_change
        states = self._state, self._foot, self._memories
        _follow(
            *states,
            self._tuning,
            columns,
            ready.start,
            phase,
            out + errors + (path.velocity, path.gyro_bias),
        )
        return path


@compiled
def _follow(
    s: Struct,
    foot: Struct,
    memories: tuple,
    p: Struct,
    ticks: tuple,
    start: int,
    phase: Array,
    out: tuple,
) -> None:
    strides, past, b, accel_range, gyro_range = memories
    t_ns, accel, gyro, interval_s = ticks
    position, orientation, contact, level, zupt_fault, yaw_drift, yaw_slip, slip, bias_change = out[
        :9
    ]
    velocity, gyro_bias = out[9:]
    for n in range(len(phase)):
        i = start + n
        seen = len(gyro) if foot.look_ahead else i + 1
        foot.yaw_slip, foot.slip, foot.bias_change, foot.zupt_fault = 0.0, 0.0, 0.0, 0
        if foot.last_ns == NEVER_NS:
            ins.align(s, accel[i], 0.0, 0.0)
        elif t_ns[i] - foot.last_ns > TICK_NS:
            _cross_gap(s, foot, past, round((t_ns[i] - foot.last_ns) / TICK_NS) - 1, gyro[i:seen])
        foot.last_ns = t_ns[i]
        lost_force = lost_at(accel_range, accel[:seen], i)
        lost_rate = lost_at(gyro_range, gyro[:seen], i)
        rate = add(gyro[i], lost_rate, 1.0)
        if foot.contact in (MOVING, PLANTED) and phase[n] != UNKNOWN:
            ins.propagate(s, add(accel[i], lost_force, 1.0), rate)
            shock = norm(subtract(accel[i], accel[max(i - 1, 0)]))
            _add_noise(s, p, shock, norm(rate), interval_s[i])
            _add_clipping_noise(s, foot, p, lost_force, lost_rate)
            if _is_stance(s, foot, p, gyro[i], phase[n]):
                _stand(s, foot, b, p, gyro[:seen], i)
            else:
                _fly(s, foot, b, strides)
        else:
            ins.turn(s, rate)
            foot.contact = LOST
        if foot.contact == LOST:
            _await_stance(s, foot, strides, accel[i], gyro[i], phase[n])
        if foot.contact == PLANTED:
            recovery.note_stance(strides, t_ns[i], s.position, s.orientation)
        gap_bridging.remember(past, gyro[i], s.orientation)
        store(position[n], s.position)
        store(velocity[n], s.velocity)
        store(gyro_bias[n], s.gyro_bias)
        store(orientation[n], s.orientation)
        contact[n], level[n] = foot.contact, recovery.is_walking_level(strides, t_ns[i])
        yaw_drift[n] = BIAS_DRIFT * ins.gyro_bias_sigma(s) + CLIPPED_DRIFT_S * norm(lost_rate) ** 2
        zupt_fault[n], yaw_slip[n], slip[n] = foot.zupt_fault, foot.yaw_slip, foot.slip
        bias_change[n] = foot.bias_change


@compiled
def _cross_gap(s: Struct, foot: Struct, past: Struct, missing: int, gyro_after: Array) -> None:
    straight = gap_bridging.cross_gap(past, s.orientation, missing, gyro_after)
    turn = GAP_RAD * math.sqrt(missing * TICK_S)
    if straight:
        turn = min(turn, CORNER_RAD_S * missing * TICK_S)
    foot.contact, foot.yaw_slip = LOST, min(turn, math.pi / 2) ** 2


@compiled
def _await_stance(
    s: Struct, foot: Struct, strides: Struct, accel: Vector, gyro: Vector, phase: int
) -> None:
    """With the velocity unknown, go by the strides before, and start again at a stance."""
    walking = recovery.is_walking(strides)
    if phase == STANCE:
        ins.align(s, accel, 0.05 + 0.1 * norm(gyro), 0.02 + 0.1 * norm(gyro))
        way = recovery.land(strides, foot.last_ns, s.orientation)
        if walking:
            store(s.position, add(strides.footprint, way, 1.0))
        foot.contact, foot.flight, foot.slip = PLANTED, 0, (CARRIED_ERROR * norm(way)) ** 2
        store(foot.footprint, s.position)
    elif walking:
        store(s.position, recovery.carried_position(strides, foot.last_ns))
        foot.contact = CARRIED if recovery.is_carried(strides, foot.last_ns) else LOST


@compiled
def _add_noise(s: Struct, p: Struct, shock: float, rate: float, interval_s: float) -> None:
    coarse = max(interval_s / (2 * TICK_S), 1.0) ** 2  # lost samples were only guessed at
    ins.add_noise(s, ins.VELOCITY, math.hypot(p.accel_noise, p.impact_noise * coarse * shock))
    ins.add_noise(s, ins.ATTITUDE, math.hypot(p.gyro_noise, p.turn_noise * coarse * rate))
    ins.add_noise(s, ins.ACCEL_BIAS, p.accel_bias_walk)
    ins.add_noise(s, ins.GYRO_BIAS, p.gyro_bias_walk)


@compiled
def _add_clipping_noise(s: Struct, foot: Struct, p: Struct, force: Vector, rate: Vector) -> None:
    """What clipping took is unknown in size but not in direction, so a stance can find it."""
    share = p.clipping_noise * TICK_S
    ins.add_noise_along(s, ins.VELOCITY, rotate(s.orientation, scale(force, share)))
    ins.add_noise_along(s, ins.ATTITUDE, rotate(s.orientation, scale(rate, share)))
    foot.restored += norm(rate) * TICK_S


@compiled
def _is_stance(s: Struct, foot: Struct, p: Struct, gyro: Vector, phase: int) -> bool:
    """Gate the ZUPT by its Mahalanobis distance, since a smooth swing can look like stance."""
    rejected = (
        phase == STANCE
        and norm(s.velocity) > GLIDING_SPEED
        and ins.zupt_nis(s, _stance_sigma(p, gyro)) > p.stance_gate**2
    )
    foot.zupt_fault, foot.rejecting = REJECTED if rejected and not foot.rejecting else 0, rejected
    return phase == STANCE and not rejected


@compiled
def _stance_sigma(p: Struct, gyro: Vector) -> float:
    return p.stance_speed_m_s + p.stance_lever_m * norm(gyro)  # a rolling foot moves the sensor


@compiled
def _stand(s: Struct, foot: Struct, b: Struct, p: Struct, gyro: Array, i: int) -> None:
    landing, speed = foot.flight >= SHORTEST_FLIGHT, norm(s.velocity)
    if foot.contact == MOVING and foot.restored > CLIPPED_RAD:
        ins.update_tilt(s, foot.sole, p.sole_rad)
    foot.contact, foot.flight = PLANTED, 0
    ins.update_zero_velocity(s, _stance_sigma(p, gyro[i]))
    bias.note_tick(s, b)
    bias.learn_at_rest(s, b, gyro, i, p.rest_rate_rad_s)
    foot.bias_change = rotate(s.orientation, s.error[ins.GYRO_BIAS :])[2]
    ins.apply_error(s)
    x, y, climb = subtract(s.position, foot.footprint)
    if abs(climb) < p.level_tolerance_m * (3.0 if math.hypot(x, y) > LEAP_M else 1.0):
        ins.update_level(s, foot.footprint[2])
        climb = 0.0
    if landing:
        foot.slip = recovery.landing_variance(speed) + (STAIR_ERROR * climb) ** 2


@compiled
def _fly(s: Struct, foot: Struct, b: Struct, strides: Struct) -> None:
    """Go on without a stance, or conclude that the filter is lost and take its flight back."""
    if foot.contact == PLANTED:
        store(foot.footprint, s.position)
        store(foot.sole, blend(foot.sole, rotate(inverse(s.orientation), UP), 0.3))
        ins.leave_footprint(s)
        bias.learn_from_tilt(s, b, foot.restored > CLIPPED_RAD)
        foot.restored = 0.0
    bias.note_tick(s, b)
    foot.contact, foot.flight = MOVING, foot.flight + 1
    overdue = foot.flight > (LONGEST_REJECTION if foot.rejecting else recovery.LONGEST_FLIGHT)
    if overdue or recovery.is_beyond_reach(strides, s.position, s.velocity):
        foot.contact, foot.zupt_fault, foot.yaw_slip = LOST, RESTARTED, RESTART_RAD**2
        store(s.position, strides.footprint)
