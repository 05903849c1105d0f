"""Refuses the fixes that no noise model describes."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from pdr_ros.parameters.fusion import FusionParameters
from pdr_ros.records import SECOND_NS

WATCHED_NS = 15 * SECOND_NS
STILL_M = 2.0  # A fix may be repeated until the walker has gone so far.
# A receiver is stuck if it moves less than this share of a walk of at least this length.
STUCK_SHARE, STUCK_WALK_M = 0.25, 10.0
UNSTUCK_M = 8.0
PRECISE_M = 0.5  # A receiver that claims this accuracy tracks the carrier, and is never stuck.


class Sighting(NamedTuple):
    """A fix, with the odometry's position at its stamp."""

    t_ns: int
    position: complex
    odom_xy: complex


def why_unusable(lat: float, lon: float, accuracy_m: float, parameters: FusionParameters) -> str:
    """Return what is wrong with a fix on its own, if anything."""
    if not (abs(lat) <= 90 and abs(lon) <= 360) or (lat == 0 and lon == 0):
        return 'no fix: the position is blank or invalid'
    if accuracy_m > parameters.worst_accuracy_m:
        return f'poor accuracy: {accuracy_m:.0f} m'
    return ''


class StuckDetector:
    """Finds a receiver that stays put while the walker goes on, as many do indoors."""

    def __init__(self) -> None:
        self._recent: deque[Sighting] = deque(maxlen=1000)
        self._stuck_at: complex | None = None
        self._odom_xy_when_new = 0j
        self.repeated = False  # Whether the last fix was the one before it over again.

    def why_stuck(self, t_ns: int, position: complex, odom_xy: complex, accuracy_m: float) -> str:
        """Take a fix and the odometry's position at its stamp. Return why it is stuck, if it is."""
        recent = self._recent
        self.repeated = bool(recent) and abs(position - recent[-1].position) < 1e-4
        if not self.repeated:
            self._odom_xy_when_new = odom_xy
        recent.append(Sighting(t_ns, position, odom_xy))
        while recent[0].t_ns < t_ns - WATCHED_NS:
            recent.popleft()

        walked_m = abs(odom_xy - recent[0].odom_xy)
        if accuracy_m <= PRECISE_M:
            self._stuck_at = None
        elif walked_m > STUCK_WALK_M:
            moved_m = max(abs(position - earlier.position) for earlier in recent)
            self._stuck_at = position if moved_m < STUCK_SHARE * walked_m else None
        if self._stuck_at is not None and abs(position - self._stuck_at) > UNSTUCK_M:
            self._stuck_at = None
        if abs(odom_xy - self._odom_xy_when_new) > STILL_M:
            return 'repeated: the same position, though the walker has moved'
        return '' if self._stuck_at is None else 'stuck: the fixes do not move with the walker'
