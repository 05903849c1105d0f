"""Dead reckoning by whole strides while the foot filter has diverged, and tests for that.

Strides repeat. So a foot that was lost is taken to have landed a whole number of strides on.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    IDENTITY,
    ZERO,
    Quaternion,
    Vector,
    about_z,
    add,
    norm,
    rotate,
    store,
    subtract,
    turn_about_z,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.gait.swing import SHORTEST_FLIGHT
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS

MAX_SWING_TICKS = 400
MAX_SPEED_M_S = 20.0
MAX_LEAP_LENGTH_M = 6.0
# of a sprinter's foot
MAX_LEAP_HEIGHT_M = 1.5  # ticks without a stance before the position is no longer believed

MAX_STRIDE_PERIOD_S = 2.5
MAX_EXTRAPOLATION_S = 4.0
MAX_STANCE_DELAY = 0.65  # of a stride: a stance may be found this long after its landing
LANDING_ERROR_S2_M = 0.35  # a stride's error, over the square of the speed that is left as it lands
MAX_LANDING_SIGMA_M = 0.5


def initial_state() -> Struct:
    """Return the memory of a foot that has not stood yet."""
    return struct(
        footprint=np.zeros(3),
        orientation=IDENTITY,
        previous_footprint=np.zeros(3),
        previous_orientation=IDENTITY,
        landed_ns=NEVER_NS,
        stood_ns=NEVER_NS,
        displacement=np.zeros(3),
        period_s=math.inf,
        yaw_change=0.0,
        measured=False,
    )


@compiled
def record_stance(stride: Struct, t_ns: int, position: Vector, orientation: Quaternion) -> None:
    """Take a tick at which the foot stands."""
    is_landing = t_ns - stride.stood_ns > SHORTEST_FLIGHT * TICK_NS
    if is_landing:
        stride.period_s = (t_ns - stride.landed_ns) / SECOND_NS
        stride.landed_ns = t_ns
        stride.measured = True
        store(stride.previous_footprint, stride.footprint)
        store(stride.previous_orientation, stride.orientation)
    stride.stood_ns = t_ns
    store(stride.footprint, position)
    store(stride.orientation, orientation)
    if stride.measured:
        store(stride.displacement, subtract(position, stride.previous_footprint))
        stride.yaw_change = turn_about_z(stride.previous_orientation, orientation)


@compiled
def is_implausible(stride: Struct, position: Vector, velocity: Vector) -> bool:
    """Tell whether no person could have got here, or go so fast, since the last footprint."""
    x, y, climb = subtract(position, stride.footprint)
    too_far = math.hypot(x, y) > MAX_LEAP_LENGTH_M or abs(climb) > MAX_LEAP_HEIGHT_M
    return too_far or norm(velocity) > MAX_SPEED_M_S


@compiled
def landing_variance(residual_speed: float) -> float:
    """Return the variance of a footprint that was reached with this speed left over."""
    return min(LANDING_ERROR_S2_M * residual_speed**2, MAX_LANDING_SIGMA_M) ** 2


@compiled
def is_walking(stride: Struct) -> bool:
    """Tell whether another stride was to be expected after the last stance."""
    stance_ns = stride.stood_ns - stride.landed_ns
    return stride.period_s < MAX_STRIDE_PERIOD_S and stance_ns < stride.period_s * SECOND_NS


@compiled
def is_walking_level(stride: Struct, t_ns: int) -> bool:
    """Tell whether a stride has just been taken, and the level-floor rule held for it."""
    max_age_s = min(1.2 * stride.period_s, MAX_STRIDE_PERIOD_S)
    is_recent = t_ns - stride.landed_ns < max_age_s * SECOND_NS
    return is_recent and abs(stride.displacement[2]) < 0.01 and norm(stride.displacement) > 0.4


@compiled
def can_extrapolate(stride: Struct, t_ns: int) -> bool:
    """Tell whether the last landing is recent enough for the walk to be carried on."""
    return t_ns - stride.landed_ns < MAX_EXTRAPOLATION_S * SECOND_NS


@compiled
def strides_since_landing(stride: Struct, t_ns: int) -> float:
    """Return how many strides' time has passed since the last landing, as far as it is carried."""
    return min((t_ns - stride.landed_ns) / SECOND_NS, MAX_EXTRAPOLATION_S) / stride.period_s


@compiled
def extrapolated_position(stride: Struct, t_ns: int) -> Vector:
    """Return about where a walking foot is, whatever its phase."""
    stride_count = max(strides_since_landing(stride, t_ns) - 0.25, 0.0)
    return add(stride.footprint, stride.displacement, stride_count)


@compiled
def resume_at_stance(stride: Struct, t_ns: int, orientation: Quaternion) -> Vector:
    """Return the way from the last footprint to a stance that is found now, and remember it."""
    was_walking = is_walking(stride)
    stride_count = 0
    if was_walking:
        stride_count = math.floor(strides_since_landing(stride, t_ns) + 1 - MAX_STANCE_DELAY)
    yaw_change = turn_about_z(stride.orientation, orientation)
    mean_stride = rotate(about_z((stride.yaw_change + yaw_change) / 2), stride.displacement)
    displacement = add(ZERO, mean_stride, float(stride_count))
    if stride_count or not was_walking:
        stride.landed_ns = t_ns
        store(stride.displacement, rotate(about_z(yaw_change), stride.displacement))
    stride.stood_ns = t_ns
    stride.measured = False
    return displacement
