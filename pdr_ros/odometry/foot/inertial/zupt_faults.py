"""Warns of rejected ZUPTs, and of other disagreements between a foot's filter and its samples."""

from __future__ import annotations

from pdr_ros.core.health import FadingCount, Health
from pdr_ros.odometry.foot.inertial.foot_path import FORCED, REJECTED, RESTARTED, FootPath
from pdr_ros.records import SECOND_NS

# A kind of fault is reported once it exceeds its limit within about `MEMORY_S`.
MEMORY_S = 30.0
FAULT_LIMITS = {REJECTED: 5.0, RESTARTED: 2.5, FORCED: 5.0}

RESTART_WARNING = 'inertial: lost the foot {count} ×, and started again from the next stance'
UNRELIABLE_WARNING = (
    'unreliable',
    'inertial: the track is unreliable, as the samples do not add up to strides; look for '
    'filtered or corrupt data, or a loose sensor',
)
# Each entry holds the key of a warning and its text.
FREQUENT_FAULT_WARNINGS = {
    REJECTED: (
        'refused stances',
        'inertial: refused {count} stances in which the foot still moved; the track may be wrong',
    ),
    RESTARTED: UNRELIABLE_WARNING,
    FORCED: UNRELIABLE_WARNING,
}


class ZuptFaults:
    """Counts rejected ZUPTs, forced ones and restarts, and warns when they are frequent."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._counts = {kind: FadingCount(MEMORY_S, limit) for kind, limit in FAULT_LIMITS.items()}

    def report(self, path: FootPath) -> None:
        """Report each restart in this path, and the faults that have become too frequent."""
        for row in path.zupt_fault.nonzero()[0].tolist():
            fault = int(path.zupt_fault[row])
            t_s = int(path.t_ns[row]) / SECOND_NS
            self._health.report('restarts', RESTART_WARNING, fault == RESTARTED)
            key, text = FREQUENT_FAULT_WARNINGS[fault]
            self._health.report(key, text, self._counts[fault].add(t_s))
