"""Refuses fixes that no noise model describes, and names the mode that the others allow."""

from __future__ import annotations

import math
from collections import deque

from pdr_ros.parameters.fusion import FusionParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Mode

WATCHED_NS = 15 * SECOND_NS
STILL_M = 2.0
STUCK_WALK_M, STUCK_SHARE, UNSTUCK_M = 10.0, 0.25, 8.0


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
        self._recent: deque[tuple[int, complex, complex]] = deque(maxlen=1000)
        self._stuck_at: complex | None = None
        self._new_at = 0j
        self.repeated = False  # whether the last fix was the one before it over again

    def why_stuck(self, t_ns: int, fix: complex, odom_xy: complex) -> str:
        """Take a fix and the odometry's position at its time; return the reason, if it is stuck."""
        recent = self._recent
        self.repeated = repeated = bool(recent) and abs(fix - recent[-1][1]) < 1e-4
        self._new_at = self._new_at if repeated else odom_xy
        recent.append((t_ns, fix, odom_xy))
        while recent[0][0] < t_ns - WATCHED_NS:
            recent.popleft()
        walked_m = abs(odom_xy - recent[0][2])
        if walked_m > STUCK_WALK_M:
            moved_m = max(abs(fix - earlier) for _, earlier, _ in recent)
            self._stuck_at = fix if moved_m < STUCK_SHARE * walked_m else None
        if self._stuck_at is not None and abs(fix - self._stuck_at) > UNSTUCK_M:
            self._stuck_at = None
        if repeated and abs(odom_xy - self._new_at) > STILL_M:
            return 'repeated: the same position, though the walker has moved'
        return '' if self._stuck_at is None else 'stuck: the fixes do not move with the walker'


class Modes:
    """GNSS alone, fused or inertial. It takes several fixes in a row to change the mode."""

    def __init__(self, parameters: FusionParameters) -> None:
        self._parameters = parameters
        self.mode = self._wanted = Mode.INERTIAL
        self.used_ns = NEVER_NS
        self._in_a_row = 0

    def use_fix(self, t_ns: int, accuracy_m: float) -> None:
        """Take note of a fix that passed every test."""
        wanted = Mode.GNSS if accuracy_m <= self._parameters.good_accuracy_m else Mode.FUSED
        self._in_a_row = self._in_a_row + 1 if wanted == self._wanted else 1
        self._wanted, self.used_ns = wanted, t_ns
        if self._in_a_row >= self._parameters.hysteresis_fixes:
            self.mode = wanted
        elif self.mode == Mode.INERTIAL:
            self.mode = Mode.FUSED

    def age_s(self, now_ns: int) -> float:
        """Let time pass, and return that since the last fix used; -1 if there was none."""
        age_s = math.inf if self.used_ns == NEVER_NS else (now_ns - self.used_ns) / SECOND_NS
        if age_s > self._parameters.timeout_s:
            self.mode, self._in_a_row = Mode.INERTIAL, 0
        return -1.0 if age_s == math.inf else age_s
