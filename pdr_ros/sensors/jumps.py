"""Classifies a jump of the stamps as an excursion, a clock step or a gap.

In an excursion, the stamps jump away and soon return. In a clock step, the clock is set forward
while the signal continues without a break. In a gap, samples are really missing.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.records import SECOND_NS, ClockSteps, Imu
from pdr_ros.sensors.clock import CONFIRMING_SAMPLES, REWIND_NS

LONGEST_EXCURSION_NS = 3 * SECOND_NS // 2
MAX_HELD_SAMPLES = 10_000
SHORTEST_STEP_NS = SECOND_NS
DAY_NS = 86_400 * SECOND_NS
HISTORY_SAMPLES = 500  # This many samples before a jump are kept for comparison.
NEARBY_SAMPLES = 16  # This many samples before a jump show the signal's noise.
# At a jump, a continuous signal's second difference is at most this multiple of the largest nearby.
SMOOTHNESS_FACTOR = 3.0
# After a clock step, the signal must fit the last sample this many times better than earlier ones.
UNIQUENESS_FACTOR = 3.0
EXCURSION = 'imu: the stamps of {count} samples jumped and came back, and were put right'
STEPPED = 'imu: the clock was set forward {{count}} ×, last by {:.6g} s; the walk goes on unbroken'


class Excursion(NamedTuple):
    """The rows from `first` up to but excluding `end`, whose stamps are displaced."""

    first: int
    end: int


def find_excursions(t_ns: Array) -> list[Excursion]:
    """Return each short run of rows whose stamps jump away and then return to where they left."""
    intervals_ns = np.diff(t_ns)
    jump_rows = np.flatnonzero(np.abs(intervals_ns) > REWIND_NS) + 1
    is_backward = np.array(intervals_ns[jump_rows - 1]) < 0
    excursions: list[Excursion] = []
    for k in np.flatnonzero(is_backward[1:] != is_backward[:-1]).tolist():
        first, end = jump_rows[k : k + 2].tolist()
        inner_span_ns = t_ns[end - 1] - t_ns[first]
        outer_span_ns = t_ns[end] - t_ns[first - 1]
        is_brief = 0 <= inner_span_ns <= LONGEST_EXCURSION_NS
        returns = is_brief and 0 < outer_span_ns < inner_span_ns + REWIND_NS
        overlaps_previous = bool(excursions) and excursions[-1].end >= first
        if returns and not overlaps_previous:
            excursions.append(Excursion(first, end))
    return excursions


def without_excursions(t_ns: Array, min_samples: int = 1) -> Array:
    """Return the stamps, with those of each excursion spread evenly between its neighbours."""
    excursions = [run for run in find_excursions(t_ns) if run.end - run.first >= min_samples]
    repaired_ns = np.array(t_ns) if excursions else t_ns
    for first, end in excursions:
        intervals = end - first + 1
        before_ns = repaired_ns[first - 1]
        span_ns = repaired_ns[end] - before_ns
        repaired_ns[first:end] = before_ns + span_ns * np.arange(1, intervals) // intervals
    return repaired_ns


class ExcursionRepair:
    """Repairs IMU stamps that jump and return.

    If the signal is smooth across a jump, the samples after it are held in case the stamps return.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._history = Imu.zeros()
        self._held = Imu.zeros()

    @property
    def is_holding_samples(self) -> bool:
        """Whether samples are being held after a jump."""
        return len(self._held) > 0

    def process(self, imu: Imu, flush: bool) -> Imu:
        """Return the samples that need not be held. Very short excursions are left to `Clock`."""
        imu = self._history + self._held + imu
        start = len(self._history)
        end = len(imu)
        if (np.abs(np.diff(imu.t_ns)) > REWIND_NS).any():
            t_ns = without_excursions(imu.t_ns, CONFIRMING_SAMPLES + 1)
            t_ns[:start] = imu.t_ns[:start]
            self._health.report('imu excursion', EXCURSION, (t_ns != imu.t_ns).sum())
            imu = Imu(t_ns, imu.accel, imu.gyro)
            if not flush:
                end = _first_row_to_hold(imu, start)
        self._history = imu[max(end - NEARBY_SAMPLES, 0) : end]
        self._held = imu[end:]
        return imu[start:end]


def _first_row_to_hold(imu: Imu, start: int) -> int:
    """Return the row after the last jump if that may still be an excursion, or else `len(imu)`."""
    jump_rows = np.flatnonzero(np.abs(np.diff(imu.t_ns)) > REWIND_NS) + 1
    row = int(jump_rows[-1]) if len(jump_rows) else 0
    if row < max(start, 1) or any(run.end == row for run in find_excursions(imu.t_ns)):
        return len(imu)
    samples_since = len(imu) - row
    if imu.t_ns[-1] - imu.t_ns[row] > LONGEST_EXCURSION_NS or samples_since > MAX_HELD_SAMPLES:
        return len(imu)
    before = imu[max(row - NEARBY_SAMPLES, 0) : row]
    must_hold = samples_since <= CONFIRMING_SAMPLES or _is_smooth(before, imu[row:])
    return row if must_hold else len(imu)


class ClockStepDetector:
    """Detects where the clock was set forward.

    The signal must be smooth across the jump. A jump of up to a day could still be a gap, so it
    must also pass `_is_unique_continuation`.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._history = Imu.zeros()

    def detect(self, imu: Imu) -> ClockSteps:
        """Return the clock steps in these new samples, whose stamps must be increasing."""
        imu = self._history + imu
        start = max(len(self._history), 1)
        jump_rows = np.flatnonzero(np.diff(imu.t_ns[start - 1 :]) > SHORTEST_STEP_NS) + start
        clock_steps = []
        for row in jump_rows:
            before = imu[max(row - HISTORY_SAMPLES, 0) : row]
            after = imu[row:]
            jump_ns = int(after.t_ns[0] - before.t_ns[-1])
            is_smooth = _is_smooth(before[-NEARBY_SAMPLES:], after)
            if is_smooth and (jump_ns > DAY_NS or _is_unique_continuation(before, after)):
                skipped_ns = jump_ns - int(np.median(np.diff(before.t_ns)))
                clock_steps.append({'t_ns': before.t_ns[-1], 'skipped_ns': skipped_ns})
                self._health.report('imu clock step', STEPPED.format(skipped_ns / SECOND_NS))
        self._history = imu[-HISTORY_SAMPLES:]
        return ClockSteps.from_rows(clock_steps)


def _stack_readings(imu: Imu) -> Array:
    """Return the readings as finite numbers, indexed by sample, sensor and axis."""
    return np.nan_to_num(np.stack((imu.accel, imu.gyro), axis=1)).clip(-1e6, 1e6)


def _is_smooth(before: Imu, after: Imu) -> bool:
    """Return whether the signal's second difference at a jump is comparable to that nearby."""
    if len(before) < 4 or len(after) < CONFIRMING_SAMPLES:
        return False
    readings = _stack_readings(before + after[:CONFIRMING_SAMPLES])
    second_differences = np.linalg.norm(np.diff(readings, 2, axis=0), axis=2)
    at_jump = [len(before) - 2, len(before) - 1]
    largest_nearby = np.delete(second_differences, at_jump, 0).max(axis=0)
    return bool((second_differences[at_jump] <= SMOOTHNESS_FACTOR * largest_nearby).all())


def _is_unique_continuation(before: Imu, after: Imu) -> bool:
    """Return whether `after` continues the last sample of `before` far better than earlier ones.

    Strides repeat, so the signal can be smooth across a real gap by chance. But it then continues
    earlier strides about equally well.
    """
    past = _stack_readings(before)
    first, second = _stack_readings(after[:2])
    is_earlier = before.t_ns[1:] < before.t_ns[-1] - SECOND_NS // 4
    # These are the two second differences at the joint, if `after` followed each past sample.
    second_differences = np.concatenate(
        (past[:-1] - 2 * past[1:] + first, past[1:] - 2 * first + second), axis=2
    )
    noise = np.abs(np.diff(past, 2, axis=0)).mean(axis=(0, 2)) + 1e-9
    residual = np.linalg.norm(second_differences / noise[:, None], axis=(1, 2))
    if is_earlier.sum() <= NEARBY_SAMPLES:
        return False
    return bool(UNIQUENESS_FACTOR * residual[-1] < residual[is_earlier].min())
