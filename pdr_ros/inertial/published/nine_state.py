"""The filter of `foot_hmm`: attitude by gradient descent, and a nine-state error filter."""

from __future__ import annotations

import numpy as np

from pdr_ros.attitude.published.gradient_descent import descend
from pdr_ros.gait.swing import STANCE
from pdr_ros.inertial.foot_path import LOST, MOVING, PLANTED, FootPath
from pdr_ros.inertial.recovery import LONGEST_FLIGHT
from pdr_ros.numerics.compiled import Struct, compiled, struct, tuning
from pdr_ros.numerics.geometry import (
    IDENTITY,
    UP,
    ZERO,
    Vector,
    add,
    diagonal_rows,
    level,
    matrix_rows,
    multiply,
    norm,
    rotate,
    rotation,
    scale,
    store,
)
from pdr_ros.numerics.kalman import couple, observe_state
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, NEVER_NS, TICK_NS, TICK_S, Ticks
from pdr_ros.sensors.field import NO_FIELD

POSITION, VELOCITY, ACCEL, STATES = 0, 3, 6, 9
ALL = np.ones(STATES)
UNLEARNED_BIAS_RAD_S = 0.003  # this filter does not estimate the gyro's


class NineStateFootFilter:
    """Errors of position, velocity and acceleration, observed by zero velocity in stance."""

    margin = 0

    def __init__(self, config: Config) -> None:
        self._tuning = tuning(config.nine_state_foot)
        self._state = struct(
            q=IDENTITY,
            position=np.zeros(3),
            velocity=np.zeros(3),
            accel_error=np.zeros(3),
            covariance=np.diag(np.repeat([0.0, 0.0, 0.1], 3) ** 2),
            error=np.zeros(STATES),
            contact=LOST,
            flight=0,
            last_ns=NEVER_NS,
        )
        self.biases = (self._state.accel_error,)

    def follow(self, ticks: Ticks, ready: slice, phase: Array, flush: bool) -> FootPath:
        """Return where the foot was at each ready tick."""
        path = FootPath.over(ticks[ready])
        path.position, path.velocity, path.orientation, path.contact = _follow(
            self._state, self._tuning, path.t_ns, path.accel, path.gyro, phase
        )
        path.yaw_drift[:] = UNLEARNED_BIAS_RAD_S
        return path


@compiled
def propagate(s: Struct, p: Struct, accel: Vector, gyro: Vector) -> None:
    """Advance state and covariance by one tick (eq. 4 and 5). `q` is already at its end."""
    midway = multiply(s.q, rotation(scale(gyro, -TICK_S / 2)))
    gain = scale(add(rotate(midway, add(accel, s.accel_error, 1.0)), UP, -GRAVITY), TICK_S)
    store(s.position, add(s.position, add(s.velocity, gain, 0.5), TICK_S))
    store(s.velocity, add(s.velocity, gain, 1.0))
    couple(s.covariance, POSITION, VELOCITY, diagonal_rows(TICK_S))
    couple(s.covariance, VELOCITY, ACCEL, matrix_rows(midway, TICK_S))
    for axis in range(3):
        s.covariance[VELOCITY + axis, VELOCITY + axis] += p.velocity_noise**2 * TICK_S
        s.covariance[ACCEL + axis, ACCEL + axis] += p.accel_walk**2 * TICK_S


@compiled
def _follow(
    s: Struct, p: Struct, t_ns: Array, accel: Array, gyro: Array, phase: Array
) -> tuple[Array, ...]:
    position, orientation = np.empty((len(phase), 3)), np.empty((len(phase), 4))
    velocity, contact = np.empty((len(phase), 3)), np.empty(len(phase), np.uint8)
    for i in range(len(phase)):
        standing = phase[i] == STANCE
        if t_ns[i] - s.last_ns > TICK_NS or phase[i] < STANCE or s.flight > LONGEST_FLIGHT:
            s.contact = LOST
        s.last_ns, s.flight = t_ns[i], 0 if standing else s.flight + 1
        store(
            s.q,
            descend(
                s.q, accel[i], gyro[i], NO_FIELD, p.gain_rad_s if standing else p.swing_gain_rad_s
            ),
        )
        if s.contact != LOST:
            propagate(s, p, accel[i], gyro[i])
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
    return position, velocity, orientation, contact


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
