"""Tracks up to which stamp a stream from another node is complete.

A dense stream shows that by its own rows. A sparse one, such as the steps, cannot: no row may mean
that there was no step, or that it is still on its way. So its producer reports its progress.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS
from pdr_ros.sensors.clock import REWIND_NS

MAX_UNMATCHED = 5000  # At most this many stamps and reports wait for each other.


class Progress(NamedTuple):
    """A node's report that it has published all its rows up to `complete_ns`.

    Topics are delivered independently, so a report may overtake those rows. It therefore names the
    last row that each stream has had since the previous report, and counts once that has arrived.
    """

    stage: str
    complete_ns: int
    last_rows_ns: dict[str, int]
    has_ended: bool = False  # The input has stopped, and the node holds nothing back.


class StreamProgress:
    """What is known of one stream. All times in seconds are the synchroniser's."""

    def __init__(self, name: str, *, is_dense: bool) -> None:
        self.name = name
        self.is_dense = is_dense
        self.complete_ns = NEVER_NS
        self.is_awaited = False
        self.has_ended = False
        self.passes_ahead = 0  # This counts its rewinds, less those of the clock.
        self.rewound_s = 0.0
        self.heard_s = 0.0  # The last row or report came at this time.
        self.rows_heard_s = 0.0
        self.blocking_since_s: float | None = None  # The clock has waited for it since this time.
        self._arrived_ns: deque[int] = deque(maxlen=MAX_UNMATCHED)
        self._reports: deque[Progress] = deque(maxlen=MAX_UNMATCHED)

    def add_rows(self, t_ns: Array, time_s: float) -> None:
        """Note the stamps of new rows."""
        stamps_ns = t_ns.tolist()
        self.heard_s = time_s
        self.rows_heard_s = time_s
        self.has_ended = False
        self._arrived_ns.extend(stamps_ns)
        if self.is_dense:
            for stamp_ns in stamps_ns:
                self._advance(stamp_ns, time_s)
        self._accept_reports(time_s)

    def add_report(self, report: Progress, time_s: float) -> None:
        """Note a report from the stream's producer."""
        self.heard_s = time_s
        self._reports.append(report)
        self._accept_reports(time_s)

    def give_up(self) -> None:
        """Stop waiting for the stream and for its missing rows, until it advances again."""
        self.is_awaited = False
        self.passes_ahead = 0
        self.blocking_since_s = None
        self._reports.clear()

    def _accept_reports(self, time_s: float) -> None:
        """Apply the reports whose rows have arrived. Rows before an arrived one are lost."""
        count = 0
        for index, report in enumerate(self._reports):
            last_ns = report.last_rows_ns.get(self.name)
            if last_ns is None:
                count += count == index
            elif last_ns in self._arrived_ns:
                while self._arrived_ns.popleft() != last_ns:
                    pass
                count = index + 1
        for _ in range(count):
            report = self._reports.popleft()
            self.has_ended = report.has_ended
            if not self.is_dense and report.complete_ns != NEVER_NS:
                self._advance(report.complete_ns, time_s)

    def _advance(self, complete_ns: int, time_s: float) -> None:
        if complete_ns < self.complete_ns - REWIND_NS:
            self.passes_ahead += 1
            self.rewound_s = time_s
        elif complete_ns <= self.complete_ns:
            return
        self.complete_ns = complete_ns
        self.is_awaited = True
        if self.passes_ahead >= 0:
            self.blocking_since_s = None
