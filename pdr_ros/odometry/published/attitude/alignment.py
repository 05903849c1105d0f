"""The initial alignment and the simple yaw error model of the published attitude filters."""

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
    store,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.parameters.odometry import DriftParameters
from pdr_ros.records import TICK_S

# While there is a field, the yaw's σ approaches this value at this rate.
COMPASS_YAW_SIGMA = math.radians(8.0)
COMPASS_GAIN_PER_S = 0.1


def alignment_state(drift: DriftParameters) -> Struct:
    """Return the state of a filter that has had no sample yet."""
    return struct(
        levelled=False,
        absolute=False,  # whether the yaw has been aligned with north
        yaw_sigma=0.0,
        drift_rad_s=math.radians(drift.yaw_rate_deg_s),
        north_variance=math.radians(drift.north_deg) ** 2,
        reference_field=np.zeros(3),  # in the world's axes; it starts as the first reading
    )


@compiled
def align(alignment: Struct, q: Quaternion, accel: Vector, field: Vector) -> Quaternion:
    """Return `q`, levelled at the first sample and rotated to north at the first field reading."""
    aligned = (q[0], q[1], q[2], q[3])
    if not alignment.levelled:
        aligned = level(accel)
        alignment.levelled = True
    if not alignment.absolute and not math.isnan(field[0]):
        yaw_to_north = north_error(rotate(aligned, field))
        aligned = multiply(about_z(yaw_to_north), aligned)
        alignment.absolute = True
        store(alignment.reference_field, rotate(aligned, field))
    return aligned


@compiled
def update_yaw_variance(alignment: Struct, field: Vector) -> float:
    """Advance the yaw's error by one tick, and return its variance.

    The error grows steadily without a field, and approaches that of a compass with one.
    """
    if math.isnan(field[0]):
        sigma_rate = alignment.drift_rad_s
    else:
        sigma_rate = COMPASS_GAIN_PER_S * (COMPASS_YAW_SIGMA - alignment.yaw_sigma)
    alignment.yaw_sigma += TICK_S * sigma_rate
    yaw_variance = min(alignment.yaw_sigma, math.pi / 2) ** 2
    return yaw_variance + alignment.absolute * alignment.north_variance
