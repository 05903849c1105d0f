"""Decides whether a node that has ended is started again, and where it finds its state."""

from __future__ import annotations

import atexit
import shutil
import signal
import tempfile
from pathlib import Path

from pdr_ros.parameters import Config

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


class TemporaryState:
    """A state file in a fresh folder that only this user can enter.

    The folder is removed once all of its nodes have ended for good, or else when this process ends.
    """

    def __init__(self, node_count: int) -> None:
        self._node_count = node_count
        self.file = Path(tempfile.mkdtemp(prefix='pdr_ros-state-'), 'state')
        atexit.register(self._remove)

    def release(self) -> None:
        """Record that one of the nodes has ended, and will not be started again."""
        self._node_count -= 1
        if not self._node_count:
            self._remove()
            atexit.unregister(self._remove)

    def _remove(self) -> None:
        shutil.rmtree(self.file.parent, ignore_errors=True)


def with_state_for_respawn(config: Config, node_count: int) -> tuple[Config, TemporaryState | None]:
    """Return a configuration that has a state file, and the temporary one if it had none."""
    if config.state.file:
        return config, None
    state = TemporaryState(node_count)
    return config.updated({'state.file': str(state.file)}), state
