"""Decides when a pipeline's inputs are complete, and which of their rows belong together.

The first input is the clock. `admit` holds the clock's rows until the streams of our other nodes
are complete up to them, and says when the walk has ended. `release` then gives the rows of all
other streams up to the clock. Optional sensors are never waited for. A caller whose streams are
complete anyway, such as `pdr run`, does not call `admit`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array, Table
from pdr_ros.odometry.body.lost_steps import LEAD_NS
from pdr_ros.odometry.body.stage import HOLD_NS
from pdr_ros.odometry.output.heading_rows import HEADING_TICKS
from pdr_ros.parameters import Config
from pdr_ros.pipeline.graph import DENSE, USER_INPUTS, producers_of
from pdr_ros.pipeline.progress import Progress, StreamProgress
from pdr_ros.pipeline.queues import StreamQueue, UserInputQueue
from pdr_ros.records import EMPTY, NEVER_NS, SECOND_NS, TICK_NS
from pdr_ros.sensors.clock import REWIND_NS
from pdr_ros.sensors.timeline import Timeline

TIMEOUT_S = 3.0  # A stream that is silent for this long has died, or the walk has ended.
# A longer interval between two calls is a stall of this node or of the clock, not normal pacing.
STALL_S = 0.5
# The rows of one stream that may wait for the clock. A library's caller may push a whole recording.
MAX_WAITING_ROWS = 2_000_000
MAX_WAITING_ROWS_LIVE = 10_000
# A clock may be this far ahead of a stream without changing any result.
ODOMETRY_LEAD_NS = HOLD_NS - LEAD_NS
HEADING_LEAD_NS = HEADING_TICKS * TICK_NS - 1  # There is no heading before the next one.


class Synchroniser:
    """Aligns the inputs of one pipeline. It reads no clock; `admit` is told the time.

    `dropped` counts by stream every row that was not passed on. Those that show a fault are also
    reported to `health`.
    """

    def __init__(self, config: Config, inputs: Sequence[str], health: Health) -> None:
        self._clock = inputs[0]
        self._is_replay = config.node.reliable_sensors
        self.timeout_s = TIMEOUT_S
        self.dropped: Counter[str] = Counter()
        self._queues: dict[str, StreamQueue | UserInputQueue] = {}
        for name in inputs[1:]:
            if name in USER_INPUTS:
                self._queues[name] = UserInputQueue(EMPTY[name], persistent=name == 'plans')
            elif name != 'clock_steps':
                self._queues[name] = StreamQueue(
                    name, EMPTY[name], health, self.dropped, has_delayed_clock=self._clock != 'imu'
                )
        self._max_waiting_rows = MAX_WAITING_ROWS

        self.producers = producers_of(config, inputs)
        self._streams = {
            name: StreamProgress(name, is_dense=name in DENSE)
            for name in (self._clock, *self.producers)
        }
        self._others = [stream for name, stream in self._streams.items() if name != self._clock]
        self._held: Any = EMPTY[self._clock]
        self._admitted_ns = NEVER_NS
        self._told_s: float | None = None
        self._time_s = 0.0  # This leaves out the time for which this node itself was stalled.
        self._flow_start_s: float | None = None
        self._admitted_s = 0.0
        self._catching_up_until_s = 0.0

    @property
    def is_flowing(self) -> bool:
        """Whether the clock has had rows since the last walk ended."""
        return self._flow_start_s is not None

    @property
    def flowing_s(self) -> float:
        """For how long the clock has had rows, which is zero between two walks."""
        return 0.0 if self._flow_start_s is None else self._time_s - self._flow_start_s

    @property
    def is_holding(self) -> bool:
        """Whether rows of the clock are waiting for another stream."""
        return len(self._held) > 0

    def expect(self, stage: str) -> None:
        """Wait for a stage's streams from their start, because its node is known to run."""
        for stream in self._others:
            is_new = stream.complete_ns == NEVER_NS and not self.is_flowing
            if is_new and self.producers[stream.name] == stage:
                stream.is_awaited = True

    def admit(
        self, now_s: float, streams: dict[str, Any], reports: Iterable[Progress] = ()
    ) -> tuple[Table, bool]:
        """Note what has arrived. Return the clock's rows that are ready, and whether to flush.

        Call this several times a second, also with nothing new. `now_s` is any monotonic time.
        """
        if self._told_s is not None:
            self._time_s += min(now_s - self._told_s, STALL_S)
        self._told_s = now_s
        self._max_waiting_rows = MAX_WAITING_ROWS_LIVE
        self._note_arrivals(streams, reports)
        if not self.is_flowing:
            return self._held, False
        if all(map(self._is_finished, self._streams.values())):
            self._flow_start_s = None
            return self._take_at_end(), True
        if self._clock == 'imu':
            # These stages join their inputs by stamp, and the pose now needs each sample at once.
            # They would buffer the samples for ever for a dead stream, so they are flushed.
            has_dead_input = self._clock in streams and any(map(self._is_dead, self._others))
            return self._take(len(self._held)), has_dead_input
        return self._take_complete_rows(), False

    def released_ns(self, now_ns: int) -> int:
        """Return up to which stamp the stages have had the clock and each living dense stream."""
        for stream in self._others:
            queue = self._queues[stream.name]
            if stream.is_dense and isinstance(queue, StreamQueue) and not self._is_dead(stream):
                now_ns = min(now_ns, queue.released_ns)
        return now_ns

    def push(self, name: str, rows: Table) -> None:
        """Queue new rows of an input other than the clock. A stream without a queue is ignored."""
        if name in self._queues:
            self._queues[name].push(rows)

    def release(
        self, first_ns: int, now_ns: int, timeline: Timeline, *, jumping: bool
    ) -> dict[str, Any]:
        """Return the other streams' rows up to the clock, whose new rows span these stamps.

        While the clock is `jumping`, rows far from it may have jumped with it, and are not dropped.
        """
        is_delayed = self._is_replay or self._time_s < self._catching_up_until_s
        trailing = is_delayed and self._clock != 'imu'
        released = {}
        for name, queue in self._queues.items():
            if isinstance(queue, UserInputQueue):
                released[name] = queue.release(now_ns)
            else:
                released[name] = queue.release(
                    first_ns, now_ns, timeline, jumping=jumping, trailing=trailing
                )
                queue.limit(self._max_waiting_rows)
        return released

    def restart(self, after_ns: int) -> None:
        """Begin a new pass. With a stamp other than `NEVER_NS`, time goes on after a reset."""
        for queue in self._queues.values():
            queue.restart(after_ns)

    def _note_arrivals(self, streams: dict[str, Any], reports: Iterable[Progress]) -> None:
        if self._clock in streams:
            if not self.is_flowing:
                self._start_flow()
            self._held += streams[self._clock]
            self._streams[self._clock].heard_s = self._time_s
        for name in self.producers:
            if len(rows := streams.get(name, ())):
                self._streams[name].add_rows(rows.t_ns, self._time_s)
        for report in reports:
            for name, stage in self.producers.items():
                if stage == report.stage:
                    self._streams[name].add_report(report, self._time_s)

    def _start_flow(self) -> None:
        self._flow_start_s = self._time_s
        for stream in self._streams.values():
            stream.has_ended = False
            stream.heard_s = self._time_s
            stream.rows_heard_s = self._time_s
            stream.blocking_since_s = None

    def _is_silent(self, stream: StreamProgress) -> bool:
        return self._time_s - stream.heard_s > self.timeout_s

    def _is_finished(self, stream: StreamProgress) -> bool:
        """Return whether a stream has nothing more to add to the rows that the clock has had."""
        if stream.has_ended or self._is_silent(stream):
            return True
        clock = self._streams[self._clock]
        # A node goes on if only the producer of the clock has died.
        return self._clock != 'imu' and stream.complete_ns > clock.complete_ns + SECOND_NS

    def _is_dead(self, stream: StreamProgress) -> bool:
        """Return whether a dense stream has stopped.

        A producer that still reports may itself be waiting out a timeout, so it gets a second one.
        """
        is_overdue = self._time_s - stream.rows_heard_s > 2 * self.timeout_s
        return stream.is_dense and (is_overdue or self._is_silent(stream))

    def _take_complete_rows(self) -> Table:
        """Return the held rows up to which all awaited streams are complete, pass by pass."""
        rows = self._held[:0]
        while len(self._held):
            count = self._count_rest_of_pass()
            if not count:
                self._begin_pass()
                continue
            t_ns = self._held.t_ns[:count]
            ready = min((self._count_ready(stream, t_ns) for stream in self._others), default=count)
            overflow = len(self._held) - MAX_WAITING_ROWS_LIVE
            rows += self._take(min(max(ready, overflow), count))
            if ready < count:
                break
        return rows

    def _take_at_end(self) -> Table:
        """Return all held rows, and keep count of the rewinds among them."""
        rows = self._held[:0]
        while self._clock != 'imu' and len(self._held):
            if count := self._count_rest_of_pass():
                rows += self._take(count)
            else:
                self._begin_pass()
        return rows + self._take(len(self._held))

    def _count_rest_of_pass(self) -> int:
        """Return how many held rows precede the next rewind."""
        t_ns = np.concatenate(([self._admitted_ns], self._held.t_ns))
        is_rewind = t_ns[1:] < t_ns[:-1] - REWIND_NS
        return int(is_rewind.argmax()) if is_rewind.any() else len(is_rewind)

    def _begin_pass(self) -> None:
        self._admitted_ns = NEVER_NS
        for stream in self._others:
            if stream.complete_ns != NEVER_NS:
                stream.passes_ahead -= 1

    def _count_ready(self, stream: StreamProgress, t_ns: Array) -> int:
        """Return how many of these stamps of the clock need not wait for a stream."""
        if stream.passes_ahead > 0 and self._time_s - stream.rewound_s > 2 * self.timeout_s:
            stream.passes_ahead = 0  # The clock has missed that rewind.
        if not stream.is_awaited or stream.passes_ahead > 0:
            return len(t_ns)
        until_ns = (
            stream.complete_ns + self._lead_ns(stream) if not stream.passes_ahead else NEVER_NS
        )
        if t_ns[-1] <= until_ns:
            return len(t_ns)
        if stream.blocking_since_s is None:
            stream.blocking_since_s = self._time_s
        if self._is_silent(stream) or self._time_s - stream.blocking_since_s > self.timeout_s:
            stream.give_up()
            return len(t_ns)
        return int(t_ns.searchsorted(until_ns, 'right'))

    def _lead_ns(self, stream: StreamProgress) -> int:
        if self._clock == 'headings':
            return ODOMETRY_LEAD_NS
        return HEADING_LEAD_NS if stream.name == 'headings' else 0

    def _take(self, count: int) -> Table:
        """Return the first held rows. After a stall they trail the sensors, which is noted."""
        rows = self._held
        if count == len(rows):
            self._held = EMPTY[self._clock]
        else:
            self._held = rows[count:]
            rows = rows[:count]
        if count:
            if self._time_s - self._admitted_s >= STALL_S:
                self._catching_up_until_s = self._time_s + self.timeout_s
            self._admitted_s = self._time_s
            self._admitted_ns = int(rows.t_ns[-1])
        return rows
