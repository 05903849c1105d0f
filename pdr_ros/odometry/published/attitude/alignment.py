"""What the published attitude filters share: their start, and a plain model of yaw error."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import (
    Quaternion,
    Vector,
    about_z,
    level,
    multiply,
    north_error,
    rotate,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.parameters.odometry import DriftParameters
from pdr_ros.records import TICK_S


def alignment_state(drift: DriftParameters) -> Struct:
    """Return the state of a filter that has seen no sample."""
    return struct(
        levelled=False,
        absolute=False,
        sigma=0.0,
        drift=math.radians(drift.yaw_rate_deg_s),
        north_variance=math.radians(drift.north_deg) ** 2,
        field=np.zeros(3),  # the first reading, in the world
    )


@compiled
def align(a: Struct, q: Quaternion, accel: Vector, field: Vector) -> Quaternion:
    """Level by the first sample and turn north by the first field; otherwise return `q`."""
    found = (q[0], q[1], q[2], q[3])
    if not a.levelled:
        found, a.levelled = level(accel), True
    if not a.absolute and not math.isnan(field[0]):
        found, a.absolute = multiply(about_z(north_error(rotate(found, field))), found), True
        a.field[0], a.field[1], a.field[2] = rotate(found, field)
    return found


@compiled
def yaw_variance(a: Struct, field: Vector) -> float:
    """Advance by a tick: the error grows without a field, and fades with one."""
    a.sigma += TICK_S * (a.drift if math.isnan(field[0]) else 0.1 * (math.radians(8.0) - a.sigma))
    return min(a.sigma, math.pi / 2) ** 2 + a.absolute * a.north_variance
