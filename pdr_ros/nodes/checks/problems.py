"""Decides which problems are active, and which of them are due in the log."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from pdr_ros.core.health import Finding

ACTIVE_S = 6.0  # A finding stays active for this long after its last occurrence.
LOG_PERIOD_S = 30.0  # An active problem is logged again after this time.


class Problems(NamedTuple):
    """The texts of the active problems and of those to log, and whether a finding is fatal."""

    active: list[str]
    to_log: list[str]
    is_fatal: bool


class ProblemTracker:
    """Limits how often a problem is logged. One that was cleared counts as new when it returns."""

    def __init__(self) -> None:
        self._findings: dict[str, Finding] = {}
        self._occurred_s: dict[str, float] = {}
        self._logged_s: dict[str, float] = {}

    def update(
        self, findings: Mapping[str, Finding], conditions: Mapping[str, str], now_s: float
    ) -> Problems:
        """Return the current problems. `conditions` are those that last while they are given."""
        for kind in self._logged_s.keys() - findings.keys() - conditions.keys():
            del self._logged_s[kind]
        active = dict(conditions)
        is_fatal = False
        for kind, finding in findings.items():
            previous = self._findings.get(kind)
            if finding is not previous:  # Each report makes a new object.
                self._occurred_s[kind] = now_s
                # A count only grows, unless the finding was cleared since the last update.
                if previous and finding.count <= previous.count:
                    self._logged_s.pop(kind, None)
            if now_s - self._occurred_s[kind] < ACTIVE_S:
                active[kind] = str(finding)
                is_fatal = is_fatal or finding.fatal
        self._findings = dict(findings)
        to_log = []
        for kind, text in active.items():
            if kind not in self._logged_s or now_s - self._logged_s[kind] >= LOG_PERIOD_S:
                self._logged_s[kind] = now_s
                to_log.append(text)
        return Problems(list(active.values()), to_log, is_fatal)
