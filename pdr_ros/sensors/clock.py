"""Makes the IMU's stamps strictly increasing, and detects rewinds.

A rewind is a jump back in time, as when a bag is played in a loop. The samples between two rewinds
are called a pass.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.parameters.sensors import ImuParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Imu

# Stamps this close together form a burst. They were assigned on arrival, not at measurement.
BURST_NS = 100_000
MAX_BURST_SAMPLES = 200  # A longer burst means that the stamps do not advance at all.
LATE, IN_ORDER, REWOUND = range(3)  # Each stamp is put into one of these classes.
REWIND_NS = SECOND_NS // 2  # A shorter jump back is a late sample, not a rewind.
CONFIRMING_SAMPLES = 3  # This many samples must follow a jump before it is accepted.


@dataclass
class SampleCounter:
    """The count from which stamps are generated when `imu.nominal_rate_hz` is set.

    It survives a reset, so that all nodes keep generating the same stamps.
    """

    first_ns: int = NEVER_NS
    samples: int = 0
    last_original_ns: int = NEVER_NS  # This is the stamp with which the last sample arrived.


class Clock:
    """Drops stray stamps, spreads out bursts, and splits the stream at each rewind."""

    def __init__(
        self,
        parameters: ImuParameters,
        health: Health,
        newest_ns: int,
        counter: SampleCounter | None = None,
    ) -> None:
        self._nominal_rate_hz = parameters.nominal_rate_hz
        self._max_gap_ns = round(parameters.max_gap_s * SECOND_NS)
        self._health = health
        self._unclassified = Imu.zeros()
        self._open_burst = Imu.zeros()
        self._newest_ns = newest_ns
        self._last_output_ns = NEVER_NS
        self._counter = counter or SampleCounter()
        self._is_first_block = True

    def process(self, imu: Imu, flush: bool) -> list[Imu]:
        """Return the samples whose stamps are final, as one table for each pass."""
        if self._nominal_rate_hz:
            return self._stamp_at_nominal_rate(imu) if len(imu) else [imu]
        imu = self._unclassified + imu
        classes, self._newest_ns = _classify_stamps(
            imu.t_ns, self._newest_ns, self._max_gap_ns, flush
        )
        self._unclassified = imu[len(classes) :]
        imu = imu[: len(classes)]
        if (classes == IN_ORDER).all():
            return [self._restamp_bursts(imu, flush)]
        late = classes == LATE
        self._health.report('imu late', 'imu: dropped {count} samples out of order', late.sum())
        imu = imu[~late]
        rewind_rows = np.flatnonzero(classes[~late] == REWOUND).tolist()
        passes = []
        for start, end in zip([0, *rewind_rows], rewind_rows):
            passes.append(self._restamp_bursts(imu[start:end], flush=True))
            self._last_output_ns = NEVER_NS
        last_pass = imu[max(rewind_rows, default=0) :]
        return [*passes, self._restamp_bursts(last_pass, flush)]

    def _stamp_at_nominal_rate(self, imu: Imu) -> list[Imu]:
        """Replace the stamps by evenly spaced ones, counted from the first sample's stamp.

        After a reset, the count restarts only if the stamps have jumped, as for another recording.
        """
        counter = self._counter
        original_ns = int(imu.t_ns[0])
        is_rewind = False
        if self._is_first_block and abs(original_ns - counter.last_original_ns) > REWIND_NS:
            counter.first_ns = original_ns
            counter.samples = 0
            is_rewind = original_ns <= self._newest_ns
        sample_numbers = counter.samples + np.arange(len(imu))
        counter.samples += len(imu)
        counter.last_original_ns = int(imu.t_ns[-1])
        self._is_first_block = False
        period_ns = SECOND_NS / self._nominal_rate_hz
        elapsed_ns = np.rint(sample_numbers * period_ns).astype(np.int64)
        restamped = Imu(counter.first_ns + elapsed_ns, imu.accel, imu.gyro)
        return [imu[:0], restamped] if is_rewind else [restamped]

    def _restamp_bursts(self, imu: Imu, flush: bool) -> Imu:
        """Return the samples of all complete bursts, evenly spaced, and hold back the rest."""
        imu = self._open_burst + imu
        t_ns, moved_count, is_stuck = _spread_bursts(
            imu.t_ns, self._last_output_ns, self._max_gap_ns, flush
        )
        done_count = len(t_ns)
        self._open_burst = imu[done_count:]
        if is_stuck:
            text = (
                f'imu: the stamps stand still at {imu.t_ns[-1] / 1e9:g} s; fill in header.stamp, '
                'or set imu.nominal_rate_hz'
            )
            self._health.report('imu stamps', text, fatal=True)
            self._open_burst = self._open_burst[-MAX_BURST_SAMPLES - 1 :]
        self._health.report(
            'imu bursts', 'imu: spread out {count} samples with equal stamps', moved_count
        )
        if done_count:
            self._last_output_ns = int(t_ns[-1])
        restamped = Imu(t_ns, imu.accel[:done_count], imu.gyro[:done_count])
        return restamped[t_ns > NEVER_NS] if is_stuck else restamped


@compiled
def _classify_stamps(
    t_ns: Array, newest_ns: int, max_gap_ns: int, flush: bool
) -> tuple[Array, int]:
    """Return the class of each stamp, and the last stamp that was accepted.

    Without `flush`, the classes end before a jump whose confirming samples have not arrived yet.
    """
    classes = np.empty(len(t_ns), np.uint8)
    for i in range(len(t_ns)):
        interval_ns = t_ns[i] - newest_ns
        classes[i] = IN_ORDER if interval_ns >= 0 else LATE
        if interval_ns > max_gap_ns or interval_ns < -REWIND_NS:
            if i + CONFIRMING_SAMPLES >= len(t_ns):
                if not flush:
                    return classes[:i], newest_ns
            elif _is_stray(t_ns[i : i + CONFIRMING_SAMPLES + 1], newest_ns):
                classes[i] = LATE
            elif interval_ns < 0:
                classes[i] = REWOUND
        if classes[i] != LATE:
            newest_ns = t_ns[i]
    return classes, newest_ns


@compiled
def _is_stray(t_ns: Array, newest_ns: int) -> bool:
    """Return whether the first stamp is an outlier, after which time continues from `newest_ns`."""
    if t_ns[0] < newest_ns:
        return t_ns[1:].max() >= newest_ns
    return newest_ns <= t_ns[1:].max() < t_ns[0] - REWIND_NS


@compiled
def _spread_bursts(
    t_ns: Array, previous_ns: int, max_gap_ns: int, flush: bool
) -> tuple[Array, int, bool]:
    """Space the stamps of each burst evenly between the previous stamp and the burst's last.

    Return the new stamps, how many were moved, and whether the stamps are stuck. A burst that is
    too long gets NEVER_NS. Without `flush`, the last burst is left out, because it may still grow.
    """
    spread_ns = np.full(len(t_ns), NEVER_NS)
    start = 0
    moved_count = 0
    is_stuck = False
    for end in range(1, len(t_ns) + 1):
        if end < len(t_ns) and t_ns[end] - t_ns[start] < BURST_NS:
            continue
        count = end - start
        last_ns = t_ns[end - 1]
        is_unstamped = count > CONFIRMING_SAMPLES and last_ns == 0 and flush
        is_stuck = is_stuck or count > MAX_BURST_SAMPLES or is_unstamped
        if end == len(t_ns) and not flush:
            break
        if count <= MAX_BURST_SAMPLES:
            span_ns = last_ns - previous_ns
            if span_ns > count * max_gap_ns:
                # No recent stamp precedes this burst, so the interval to the next one is used.
                span_ns = min(t_ns[end] - last_ns, max_gap_ns) if end < len(t_ns) else count
            for i in range(start, end):
                spread_ns[i] = last_ns - span_ns * (end - 1 - i) // count
            moved_count += count - 1
            previous_ns = last_ns
        start = end
    return spread_ns[:start], moved_count, is_stuck
