"""Decides whether a node that has ended is started again."""

from __future__ import annotations

import signal

DELAY_S = 1.0
ATTEMPTS = 3  # failures in a row, after which the next would be the same
SOUND_S = 120.0  # a node that lived this long got past its input, and past compiling
ENDED_FROM_OUTSIDE = (0, -signal.SIGINT, -signal.SIGTERM, -signal.SIGKILL)


class RespawnPolicy:
    """One node's failures."""

    def __init__(self, now_s: float) -> None:
        self._started_s, self._failures = now_s, 0

    def has_another(self, status: int, now_s: float) -> bool:
        """Note an end with this exit status, and tell whether to start the node again."""
        if now_s - self._started_s >= SOUND_S:
            self._failures = 0
        self._started_s = now_s
        self._failures += status not in ENDED_FROM_OUTSIDE
        return self._failures < ATTEMPTS
