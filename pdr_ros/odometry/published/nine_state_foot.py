"""The filter of `foot_hmm`: attitude by gradient descent, and a nine-state error filter."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    UP,
    ZERO,
    Vector,
    add,
    blend,
    diagonal_rows,
    level,
    matrix_rows,
    multiply,
    norm,
    rotate,
    rotation,
    scale,
    store,
    subtract,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.kalman import couple, observe_state
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE
from pdr_ros.odometry.foot.inertial.foot_path import FORCED, LOST, MOVING, PLANTED, FootPath
from pdr_ros.odometry.foot.inertial.gyro_bias import MAX_FIRST_BIAS
from pdr_ros.odometry.foot.inertial.recovery import LONGEST_FLIGHT, landing_variance
from pdr_ros.odometry.published.attitude.gradient_descent import descend
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, NEVER_NS, TICK_NS, TICK_S, Ticks
from pdr_ros.sensors.field import NO_FIELD

POSITION, VELOCITY, ACCEL, STATES = 0, 3, 6, 9
ALL = np.ones(STATES)
SMALL_BIAS_RAD_S = 0.003  # 1 σ, of a calibrated gyro, as the paper takes it to be
SHORTEST_REST = 40  # ticks
ABSURD_M_S, ABSURD_SHARE = 1.5, 0.5  # left over at a landing, and of that swing's top speed


class NineStateFootFilter:
    """Errors of position, velocity and acceleration, observed by zero velocity in stance."""

    margin = 0

    def __init__(self, config: Config) -> None:
        self._tuning = tuning(config.nine_state_foot)
        self._rest = struct(
            calm_rad_s=config.inertial.rest_rate_rad_s,
            rate=np.zeros(3),
            ticks=0,
            longest=SHORTEST_REST,
            bias=np.zeros(3),
            sigma=config.inertial.gyro_bias_rad_s,
        )
        self._state = struct(
            q=IDENTITY,
            position=np.zeros(3),
            velocity=np.zeros(3),
            accel_error=np.zeros(3),
            covariance=np.diag(np.repeat([0.0, 0.0, 0.1], 3) ** 2),
            error=np.zeros(STATES),
            contact=LOST,
            flight=0,
            fastest=0.0,
            last_ns=NEVER_NS,
        )
        self.biases = (self._state.accel_error, self._rest.bias)

    def follow(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Return where the foot was at each ready tick."""
        path = FootPath.over(ticks[ready])
        path.gyro_bias, path.yaw_drift = _bias_at_rest(self._rest, path.gyro, phase)
        _follow(
            self._state,
            self._tuning,
            (path.t_ns, path.accel, path.gyro - path.gyro_bias, phase),
            (
                path.position,
                path.velocity,
                path.orientation,
                path.contact,
                path.zupt_fault,
                path.slip,
            ),
        )
        return path


@compiled
def _bias_at_rest(r: Struct, gyro: Array, phase: Array) -> tuple[Array, Array]:
    """Return the bias and its σ: the mean rate of the longest rest so far, unless that is small."""
    bias, sigma = np.empty((len(phase), 3)), np.empty(len(phase))
    for i in range(len(phase)):
        calm = phase[i] == STANCE and norm(subtract(gyro[i], r.rate)) < r.calm_rad_s / 4
        r.ticks = r.ticks + 1 if calm else 1
        store(r.rate, blend(r.rate, gyro[i], 1 / r.ticks))
        if r.ticks > r.longest and norm(r.rate) < MAX_FIRST_BIAS:
            r.longest, r.sigma = r.ticks, SMALL_BIAS_RAD_S
            store(r.bias, scale(r.rate, 1.0 if norm(r.rate) > 3 * SMALL_BIAS_RAD_S else 0.0))
        store(bias[i], r.bias)
        sigma[i] = r.sigma
    return bias, sigma


@compiled
def propagate(s: Struct, p: Struct, accel: Vector, gyro: Vector) -> None:
    """Advance state and covariance by one tick (eq. 4 and 5). `q` is already at its end."""
    midway = multiply(s.q, rotation(scale(gyro, -TICK_S / 2)))
    delta_v = scale(add(rotate(midway, add(accel, s.accel_error, 1.0)), UP, -GRAVITY), TICK_S)
    store(s.position, add(s.position, add(s.velocity, delta_v, 0.5), TICK_S))
    store(s.velocity, add(s.velocity, delta_v, 1.0))
    couple(s.covariance, POSITION, VELOCITY, diagonal_rows(TICK_S))
    couple(s.covariance, VELOCITY, ACCEL, matrix_rows(midway, TICK_S))
    for axis in range(3):
        s.covariance[VELOCITY + axis, VELOCITY + axis] += p.velocity_noise**2 * TICK_S
        s.covariance[ACCEL + axis, ACCEL + axis] += p.accel_walk**2 * TICK_S


@compiled
def _follow(s: Struct, p: Struct, ticks: tuple, out: tuple) -> None:
    t_ns, accel, gyro, phase = ticks
    position, velocity, orientation, contact, zupt_fault, slip = out
    for i in range(len(phase)):
        standing = phase[i] == STANCE
        if t_ns[i] - s.last_ns > TICK_NS or phase[i] < STANCE or s.flight > LONGEST_FLIGHT:
            s.contact = LOST
        s.last_ns, s.flight = t_ns[i], 0 if standing else s.flight + 1
        store(
            s.q,
            descend(
                s.q,
                accel[i],
                gyro[i],
                NO_FIELD,
                p.gain_rad_s if standing else p.swing_gain_rad_s,
            ),
        )
        if s.contact != LOST:
            propagate(s, p, accel[i], gyro[i])
            speed = norm(s.velocity)
            if standing and s.contact == MOVING:
                zupt_fault[i] = FORCED if speed > max(ABSURD_M_S, ABSURD_SHARE * s.fastest) else 0
                slip[i] = landing_variance(speed)
            s.fastest = 0.0 if standing else max(s.fastest, speed)
            s.contact = PLANTED if standing else MOVING
        elif standing and norm(gyro[i]) < 1.0 and abs(norm(accel[i]) - GRAVITY) < 1.0:
            store(s.q, multiply(level(rotate(s.q, accel[i])), s.q))
            store(s.velocity, ZERO)
            s.contact = PLANTED
        if s.contact == PLANTED:
            _update_zero_velocity(s, p)
        store(position[i], s.position)
        store(velocity[i], s.velocity)
        store(orientation[i], s.q)
        contact[i] = s.contact


@compiled
def _update_zero_velocity(s: Struct, p: Struct) -> None:
    for axis in range(3):
        observe_state(
            s.error, s.covariance, VELOCITY + axis, -s.velocity[axis], p.stance_m_s**2, ALL
        )
    store(s.position, add(s.position, s.error[POSITION:], 1.0))
    store(s.velocity, add(s.velocity, s.error[VELOCITY:], 1.0))
    store(s.accel_error, add(s.accel_error, s.error[ACCEL:], 1.0))
    for k in range(STATES):
        s.error[k] = 0.0
