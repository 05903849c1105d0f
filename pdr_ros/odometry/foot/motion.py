"""Classifies the motion of a measured stride by rules."""

from __future__ import annotations

import math

from pdr_ros.records import Motion

MIN_STAIR_CLIMB_M = 0.12  # This is less than one riser.
MIN_STAIR_SLOPE = 0.18  # This is steeper than a ramp.
ON_THE_SPOT_M = 0.25
MIN_FORWARD_STRIDE_M = 0.1  # A foot that marks time misses its own footprint by up to this.
MIN_RUN_SPEED_M_S = 2.3  # People break into a run at about this speed.
# A slow jog is no faster than a brisk walk, but its strides are quicker.
MAX_JOG_STRIDE_S = 0.82
MIN_JOG_STRIDE_M = 0.8
MIN_TURN_RATE_RAD_S = math.radians(30.0)
MIN_TURN_ON_THE_SPOT = math.radians(15.0)


def classify_stride(
    length_m: float, climb_m: float, duration_s: float, yaw_change: float, progress_m: float = 0.0
) -> Motion:
    """Classify a stride by its horizontal length, climb, duration and change of yaw.

    `progress_m` is the net distance of this stride and the one before. Short strides add up if the
    walker moves on, and cancel if the walker marks time.
    """
    is_steep = abs(climb_m) > max(MIN_STAIR_CLIMB_M, MIN_STAIR_SLOPE * length_m)
    if is_steep and length_m > ON_THE_SPOT_M / 2:
        return Motion.STAIRS_UP if climb_m > 0 else Motion.STAIRS_DOWN
    if length_m < ON_THE_SPOT_M:
        if abs(yaw_change) > MIN_TURN_ON_THE_SPOT:
            return Motion.TURN
        moves_on = length_m > MIN_FORWARD_STRIDE_M and progress_m > ON_THE_SPOT_M
        return Motion.WALK if moves_on else Motion.MARKING_TIME
    is_jogging = duration_s < MAX_JOG_STRIDE_S and length_m > MIN_JOG_STRIDE_M
    if is_jogging or length_m > MIN_RUN_SPEED_M_S * duration_s:
        return Motion.RUN
    is_turning = abs(yaw_change) > MIN_TURN_RATE_RAD_S * duration_s
    return Motion.TURN if is_turning else Motion.WALK
