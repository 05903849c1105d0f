"""Our rule-based classifier for the motion of a step."""

from __future__ import annotations

from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.published.steps.motion_table import MotionTable
from pdr_ros.records import Motion

# A running step exceeds both this cadence and this range of the vertical acceleration.
RUN_CADENCE_HZ = 2.35
RUN_RANGE_M_S2 = 8.0


class MotionRules(MotionTable):
    """Extends the published table with running, and with turns measured over two steps."""

    _last_yaw_change = 0.0

    def __call__(self, segment: Cut, features: Features) -> Motion:
        """Return the step's kind of motion."""
        motion = super().__call__(segment, features)
        # The body's sway hides a turn in every second step, but cancels out over two steps.
        paired_yaw_change = (segment.yaw_change + self._last_yaw_change) / 2
        self._last_yaw_change = segment.yaw_change
        is_turning = abs(paired_yaw_change) > self._turn_rad_s * segment.duration_s
        if motion == Motion.WALK and is_turning:
            motion = Motion.TURN
        steps_hz = features.cadence_hz * (2 if segment.is_stride else 1)
        is_running = steps_hz > RUN_CADENCE_HZ and features.swing > RUN_RANGE_M_S2
        return Motion.RUN if is_running and motion in (Motion.WALK, Motion.TURN) else motion
