"""Names the motion of a measured stride by rules."""

from __future__ import annotations

import math

from pdr_ros.records import Motion

STAIR_M = 0.12  # less than one riser
STAIR_SLOPE = 0.18  # steeper than a ramp
ON_THE_SPOT_M = 0.25
RUN_M_S = 2.3  # where people break into a run
JOG_S, JOG_M = 0.82, 0.8  # a slow jog is no faster than a brisk walk, but has a quicker stride
TURN_RAD_S = math.radians(30.0)


def stride_motion(length_m: float, climb_m: float, duration_s: float, turned: float) -> Motion:
    """Classify a stride whose displacement was measured."""
    turning = abs(turned) > TURN_RAD_S * duration_s
    if abs(climb_m) > max(STAIR_M, STAIR_SLOPE * length_m) and length_m > ON_THE_SPOT_M / 2:
        return Motion.STAIRS_UP if climb_m > 0 else Motion.STAIRS_DOWN
    if length_m < ON_THE_SPOT_M:
        return Motion.TURN if abs(turned) > TURN_RAD_S / 2 else Motion.MARKING_TIME
    jogging = duration_s < JOG_S and length_m > JOG_M
    if jogging or length_m > RUN_M_S * duration_s:
        return Motion.RUN
    return Motion.TURN if turning else Motion.WALK
