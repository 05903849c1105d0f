"""The synchroniser's queues, in which a stream's rows wait for the clock to reach their stamps.

Topics are delivered independently. So around a rewind, one topic can still be in the old pass while
another is already in the new one. Only the stamps show which rows belong together.
"""

from __future__ import annotations

import dataclasses
from collections import Counter

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import T, Table
from pdr_ros.pipeline.graph import OPTIONAL
from pdr_ros.records import NEVER_NS, SECOND_NS
from pdr_ros.sensors.jumps import without_excursions
from pdr_ros.sensors.timeline import Timeline

# Rows that are further ahead of the clock or further behind it than this are dropped.
EARLY_NS = {'mag': 1.5e9, 'baro': 1.5e9, 'fixes': 2.5e9, 'velocities': 2.5e9, 'positions': 2.5e9}
LATE_NS = {'mag': 1.5e9, 'baro': 3e9, 'fixes': 10e9, 'velocities': 10e9, 'positions': 10.5e9}
# This is the limit for all other streams. No stage runs this far ahead of another.
DEFAULT_MAX_OFFSET_NS = 20 * SECOND_NS
SILENCE_TIMEOUT_S = {'mag': 3, 'baro': 5}
# Several sources share these streams, each with its own delay, so rows may arrive out of order.
UNORDERED = ('positions',)
# Rows with old stamps are kept this long, in case the clock rewinds too.
REWIND_WAIT_NS = 3 * SECOND_NS
# A warning is given when this many consecutive fixes arrive this late.
LAGGING_FIXES = 5
LAGGING_NS = 1.5e9
LAGGING = (
    "fixes: they arrive {:.1f} s or more after their stamps, by the IMU's clock. That is harmless "
    "if they are only delayed; if the IMU's clock is ahead of theirs, put both on one clock"
)
TOO_EARLY = (
    "positions: left out {{count}}, stamped {:.1f} s or more before the IMU's first sample; put "
    'both on one clock, or stamp a start point 0'
)
OVERFLOW = '{}: dropped the oldest {{count}} samples, as too many were waiting for the IMU'


class StreamQueue:
    """Releases a stream's rows in order, once the clock has reached their stamps."""

    def __init__(
        self,
        name: str,
        empty: Table,
        health: Health,
        dropped: Counter[str],
        *,
        has_delayed_clock: bool,
    ) -> None:
        self._has_delayed_clock = has_delayed_clock
        self._name = name
        self._empty = empty
        self._health = health
        self._dropped = dropped
        self._max_early_ns = int(EARLY_NS.get(name, DEFAULT_MAX_OFFSET_NS))
        self._max_late_ns = int(LATE_NS.get(name, DEFAULT_MAX_OFFSET_NS))
        self._reorder_window_ns = int(LATE_NS[name]) if name in UNORDERED else 0
        self._waiting = empty
        # These rows are either late, or the start of a pass that the clock has not begun yet.
        self._out_of_order = empty
        self._out_of_order_since_ns = NEVER_NS
        self.released_ns = NEVER_NS
        self._now_ns = NEVER_NS
        self._reset_ns = NEVER_NS
        # Rows up to this stamp came before the clock began, so they are not too far ahead of it.
        self._preloaded_ns = NEVER_NS
        self._has_released = False
        self._lagging_count = 0

    def push(self, rows: Table) -> None:
        """Add rows in their order of arrival."""
        if not len(rows):
            return
        is_old = rows.t_ns <= self.released_ns - self._reorder_window_ns
        if is_old.any():
            if not len(self._out_of_order):
                self._out_of_order_since_ns = self._now_ns
            self._out_of_order = self._out_of_order + rows[is_old]
            rows = rows[~is_old]
        self._waiting += rows
        if self._name == 'fixes' and len(rows):
            self._check_lag(self._now_ns - int(rows.t_ns[-1]))

    def release(
        self, first_ns: int, now_ns: int, timeline: Timeline, *, jumping: bool, trailing: bool
    ) -> Table:
        """Return the rows up to `now_ns`. The clock's new rows run from `first_ns` to `now_ns`.

        While the clock is `jumping`, rows far from it may have jumped with it, and are not dropped.
        A `trailing` clock lags the sensors by seconds, as in a fast replay or after a stall, so
        rows may be much further ahead of it.
        """
        previous_ns = self._now_ns
        self._now_ns = now_ns
        if len(self._out_of_order) and now_ns - self._out_of_order_since_ns > REWIND_WAIT_NS:
            self._drop_out_of_order()
        if not len(self._waiting):
            self._check_silence()
            return self._empty
        rows = self._sorted_waiting_rows()
        if now_ns == NEVER_NS:
            self._preloaded_ns = int(rows.t_ns[-1])
        elif now_ns > previous_ns and not jumping:
            max_early_ns = DEFAULT_MAX_OFFSET_NS if trailing else self._max_early_ns
            newest_ns = now_ns + max_early_ns
            if self._has_delayed_clock:  # Other streams pass a clock step before it does.
                newest_ns = timeline.stamp_before(now_ns, -max_early_ns)
            if rows.t_ns[0] <= newest_ns or self._has_released:
                newest_ns = max(newest_ns, self._preloaded_ns)
            rows = self._drop_far_from_clock(rows, previous_ns, first_ns, newest_ns, timeline)
        if len(rows) < len(self._waiting):
            self._dropped[self._name] += len(self._waiting) - len(rows)
        count = rows.count_until(now_ns)
        self._waiting = rows[count:] if count < len(rows) else self._empty
        if count:
            self.released_ns = int(rows.t_ns[count - 1])
            self._has_released = True
        self._check_silence()
        return rows[:count] if count < len(rows) else rows

    def limit(self, max_rows: int) -> None:
        """Bound the memory by dropping the oldest rows, and report them."""
        if len(self._waiting) > max_rows:
            self._report_overflow(len(self._waiting) - max_rows)
            self._waiting = self._waiting[-max_rows:]
        if len(self._out_of_order) > max_rows:
            self._report_overflow(len(self._out_of_order) - max_rows)
            self._out_of_order = self._out_of_order[-max_rows:]

    def restart(self, after_ns: int) -> None:
        """Begin a new pass, with those of its rows that arrived before the clock rewound.

        Unless `after_ns` is `NEVER_NS`, this is a reset after which time continues. Then only the
        rows after that stamp are kept.
        """
        count = len(self._waiting) + len(self._out_of_order)
        if after_ns == NEVER_NS:
            self._waiting = self._out_of_order
        else:
            self._waiting = self._waiting[self._waiting.t_ns > after_ns]
        if count > len(self._waiting):
            self._dropped[self._name] += count - len(self._waiting)
        self._out_of_order = self._empty
        self.released_ns = after_ns
        self._reset_ns = after_ns
        self._preloaded_ns = NEVER_NS
        self._now_ns = NEVER_NS
        self._has_released = False

    def _report_overflow(self, count: int) -> None:
        self._dropped[self._name] += count
        self._health.report(f'{self._name} overflow', OVERFLOW.format(self._name), count)

    def _drop_out_of_order(self) -> None:
        """Drop the late rows. Those that were still on their way at a reset are no fault."""
        late_count = np.count_nonzero(self._out_of_order.t_ns > self._reset_ns)
        text = f'{self._name}: dropped {{count}} samples that were repeated or out of order'
        self._health.report(f'{self._name} late', text, late_count)
        self._dropped[self._name] += len(self._out_of_order)
        self._out_of_order = self._empty

    def _sorted_waiting_rows(self) -> Table:
        """Sort the waiting rows. For a single source, also repair excursions and drop repeats."""
        t_ns = self._waiting.t_ns
        if len(t_ns) < 2 or (t_ns[1:] > t_ns[:-1]).all():
            return self._waiting
        if self._reorder_window_ns:
            return self._waiting[np.argsort(t_ns, kind='stable')]
        t_ns = without_excursions(np.r_[self.released_ns, t_ns])[1:]
        rows = dataclasses.replace(self._waiting, t_ns=t_ns)
        _, unique_rows = np.unique(t_ns, return_index=True)
        return rows[unique_rows]

    def _drop_far_from_clock(
        self, rows: Table, previous_ns: int, first_ns: int, newest_ns: int, timeline: Timeline
    ) -> Table:
        """Return the rows whose stamps are close enough to the clock, and report the others."""
        is_start_of_pass = previous_ns == NEVER_NS
        since_ns = first_ns if is_start_of_pass else previous_ns
        # A slower node may still be sending rows from before a step of the clock.
        oldest_ns = timeline.stamp_before(since_ns, self._max_late_ns)
        if oldest_ns < rows.t_ns[0] and rows.t_ns[-1] <= newest_ns:
            return rows
        kept = rows.between(oldest_ns, newest_ns)
        if self._name == 'positions' and is_start_of_pass:
            stale = rows[: rows.count_until(oldest_ns)]
            return self._prepend_start_position(stale, kept, first_ns)
        if self._name in OPTIONAL and not is_start_of_pass:
            stray_ns = rows.t_ns[-1] if rows.t_ns[-1] > newest_ns else rows.t_ns[0]
            text = (
                f'{self._name}: its stamps are {(stray_ns - self._now_ns) / 1e9:+.1f} s from the '
                "IMU's, so {count} samples were left out; put both on one clock"
            )
            self._health.report(f'{self._name} clock', text, len(rows) - len(kept))
        return kept

    def _prepend_start_position(self, stale: Table, kept: Table, first_ns: int) -> Table:
        """Put the last `stale` position before `kept` if its stamp is 0, which marks a start point.

        Any other position from so long before the walk may be of another place, and is dropped.
        """
        if len(stale) and stale.t_ns[-1] == 0:
            start_ns = int(kept.t_ns.min(initial=first_ns))
            return with_stamp(stale[-1:], start_ns) + kept
        if len(stale) and not len(kept):
            text = TOO_EARLY.format((first_ns - stale.t_ns[-1]) / 1e9)
            self._health.report('positions early', text, len(stale))
        return kept

    def _check_lag(self, lag_ns: int) -> None:
        is_lagging = LAGGING_NS < lag_ns < LATE_NS['fixes']
        self._lagging_count = self._lagging_count + 1 if is_lagging else 0
        if self._lagging_count >= LAGGING_FIXES:
            self._health.report('fixes lag', LAGGING.format(lag_ns / 1e9))

    def _check_silence(self) -> None:
        timeout_s = SILENCE_TIMEOUT_S.get(self._name)
        if timeout_s and self._has_released:
            is_silent = self._now_ns - self.released_ns > timeout_s * SECOND_NS
            text = f'{self._name}: stopped at {self.released_ns / 1e9:.1f} s; going on without it'
            self._health.report(f'{self._name} stopped', text, is_silent)


class UserInputQueue:
    """A queue for a user's inputs, such as a floor plan or a start pose.

    An input is valid however old its stamp is, and replaces the previous one. With `persistent`, as
    for a plan, the last input is released again after every restart.
    """

    def __init__(self, empty: Table, *, persistent: bool) -> None:
        self._empty = empty
        self._waiting = empty
        self._active = empty
        self._persistent = persistent

    def push(self, rows: Table) -> None:
        """Add rows. If several have the same stamp, as during a pause, only the last is kept."""
        if len(rows):
            newest_first = (self._waiting + rows)[::-1]
            _, unique_rows = np.unique(newest_first.t_ns, return_index=True)
            self._waiting = newest_first[unique_rows]

    def release(self, now_ns: int) -> Table:
        """Return the rows up to `now_ns`."""
        count = self._waiting.count_until(now_ns) if len(self._waiting) else 0
        if not count:
            return self._empty
        rows = self._waiting[:count]
        self._waiting = self._waiting[count:]
        if self._persistent:
            self._active = with_stamp(rows[-1:], NEVER_NS + 1)
        return rows

    def restart(self, after_ns: int = NEVER_NS) -> None:
        """Begin a new pass. An input given after the end of the old pass applies from its start.

        With `after_ns`, this is a reset after which time continues. Only persistent inputs survive.
        """
        if after_ns == NEVER_NS:
            latest = (self._active + self._waiting)[-1:]
            self._waiting = with_stamp(latest, NEVER_NS + 1)
        else:
            self._waiting = self._active + self._waiting if self._persistent else self._empty
        self._active = self._empty


def with_stamp(rows: T, t_ns: int) -> T:
    """Return the rows with every stamp set to `t_ns`."""
    return dataclasses.replace(rows, t_ns=np.full(len(rows), t_ns, np.int64))
