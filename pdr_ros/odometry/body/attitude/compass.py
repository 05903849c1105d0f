"""Estimates north and the hard-iron offset in a disturbed magnetic field.

A Kalman filter holds the Earth's field as it appears in the gyro's slowly drifting frame, the rate
of that drift, and the hard-iron offset: reading = field, turned into the sensor, + offset. Turning
separates the two. Whatever does not fit is disturbance, and lowers the weight of the readings.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    Quaternion,
    Vector,
    add,
    blend,
    inverse,
    matrix_rows,
    norm,
    rotate,
    store,
    subtract,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import couple_state, observe, remaining_drift, reset_state
from pdr_ros.sensors.field import EARTH_FIELD_T

FIELD, OFFSET, DRIFT, STATES = 0, 3, 6, 7  # in microtesla, and rad/s
PERIOD_S = 0.1
WEAKEST, STRONGEST = EARTH_FIELD_T[0] * 1e6, EARTH_FIELD_T[1] * 1e6
UNKNOWN_OFFSET = 300.0
FIRST_READING = 25.0  # 1 σ; trusting it more would make the next ones look disturbed
FROZEN_UPDATES = 20
RECENT_S, OUTLASTED_S = 2.0, 5.0
EVEN = 0.06  # a field that varies by less than this share of its residual is no passing disturbance


def compass_state() -> Struct:
    """Return a compass that has read nothing yet."""
    return struct(
        x=np.zeros(STATES),
        covariance=np.zeros((STATES, STATES)),
        started=False,
        calibrated=False,
        extra_drift=0.0,
        residual_power=0.0,
        astray_s=0.0,
        recent=np.zeros(3),  # the field of the last seconds
        lead_s=0.0,  # by which walking in the believed field outlasts that in another, even one
        last=np.zeros(3),
        repeats=0,
        disturbed=False,
    )


@compiled
def azimuth(s: Struct) -> float:
    """Return the turn to the left that makes the field point north."""
    return math.atan2(s.x[FIELD], s.x[FIELD + 1])


@compiled
def azimuth_variance(s: Struct) -> float:
    """Return its variance, or infinity while the field is not like the Earth's."""
    x, y, c = s.x[FIELD], s.x[FIELD + 1], s.covariance
    if not s.started or not WEAKEST < norm(s.x) < STRONGEST or math.hypot(x, y) < 5.0:
        return math.inf
    return (y * y * c[0, 0] - 2 * x * y * c[0, 1] + x * x * c[1, 1]) / (x * x + y * y) ** 2


@compiled
def drift(s: Struct, p: Struct) -> float:
    """Advance by one period, and return by how much the gyro's frame has turned in it."""
    x, y, angle = s.x[FIELD], s.x[FIELD + 1], s.x[DRIFT] * PERIOD_S
    s.x[FIELD], s.x[FIELD + 1] = x - angle * y, y + angle * x
    sideways, c = (-y, x), s.covariance
    for i in range(2):
        couple_state(c, FIELD + i, DRIFT, PERIOD_S * sideways[i])
    for i in range(2):
        for j in range(2):
            c[i, j] += math.radians(p.yaw_walk_deg) ** 2 * PERIOD_S * sideways[i] * sideways[j]
    for axis in range(3):
        c[FIELD + axis, FIELD + axis] += 0.02**2 * PERIOD_S
        c[OFFSET + axis, OFFSET + axis] += p.offset_walk_ut**2 * PERIOD_S
    c[DRIFT, DRIFT] += math.radians(p.drift_walk_deg_s) ** 2 * PERIOD_S
    return angle


@compiled
def revise_drift(s: Struct, removed: float, sigma: float) -> None:
    """Allow for a drift just taken out of the gyro, and for a larger one than was expected."""
    s.x[DRIFT] = remaining_drift(s.x[DRIFT], removed)
    if s.started and sigma > s.extra_drift:
        s.covariance[DRIFT, DRIFT] += sigma**2 - s.extra_drift**2
        s.extra_drift = sigma


@compiled
def miss_turn(s: Struct, variance: float) -> None:
    """Allow for a turn that the gyro did not show."""
    for axis in range(FIELD, FIELD + 2):
        s.covariance[axis, axis] += variance * (s.x[FIELD] ** 2 + s.x[FIELD + 1] ** 2)


@compiled
def is_alive(s: Struct, field: Vector, walking: bool) -> bool:
    """Take each reading, and tell whether the sensor still works."""
    s.repeats = s.repeats + 1 if norm(subtract(field, s.last)) == 0 else 0
    for axis in range(3):
        s.last[axis] = field[axis]
    if s.repeats > FROZEN_UPDATES and walking:  # a dead sensor repeats its last value
        s.disturbed = True
        return False
    return True


@compiled
def read(s: Struct, p: Struct, orientation: Quaternion, field: Vector, walking: bool) -> None:
    """Take microtesla and the orientation in the gyro's frame."""
    if not s.started:
        _start(s, p, orientation, field)
        return
    expected = add(rotate(inverse(orientation), s.x), s.x[OFFSET:], 1.0)
    residual_power = norm(subtract(field, expected)) ** 2 / 3
    s.residual_power += (0.5 if residual_power > s.residual_power else 0.05) * (
        residual_power - s.residual_power
    )
    s.disturbed = s.residual_power > p.disturbed_ut**2
    s.astray_s = (
        s.astray_s + PERIOD_S if residual_power > p.astray_ut**2 else max(s.astray_s - PERIOD_S, 0)
    )
    if s.astray_s > p.astray_s:
        _reopen_offset(s)
    # A disturbance lasts for metres, so readings are far from independent; least so on the spot.
    variance = (p.noise_ut**2 + s.residual_power * (0.5 + s.residual_power / 100)) * (
        p.memory_s / PERIOD_S
    )
    _observe_field(s, orientation, field, variance * (1.0 if walking else 3.0))


@compiled
def replace_field(s: Struct, orientation: Quaternion, field: Vector) -> bool:
    """Take a reading while walking. Tell if an even field has outlasted the one believed so far.

    It then takes that one's place, or the next turn would blame their difference on the offset.
    """
    seen = rotate(orientation, subtract(field, s.x[OFFSET:]))
    store(s.recent, blend(s.recent, seen, PERIOD_S / RECENT_S))
    if not s.disturbed:
        s.lead_s += PERIOD_S
    elif norm(subtract(seen, s.recent)) < EVEN * norm(subtract(seen, s.x)):
        s.lead_s -= PERIOD_S
    if s.lead_s > -OUTLASTED_S:
        return False
    for axis in range(3):
        s.covariance[FIELD + axis, FIELD + axis] += s.residual_power
        s.x[FIELD + axis] = s.recent[axis]
    s.lead_s = 0.0
    return True


@compiled
def bearing(s: Struct, orientation: Quaternion, field: Vector) -> float:
    """Return the azimuth by one reading alone."""
    x, y, _ = rotate(orientation, subtract(field, s.x[OFFSET:]))
    return math.atan2(x, y)


@compiled
def disturbance(s: Struct) -> float:
    """Return the angle by which the recent residual could turn a bearing."""
    return math.sqrt(s.residual_power) / max(math.hypot(s.x[FIELD], s.x[FIELD + 1]), 1.0)


@compiled
def _start(s: Struct, p: Struct, orientation: Quaternion, field: Vector) -> None:
    earthly = WEAKEST < norm(field) < STRONGEST
    s.started, s.calibrated = True, earthly
    for axis in range(3):
        s.covariance[FIELD + axis, FIELD + axis] = 1e3**2 if earthly else 35.0**2
        s.covariance[OFFSET + axis, OFFSET + axis] = (
            p.offset_ut if earthly else UNKNOWN_OFFSET
        ) ** 2
        s.x[OFFSET + axis] = 0.0 if earthly else field[axis]
    s.covariance[DRIFT, DRIFT] = math.radians(p.drift_deg_s) ** 2
    _observe_field(s, orientation, field, FIRST_READING**2)


@compiled
def _observe_field(s: Struct, orientation: Quaternion, field: Vector, variance: float) -> None:
    rows, row = matrix_rows(inverse(orientation), 1.0), np.zeros(STATES)
    for axis in range(3):
        for k in range(3):
            row[FIELD + k], row[OFFSET + k] = rows[axis][k], k == axis
        observe(s.x, s.covariance, row, field[axis], variance)


@compiled
def _reopen_offset(s: Struct) -> None:
    """Blame a lasting residual on the offset, which shifts at a magnet or a recalibration."""
    s.astray_s, s.residual_power, s.calibrated = 0.0, 0.0, False
    for axis in range(OFFSET, OFFSET + 3):
        reset_state(s.covariance, axis, UNKNOWN_OFFSET**2)
