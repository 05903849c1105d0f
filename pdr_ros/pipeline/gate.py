"""Lets a stream through in step with the stream that is a stage's clock.

Topics are delivered independently, so around a rewind one of them is still in the old pass while
another is in the new. Only the stamps can tell which rows belong together.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import T, Table
from pdr_ros.pipeline.graph import OPTIONAL
from pdr_ros.records import NEVER_NS, SECOND_NS
from pdr_ros.sensors.jumps import without_excursions

MOST_HELD = 5000
EARLY_NS = {'mag': 1.5e9, 'baro': 1.5e9, 'fixes': 2.5e9, 'velocities': 2.5e9, 'positions': 2.5e9}
LATE_NS = {'mag': 1.5e9, 'baro': 3e9, 'fixes': 10e9, 'velocities': 10e9, 'positions': 10.5e9}
SILENT_S = {'mag': 3, 'baro': 5}
UNORDERED = ('positions',)  # several sources share these, each late by its own time
TOLD = ('plans', 'placements')  # a user's word, which no sensor's clock dates
PARKED_NS = 3 * SECOND_NS
STRAY_NS = 20 * SECOND_NS  # no stage runs this far ahead of another
LAGGING_NS, LAGGING_FIXES = 1.5e9, 5  # so many in a row that are so late are no hiccup
LAGGING = (
    "fixes: they arrive {:.1f} s or more after their stamps, by the IMU's clock. That is harmless "
    "if they are only delayed; if the IMU's clock is ahead of theirs, put both on one clock"
)
TOO_EARLY = (
    "positions: left out {{count}}, stamped {:.1f} s or more before the IMU's first sample; put "
    'both on one clock, or stamp a start point 0'
)


class Gate:
    """Releases rows in order, once the clock has reached them.

    In a fast replay a stage may trail the sensors by seconds, which is no fault of their clocks.
    """

    def __init__(self, name: str, empty: Table, health: Health, *, replaying: bool) -> None:
        self._early_ns = STRAY_NS if replaying else int(EARLY_NS.get(name, STRAY_NS))
        self._name, self._empty, self._health = name, empty, health
        self._slack_ns = int(LATE_NS[name]) if name in UNORDERED else 0
        self._waiting = self._parked = empty
        self._released_ns = self._now_ns = self._parked_at_ns = NEVER_NS
        self._heard = False
        self._lagging = 0

    def push(self, rows: Table) -> None:
        """Take rows as they arrived."""
        if not len(rows):
            return
        old = rows.t_ns <= self._released_ns - self._slack_ns
        if old.any():  # late, or the start of a pass that the clock has yet to begin
            if not len(self._parked):
                self._parked_at_ns = self._now_ns
            self._parked, rows = (self._parked + rows[old])[-MOST_HELD:], rows[~old]
        self._waiting += rows
        if self._name == 'fixes' and len(rows):
            self._check_lag(self._now_ns - int(rows.t_ns[-1]))

    def release(self, first_ns: int, now_ns: int, *, jumping: bool = False) -> Table:
        """Return the rows up to the clock's time. Its newest rows run from `first_ns` to that.

        While the clock is `jumping`, rows far ahead of it may have jumped with it, and are kept.
        """
        if now_ns <= self._now_ns:
            self._waiting = self._waiting[-MOST_HELD:] if len(self._waiting) else self._empty
        before_ns, self._now_ns = self._now_ns, now_ns
        if len(self._parked) and now_ns - self._parked_at_ns > PARKED_NS:
            text = f'{self._name}: dropped {{count}} samples that were repeated or out of order'
            self._health.report(f'{self._name} late', text, len(self._parked))
            self._parked = self._empty
        if not len(self._waiting):
            self._check_silence()
            return self._empty
        rows = self._sorted()
        if now_ns > before_ns and not jumping:
            rows = self._drop_off_clock(rows, before_ns, first_ns)
        count = rows.count_until(now_ns)
        self._waiting = rows[count:] if count < len(rows) else self._empty
        if count:
            self._released_ns, self._heard = int(rows.t_ns[count - 1]), True
        self._check_silence()
        return rows[:count] if count < len(rows) else rows

    def restart(self, after_ns: int = NEVER_NS) -> None:
        """Begin a new pass, with those rows of it that came before the clock did."""
        self._waiting = self._parked if after_ns == NEVER_NS else self._empty
        self._parked, self._released_ns, self._now_ns = self._empty, after_ns, NEVER_NS
        self._heard = False

    def _sorted(self) -> Table:
        t_ns = self._waiting.t_ns
        if len(t_ns) < 2 or (t_ns[1:] > t_ns[:-1]).all():
            return self._waiting
        if self._slack_ns:
            return self._waiting[np.argsort(t_ns, kind='stable')]
        t_ns = without_excursions(np.r_[self._released_ns, t_ns])[1:]
        rows = dataclasses.replace(self._waiting, t_ns=t_ns)
        return rows[np.unique(t_ns, return_index=True)[1]]

    def _drop_off_clock(self, rows: Table, before_ns: int, first_ns: int) -> Table:
        early_ns = self._now_ns + self._early_ns
        since_ns = first_ns if before_ns == NEVER_NS else before_ns
        late_ns = since_ns - int(LATE_NS.get(self._name, STRAY_NS))
        if late_ns < rows.t_ns[0] and rows.t_ns[-1] <= early_ns:
            return rows
        kept = rows.between(late_ns, early_ns)
        if self._name == 'positions' and before_ns == NEVER_NS:
            return self._with_start(rows[: rows.count_until(late_ns)], kept, first_ns)
        if self._name in OPTIONAL and before_ns != NEVER_NS:
            stray_ns = rows.t_ns[-1] if rows.t_ns[-1] > early_ns else rows.t_ns[0]
            text = (
                f'{self._name}: its stamps are {(stray_ns - self._now_ns) / 1e9:+.1f} s from the '
                "IMU's, so {count} samples were left out; put both on one clock"
            )
            self._health.report(f'{self._name} clock', text, len(rows) - len(kept))
        return kept

    def _with_start(self, stale: Table, kept: Table, first_ns: int) -> Table:
        """A stamp of 0 means the start. Any other so long before it may be of another place."""
        if len(stale) and stale.t_ns[-1] == 0:
            return stamped(stale[-1:], int(kept.t_ns.min(initial=first_ns))) + kept
        if len(stale) and not len(kept):
            text = TOO_EARLY.format((first_ns - stale.t_ns[-1]) / 1e9)
            self._health.report('positions early', text, len(stale))
        return kept

    def _check_lag(self, lag_ns: int) -> None:
        self._lagging = self._lagging + 1 if LAGGING_NS < lag_ns < LATE_NS['fixes'] else 0
        if self._lagging >= LAGGING_FIXES:
            self._health.report('fixes lag', LAGGING.format(lag_ns / 1e9))

    def _check_silence(self) -> None:
        limit_s = SILENT_S.get(self._name)
        if limit_s and self._heard:
            silent = self._now_ns - self._released_ns > limit_s * SECOND_NS
            text = f'{self._name}: stopped at {self._released_ns / 1e9:.1f} s; going on without it'
            self._health.report(f'{self._name} stopped', text, silent)


class ToldGate:
    """A gate for a user's inputs, such as a plan or a start.

    For what a user tells, which counts however old its stamp, and replaces what was told before.
    With `lasting`, as for a plan, the last row holds through every restart.
    """

    def __init__(self, empty: Table, *, lasting: bool) -> None:
        self._waiting = self._in_force = self._empty = empty
        self._lasting = lasting

    def push(self, rows: Table) -> None:
        """Take rows as they arrived. Of those with one stamp, as in a pause, the last counts."""
        if len(rows):
            newest_first = (self._waiting + rows)[::-1]
            self._waiting = newest_first[np.unique(newest_first.t_ns, return_index=True)[1]]

    def release(self, first_ns: int, now_ns: int, *, jumping: bool = False) -> Table:
        """Return those that the clock has reached."""
        if not len(self._waiting) or not (count := self._waiting.count_until(now_ns)):
            return self._empty
        rows, self._waiting = self._waiting[:count], self._waiting[count:]
        if self._lasting:
            self._in_force = stamped(rows[-1:], NEVER_NS + 1)
        return rows

    def restart(self, after_ns: int = NEVER_NS) -> None:
        """Begin a new pass. What was told after the old one's end is meant for its start."""
        if after_ns == NEVER_NS:
            self._waiting = stamped((self._in_force + self._waiting)[-1:], NEVER_NS + 1)
        else:  # a reset, after which time goes on
            self._waiting = self._in_force + self._waiting if self._lasting else self._empty
        self._in_force = self._empty


def stamped(rows: T, t_ns: int) -> T:
    """Return the rows with this stamp on each."""
    return dataclasses.replace(rows, t_ns=np.full(len(rows), t_ns, np.int64))
