"""Decides whether a node that has ended is started again."""

from __future__ import annotations

import signal

DELAY_S = 1.0
MAX_FAILURES = 3  # After this many failures in a row, another start would fail in the same way.
# A node that ran for this long has read its input and compiled its loops, so its count restarts.
HEALTHY_UPTIME_S = 120.0
# These exit statuses mean that the node was stopped from outside, which is not a failure.
STOPPED_FROM_OUTSIDE = (0, -signal.SIGINT, -signal.SIGTERM, -signal.SIGKILL)


class RespawnPolicy:
    """Counts one node's consecutive failures."""

    def __init__(self, now_s: float) -> None:
        self._started_s = now_s
        self._failures = 0

    def should_respawn(self, status: int, now_s: float) -> bool:
        """Record that the node ended with this exit status, and return whether to restart it."""
        if now_s - self._started_s >= HEALTHY_UPTIME_S:
            self._failures = 0
        self._started_s = now_s
        if status not in STOPPED_FROM_OUTSIDE:
            self._failures += 1
        return self._failures < MAX_FAILURES
