"""Makes the IMU's stamps strictly increasing, and finds where time starts over."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.parameters.sensors import ImuParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Imu

BURST_NS = 100_000  # stamps this close were given on arrival, not when measured
LONGEST_BURST = 200
LATE, IN_ORDER, REWOUND = 0, 1, 2
REWIND_NS = SECOND_NS // 2  # a step back shorter than this is only lateness
WITNESSES = 3  # samples that must follow a jump before it is believed


@dataclass
class Count:
    """The time that `imu.nominal_rate_hz` gives. It outlasts a reset, so all nodes keep to one."""

    first_ns: int = NEVER_NS
    samples: int = 0
    stated_ns: int = NEVER_NS  # the last sample's own stamp


class Clock:
    """Drops stray stamps, spreads bursts out, and cuts the stream where it rewinds."""

    def __init__(
        self, parameters: ImuParameters, health: Health, newest_ns: int, count: Count | None = None
    ) -> None:
        self._rate_hz = parameters.nominal_rate_hz
        self._gap_ns = round(parameters.max_gap_s * SECOND_NS)
        self._health = health
        self._unjudged = self._burst = Imu.zeros()
        self._newest_ns, self._spread_ns = newest_ns, NEVER_NS
        self._count, self._is_fresh = count or Count(), True

    def process(self, imu: Imu, flush: bool) -> list[Imu]:
        """Return the samples that are settled. Each list item after the first follows a rewind."""
        if self._rate_hz:
            return self._count_out(imu) if len(imu) else [imu]
        imu = self._unjudged + imu
        verdicts, self._newest_ns = _judge(imu.t_ns, self._newest_ns, self._gap_ns, flush)
        imu, self._unjudged = imu[: len(verdicts)], imu[len(verdicts) :]
        if (verdicts == IN_ORDER).all():
            return [self._spread(imu, flush)]
        late = verdicts == LATE
        self._health.report('imu late', 'imu: dropped {count} samples out of order', late.sum())
        imu, starts = imu[~late], np.flatnonzero(verdicts[~late] == REWOUND).tolist()
        passes = []
        for start, end in zip([0, *starts], starts):
            passes.append(self._spread(imu[start:end], flush=True))
            self._spread_ns = NEVER_NS
        return [*passes, self._spread(imu[max(starts, default=0) :], flush)]

    def _count_out(self, imu: Imu) -> list[Imu]:
        """Count from the first stamp; after a reset, only if that is of another recording."""
        count, stated_ns, rewound = self._count, int(imu.t_ns[0]), False
        if self._is_fresh and abs(stated_ns - count.stated_ns) > REWIND_NS:
            count.first_ns, count.samples, rewound = stated_ns, 0, stated_ns <= self._newest_ns
        numbers = count.samples + np.arange(len(imu))
        count.samples += len(imu)
        count.stated_ns, self._is_fresh = int(imu.t_ns[-1]), False
        since_first = np.rint(numbers * (SECOND_NS / self._rate_hz)).astype(np.int64)
        counted = Imu(count.first_ns + since_first, imu.accel, imu.gyro)
        return [imu[:0], counted] if rewound else [counted]

    def _spread(self, imu: Imu, flush: bool) -> Imu:
        imu = self._burst + imu
        t_ns, moved, stuck = _spread_bursts(imu.t_ns, self._spread_ns, self._gap_ns, flush)
        done, self._burst = len(t_ns), imu[len(t_ns) :]
        if stuck:
            text = (
                f'imu: the stamps stand still at {imu.t_ns[-1] / 1e9:g} s; fill in header.stamp, '
                'or set imu.nominal_rate_hz'
            )
            self._health.report('imu stamps', text, fatal=True)
            self._burst = self._burst[-LONGEST_BURST - 1 :]
        self._health.report(
            'imu bursts', 'imu: spread out {count} samples with equal stamps', moved
        )
        if done:
            self._spread_ns = int(t_ns[-1])
        ordered = Imu(t_ns, imu.accel[:done], imu.gyro[:done])
        return ordered[t_ns > NEVER_NS] if stuck else ordered


@compiled
def _judge(t_ns: Array, newest_ns: int, gap_ns: int, flush: bool) -> tuple[Array, int]:
    """Judge each stamp, stopping at a jump whose witnesses are still to come."""
    verdicts = np.empty(len(t_ns), np.uint8)
    for i in range(len(t_ns)):
        step = t_ns[i] - newest_ns
        verdicts[i] = IN_ORDER if step >= 0 else LATE
        if step > gap_ns or step < -REWIND_NS:
            if i + WITNESSES >= len(t_ns):
                if not flush:
                    return verdicts[:i], newest_ns
            elif _is_stray(t_ns[i : i + WITNESSES + 1], newest_ns):
                verdicts[i] = LATE
            elif step < 0:
                verdicts[i] = REWOUND
        if verdicts[i] != LATE:
            newest_ns = t_ns[i]
    return verdicts, newest_ns


@compiled
def _is_stray(t_ns: Array, newest_ns: int) -> bool:
    """Tell whether time, having jumped to the first stamp, goes on from where it was before."""
    if t_ns[0] < newest_ns:
        return t_ns[1:].max() >= newest_ns
    return newest_ns <= t_ns[1:].max() < t_ns[0] - REWIND_NS


@compiled
def _spread_bursts(
    t_ns: Array, before_ns: int, gap_ns: int, flush: bool
) -> tuple[Array, int, bool]:
    """Space each burst evenly back to the stamp before it. The last waits: it may still grow."""
    spread = np.full(len(t_ns), NEVER_NS)
    start, moved, stuck = 0, 0, False
    for end in range(1, len(t_ns) + 1):
        if end < len(t_ns) and t_ns[end] - t_ns[start] < BURST_NS:
            continue
        count, last_ns = end - start, t_ns[end - 1]
        stuck = stuck or count > LONGEST_BURST or (count > WITNESSES and last_ns == 0 and flush)
        if end == len(t_ns) and not flush:
            break
        if count <= LONGEST_BURST:
            span = last_ns - before_ns
            if span > count * gap_ns:  # nothing before it: go by the burst that follows
                span = min(t_ns[end] - last_ns, gap_ns) if end < len(t_ns) else count
            for i in range(start, end):
                spread[i] = last_ns - span * (end - 1 - i) // count
            moved += count - 1
            before_ns = last_ns
        start = end
    return spread[:start], moved, stuck
