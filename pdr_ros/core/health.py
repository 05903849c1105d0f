"""Where every part says how it is doing, for `/diagnostics`, the log and `summary.json`."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import SupportsInt


@dataclass
class Finding:
    """One kind of trouble. `count` adds up its samples or events; `fatal` means no estimate."""

    text: str
    count: int = 0
    fatal: bool = False

    def __str__(self) -> str:
        return self.text.replace('{count}', str(self.count))


class Health:
    """The latest finding of each kind, so memory does not grow with the number of reports."""

    def __init__(self) -> None:
        self.findings: dict[str, Finding] = {}
        self.notes: dict[str, str] = {}  # by kind: what is in force at present, which is no trouble

    def report(self, kind: str, text: str, count: SupportsInt = 1, *, fatal: bool = False) -> None:
        """Note `count` more cases of a kind. `{count}` in the text stands for their total."""
        if count:
            before = self.findings[kind].count if kind in self.findings else 0
            self.findings[kind] = Finding(text, before + int(count), fatal)

    def warnings(self) -> list[str]:
        """Return one line for each kind found so far."""
        return [str(finding) for finding in self.findings.values()]


class FadingCount:
    """Counts cases that are worth a warning only when frequent. Time is in any unit."""

    def __init__(self, memory: float, frequent: float) -> None:
        self._memory, self._frequent = memory, frequent
        self._then, self._recent, self._unreported = -math.inf, 0.0, 0

    def add(self, now: float) -> int:
        """Take a case, and return how many to report: none, or all since the last report."""
        self._recent = self._recent * math.exp((self._then - now) / self._memory) + 1
        self._then, self._unreported = now, self._unreported + 1
        due = self._unreported if self._recent > self._frequent else 0
        self._unreported -= due
        return due
