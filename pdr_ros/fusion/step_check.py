"""Warns when the steps do not explain the movement that the other sources measure."""

from __future__ import annotations

import math

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph.state import velocity_error_of
from pdr_ros.fusion.odometry.path import Move

# The warning needs so many metres of net movement, so that errors which cancel raise none. It also
# needs this share of the distance stepped, which is more than the steps' usual error.
UNEXPLAINED_M, UNEXPLAINED_SHARE = 4.0, 0.3
MEMORY_S = 20.0
WRONG_STEPS = (
    'fusion: for {count} s the steps did not explain the measured movement, as on a ride or with '
    'a hand-held rig; the track followed the measurements there'
)


class StepCheck:
    """Adds up the graph's velocity error while the steps are no guide."""

    def __init__(self, context: Context) -> None:
        self._backend = context.backend
        self._health = context.health
        self._unexplained = 0j
        self._stepped_m = 0.0
        self._unreported_s = 0.0

    def add_keyframe(self, move: Move) -> None:
        """Follow the graph to a new keyframe."""
        decay = math.exp(-move.duration_s / MEMORY_S)
        self._unexplained *= decay
        self._stepped_m = decay * self._stepped_m + abs(move.displacement)
        if not self._backend.steps_are_wrong or move.end.is_carried:
            self._unreported_s = 0.0
            return
        self._unexplained += complex(velocity_error_of(self._backend.head.mean)) * move.duration_s
        self._unreported_s += move.duration_s
        if abs(self._unexplained) > max(UNEXPLAINED_M, UNEXPLAINED_SHARE * self._stepped_m):
            seconds = math.floor(self._unreported_s)
            self._health.report('wrong steps', WRONG_STEPS, seconds)
            self._unreported_s -= seconds
