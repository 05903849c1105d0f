"""The motion classifier of `waist_gps`."""

from __future__ import annotations

import math

from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.parameters import Config
from pdr_ros.records import Motion


class MotionTable:
    """Classifies a step by its climb rate and turn rate, as in table 1 of the paper.

    The table's first two conditions only establish that there was a step. Its class "still" is the
    absence of steps, so it is never returned.
    """

    def __init__(self, config: Config) -> None:
        self._climb_m_s = config.step.climb_m_s
        self._turn_rad_s = math.radians(config.step.turn_deg_s)

    def __call__(self, segment: Cut, features: Features) -> Motion:
        """Return the step's kind of motion."""
        if abs(segment.steady_climb_m) > self._climb_m_s * segment.duration_s:
            return Motion.STAIRS_UP if segment.steady_climb_m > 0 else Motion.STAIRS_DOWN
        return Motion.TURN if features.turn_rad_s > self._turn_rad_s else Motion.WALK
