"""Names the motion of a stride or a step by rules."""

from __future__ import annotations

import math

from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.published.steps.motion_table import MotionTable
from pdr_ros.records import Motion

STAIR_M = 0.12  # less than one riser
STAIR_SLOPE = 0.18  # steeper than a ramp
ON_THE_SPOT_M = 0.25
RUN_M_S = 2.3  # where people break into a run
JOG_S, JOG_M = 0.82, 0.8  # a slow jog is no faster than a brisk walk, but has a quicker stride
RUN_HZ, RUN_M_S2 = 2.35, 8.0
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


class MotionRules(MotionTable):
    """The table, and running: a quick cadence with hard landings."""

    _last_turned = 0.0

    def __call__(self, cut: Cut, step: Features) -> Motion:
        """Return the motion."""
        motion = super().__call__(cut, step)
        paired, self._last_turned = (cut.turned + self._last_turned) / 2, cut.turned
        if motion == Motion.WALK and abs(paired) > self._turn_rad_s * cut.duration_s:
            motion = Motion.TURN  # the sway takes from every other step what it adds to the next
        steps_hz = step.cadence_hz * (2 if cut.is_stride else 1)
        running = steps_hz > RUN_HZ and step.swing > RUN_M_S2
        return Motion.RUN if running and motion in (Motion.WALK, Motion.TURN) else motion
