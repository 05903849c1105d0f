"""Warns of rejected ZUPTs, and of other disagreements between a foot's filter and its samples."""

from __future__ import annotations

from pdr_ros.core.health import FadingCount, Health
from pdr_ros.odometry.foot.inertial.foot_path import FORCED, REJECTED, RESTARTED, FootPath
from pdr_ros.records import SECOND_NS

MEMORY_S = 30.0
FREQUENT = {REJECTED: 5.0, RESTARTED: 2.5, FORCED: 5.0}  # within about that time
RESTARTS = 'inertial: lost the foot {count} ×, and started again from the next stance'
UNRELIABLE = (
    'unreliable',
    'inertial: the track is unreliable, as the samples do not add up to strides; look for '
    'filtered or corrupt data, or a loose sensor',
)
TOO_MANY = {
    REJECTED: (
        'refused stances',
        'inertial: refused {count} stances in which the foot still moved; the track may be wrong',
    ),
    RESTARTED: UNRELIABLE,
    FORCED: UNRELIABLE,
}


class ZuptFaults:
    """Counts rejected ZUPTs, forced ones and restarts, and warns when they are frequent."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._counts = {kind: FadingCount(MEMORY_S, most) for kind, most in FREQUENT.items()}

    def follow(self, path: FootPath) -> None:
        """Report what has become too frequent."""
        for row in path.zupt_fault.nonzero()[0].tolist():
            zupt_fault, t_s = int(path.zupt_fault[row]), int(path.t_ns[row]) / SECOND_NS
            self._health.report('restarts', RESTARTS, zupt_fault == RESTARTED)
            self._health.report(*TOO_MANY[zupt_fault], self._counts[zupt_fault].add(t_s))
