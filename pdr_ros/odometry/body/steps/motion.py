"""Names the motion of a step by rules."""

from __future__ import annotations

from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.published.steps.motion_table import MotionTable
from pdr_ros.records import Motion

RUN_HZ, RUN_M_S2 = 2.35, 8.0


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
