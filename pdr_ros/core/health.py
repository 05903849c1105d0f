"""Collects the warnings of all components, for `/diagnostics`, the log and `summary.json`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import SupportsInt


@dataclass
class Finding:
    """One kind of problem.

    `count` is the total number of affected samples or events. `fatal` means that the problem
    prevents any estimate.
    """

    text: str
    count: int = 0
    fatal: bool = False

    def __str__(self) -> str:
        return self.text.replace('{count}', str(self.count))


class Health:
    """Keeps only the latest finding of each kind, so memory does not grow with each report."""

    def __init__(self) -> None:
        self.findings: dict[str, Finding] = {}
        # The current status messages, by kind. They are information, not warnings.
        self.notes: dict[str, str] = {}

    def report(self, kind: str, text: str, count: SupportsInt = 1, *, fatal: bool = False) -> None:
        """Record `count` more occurrences of a problem. A count of zero records nothing.

        `{count}` in the text is replaced by the total for this kind.
        """
        if count:
            previous_count = self.findings[kind].count if kind in self.findings else 0
            self.findings[kind] = Finding(text, previous_count + int(count), fatal)

    def warnings(self) -> list[str]:
        """Return one line for each kind of problem found so far."""
        return [str(finding) for finding in self.findings.values()]


class FadingCount:
    """Counts events that deserve a warning only when they are frequent.

    The count decays exponentially with `time_constant`, which may be in any unit of time. Events
    are reported while the count exceeds `threshold`.
    """

    def __init__(self, time_constant: float, threshold: float) -> None:
        self._time_constant = time_constant
        self._threshold = threshold
        self._last_event_time = -math.inf
        self._decayed_count = 0.0
        self._unreported = 0

    def add(self, now: float) -> int:
        """Count an event, and return how many to report: none, or all since the last report."""
        decay = math.exp((self._last_event_time - now) / self._time_constant)
        self._decayed_count = self._decayed_count * decay + 1
        self._last_event_time = now
        self._unreported += 1
        to_report = self._unreported if self._decayed_count > self._threshold else 0
        self._unreported -= to_report
        return to_report
