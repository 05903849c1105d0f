"""The stride stage, which takes each stride's timing from gait events and its length from steps."""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.gait.cycle import MAX_STEP_TICKS
from pdr_ros.parameters import Config
from pdr_ros.records import (
    EMPTY,
    NEVER_NS,
    SECOND_NS,
    TICK_NS,
    GaitEventKind,
    GaitEvents,
    Headings,
    Steps,
    Strides,
    Ticks,
)

MAX_STRIDE_NS = 2 * MAX_STEP_TICKS * TICK_NS  # Anything longer includes a pause.
# If one step of a body's stride lasts this much longer than the other, a contact was missed.
MAX_STEP_RATIO = 1.8
# A step is out before the headings are this far past its stamp, also on separate nodes.
STEP_DELAY_NS = SECOND_NS
HISTORY_NS = 20 * SECOND_NS  # Steps and gaps are kept this long, for events that arrive late.


class _TimedStride(NamedTuple):
    """A stride whose length is not known yet."""

    start_ns: int
    end_ns: int
    stance_s: float
    side: int


class StrideStage:
    """Joins events and steps by their stamps, so it does not matter which of them arrives first."""

    latency_s = 0.0

    def __init__(self, config: Config, health: Health) -> None:
        # A sensor on the body sees the contacts of both feet, and its steps are single steps.
        self._steps_per_stride = 1 if config.gait.on_foot else 2
        self._contacts_ns: deque[int] = deque(maxlen=self._steps_per_stride + 1)
        self._toe_offs_ns: list[int] = []  # These followed the last contact.
        self._pending: deque[_TimedStride] = deque()
        self._steps: Steps = EMPTY['steps']
        self._gaps_ns: deque[tuple[int, int]] = deque()  # The ticks before and after each gap.
        self._last_tick_ns = NEVER_NS
        self._steps_complete_ns = NEVER_NS

    def process(
        self,
        ticks: Ticks,
        gait_events: GaitEvents,
        steps: Steps,
        headings: Headings,
        *,
        flush: bool = False,
    ) -> tuple[Strides]:
        """Return the strides whose steps have come, or never will.

        The ticks only show the gaps, and the headings only how far the odometry has got.
        """
        if len(ticks):
            self._note_gaps(ticks)
        if len(headings):
            self._steps_complete_ns = headings.t_ns.item(-1) - STEP_DELAY_NS
        if len(gait_events):
            for event in gait_events.rows():
                self._add_event(event)
        self._steps += steps

        rows = []
        while self._pending:
            length_m = self._length_m(self._pending[0], flush)
            if length_m is None:
                break
            rows.append(_make_row(self._pending.popleft(), length_m))
        if len(steps) or self._gaps_ns:
            self._drop_history()
        return (Strides.from_rows(rows) if rows else EMPTY['strides'],)

    def _note_gaps(self, ticks: Ticks) -> None:
        if ticks.t_ns.item(-1) - self._last_tick_ns > len(ticks) * TICK_NS:
            t_ns = np.r_[self._last_tick_ns, ticks.t_ns]
            before = np.flatnonzero(np.diff(t_ns) > TICK_NS)
            self._gaps_ns.extend(zip(t_ns[before].tolist(), t_ns[before + 1].tolist()))
        self._last_tick_ns = ticks.t_ns.item(-1)

    def _add_event(self, event: dict[str, Any]) -> None:
        """Note an event, and queue the stride that it ends, if any."""
        end_ns = event['t_ns']
        if event['event'] == GaitEventKind.TOE_OFF:
            self._toe_offs_ns = [*self._toe_offs_ns[-1:], end_ns]
            return
        self._contacts_ns.append(end_ns)
        if self._contacts_form_stride():
            start_ns = self._contacts_ns[0]
            toe_offs_ns = [t_ns for t_ns in self._toe_offs_ns if start_ns < t_ns < end_ns]
            stance_s = (toe_offs_ns[0] - start_ns) / SECOND_NS if toe_offs_ns else math.nan
            self._pending.append(_TimedStride(start_ns, end_ns, stance_s, event['side']))
        self._toe_offs_ns = []

    def _contacts_form_stride(self) -> bool:
        """Return whether the last contacts span one stride, with no pause, gap or missed one."""
        if len(self._contacts_ns) <= self._steps_per_stride or len(self._toe_offs_ns) > 1:
            return False
        start_ns = self._contacts_ns[0]
        end_ns = self._contacts_ns[-1]
        if any(before_ns < end_ns and start_ns < after_ns for before_ns, after_ns in self._gaps_ns):
            return False
        intervals_ns = np.diff(self._contacts_ns)
        is_even = intervals_ns.max() < MAX_STEP_RATIO * intervals_ns.min()
        return bool(is_even) and end_ns - start_ns <= MAX_STRIDE_NS

    def _length_m(self, stride: _TimedStride, flush: bool) -> float | None:
        """Return a stride's length, NaN if the odometry has none, or None if it may still come.

        A step belongs to the contact that is nearest to its end.
        """
        tolerance_ns = (stride.end_ns - stride.start_ns) // (2 * self._steps_per_stride)
        first = self._steps.count_until(stride.start_ns + tolerance_ns)
        last = first + self._steps_per_stride - 1
        if last >= len(self._steps):
            is_overdue = self._steps_complete_ns > stride.end_ns + tolerance_ns
            return math.nan if flush or is_overdue else None
        if abs(self._steps.t_ns.item(last) - stride.end_ns) > tolerance_ns:
            return math.nan
        return float(self._steps.length_m[first : last + 1].sum())

    def _drop_history(self) -> None:
        oldest_ns = self._steps_complete_ns - HISTORY_NS
        self._steps = self._steps.since(oldest_ns)
        while self._gaps_ns and self._gaps_ns[0][1] < oldest_ns:
            self._gaps_ns.popleft()


def _make_row(stride: _TimedStride, length_m: float) -> dict[str, Any]:
    duration_s = (stride.end_ns - stride.start_ns) / SECOND_NS
    return {
        't_ns': stride.end_ns,
        'side': stride.side,
        'duration_s': duration_s,
        'stance_s': stride.stance_s,
        'swing_s': duration_s - stride.stance_s,
        'length_m': length_m,
        'speed_m_s': length_m / duration_s,
    }
