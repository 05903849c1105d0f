"""Detects that the foot filter has diverged, and extrapolates whole strides until it restarts.

Strides repeat, so a lost foot is assumed to land a whole number of strides from its last footprint.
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
from pdr_ros.gait.swing import MIN_SWING_TICKS
from pdr_ros.records import NEVER_NS, SECOND_NS, TICK_NS

MAX_SWING_TICKS = 400  # After this long without a stance, the position is no longer trusted.
# These are the limits of a sprinter's foot.
MAX_SPEED_M_S = 20.0
MAX_LEAP_LENGTH_M = 6.0
MAX_LEAP_HEIGHT_M = 1.5

MAX_STRIDE_PERIOD_S = 2.5
MAX_EXTRAPOLATION_S = 4.0
MAX_STANCE_DELAY = 0.65  # A stance may be detected this share of a stride after the landing.
# The position error of a stride, divided by the square of the residual speed at its landing.
LANDING_ERROR_S2_M = 0.35
MAX_LANDING_SIGMA_M = 0.5


def initial_state() -> Struct:
    """Return the record of the last stride, for a foot that has not stood yet."""
    return struct(
        footprint=np.zeros(3),  # The position and orientation of the latest stance.
        orientation=IDENTITY,
        previous_footprint=np.zeros(3),
        previous_orientation=IDENTITY,
        landed_ns=NEVER_NS,  # The first tick of the latest stance.
        stood_ns=NEVER_NS,  # The last tick of that stance so far.
        displacement=np.zeros(3),
        period_s=math.inf,
        yaw_change=0.0,
        measured=False,  # This is false if the latest stance was reached by extrapolation.
    )


@compiled
def record_stance(stride: Struct, t_ns: int, position: Vector, orientation: Quaternion) -> None:
    """Update the record of the last stride with a tick at which the foot stands."""
    is_landing = t_ns - stride.stood_ns > MIN_SWING_TICKS * TICK_NS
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
    """Return whether the foot is further from its last footprint, or faster, than is possible."""
    x, y, climb = subtract(position, stride.footprint)
    too_far = math.hypot(x, y) > MAX_LEAP_LENGTH_M or abs(climb) > MAX_LEAP_HEIGHT_M
    return too_far or norm(velocity) > MAX_SPEED_M_S


@compiled
def landing_variance(residual_speed: float) -> float:
    """Return a footprint's position variance, from the estimated speed before its first ZUPT."""
    return min(LANDING_ERROR_S2_M * residual_speed**2, MAX_LANDING_SIGMA_M) ** 2


@compiled
def is_walking(stride: Struct) -> bool:
    """Return whether another stride was to be expected after the last stance."""
    stance_ns = stride.stood_ns - stride.landed_ns
    return stride.period_s < MAX_STRIDE_PERIOD_S and stance_ns < stride.period_s * SECOND_NS


@compiled
def is_walking_level(stride: Struct, t_ns: int) -> bool:
    """Return whether a stride has just ended, and the level-floor update applied to it."""
    max_age_s = min(1.2 * stride.period_s, MAX_STRIDE_PERIOD_S)
    is_recent = t_ns - stride.landed_ns < max_age_s * SECOND_NS
    return is_recent and abs(stride.displacement[2]) < 0.01 and norm(stride.displacement) > 0.4


@compiled
def can_extrapolate(stride: Struct, t_ns: int) -> bool:
    """Return whether the last landing is recent enough to extrapolate the walk from it."""
    return t_ns - stride.landed_ns < MAX_EXTRAPOLATION_S * SECOND_NS


@compiled
def strides_since_landing(stride: Struct, t_ns: int) -> float:
    """Return the time since the last landing in stride periods, up to the extrapolation limit."""
    return min((t_ns - stride.landed_ns) / SECOND_NS, MAX_EXTRAPOLATION_S) / stride.period_s


@compiled
def extrapolated_position(stride: Struct, t_ns: int) -> Vector:
    """Return the approximate position of a walking foot, regardless of its gait phase."""
    stride_count = max(strides_since_landing(stride, t_ns) - 0.25, 0.0)
    return add(stride.footprint, stride.displacement, stride_count)


@compiled
def resume_at_stance(stride: Struct, t_ns: int, orientation: Quaternion) -> Vector:
    """Record the stance at which the filter restarts.

    Return the extrapolated displacement from the last footprint to this stance.
    """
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
