"""Tells what a jump of the stamps was: an excursion that returns, a step of the clock, or a gap."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.records import SECOND_NS, ClockSteps, Imu
from pdr_ros.sensors.clock import REWIND_NS, WITNESSES

LONGEST_EXCURSION_NS, MOST_HELD = 3 * SECOND_NS // 2, 10_000
SHORTEST_STEP_NS, DAY_NS = SECOND_NS, 86_400 * SECOND_NS
HISTORY, NEAR = 500, 16  # samples before a jump: all that are kept, and those that show its noise
SMOOTH = 3.0  # the most that an unbroken signal bends at a jump, over the most that it does nearby
UNIQUE = 3.0  # how much better it must go on there than from any earlier sample
EXCURSION = 'imu: the stamps of {count} samples jumped and came back, and were put right'
STEPPED = 'imu: the clock was set forward {{count}} ×, last by {:.6g} s; the walk goes on unbroken'


def excursions(t_ns: Array) -> list[tuple[int, int]]:
    """Return the first row and the end of each short run whose stamps return to where they left."""
    steps_ns = np.diff(t_ns)
    rows = np.flatnonzero(np.abs(steps_ns) > REWIND_NS) + 1
    found: list[tuple[int, int]] = []
    sizes = np.array(steps_ns[rows - 1])
    for k in np.flatnonzero((sizes[1:] < 0) != (sizes[:-1] < 0)).tolist():
        first, end = rows[k : k + 2].tolist()
        span_ns, away_ns = t_ns[end - 1] - t_ns[first], t_ns[end] - t_ns[first - 1]
        returns = 0 <= span_ns <= LONGEST_EXCURSION_NS and 0 < away_ns < span_ns + REWIND_NS
        if returns and not (found and found[-1][1] >= first):
            found.append((first, end))
    return found


def without_excursions(t_ns: Array, shortest: int = 1) -> Array:
    """Return the stamps with those of each excursion spread evenly between its neighbours."""
    runs = [(first, end) for first, end in excursions(t_ns) if end - first >= shortest]
    mended = np.array(t_ns) if runs else t_ns
    for first, end in runs:
        count, before_ns = end - first + 1, mended[first - 1]
        mended[first:end] = before_ns + (mended[end] - before_ns) * np.arange(1, count) // count
    return mended


class Excursions:
    """Repairs stamps that jump and return.

    After a jump across which the signal is smooth, samples wait for the stamps to come back.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._before = self._held = Imu.zeros()

    @property
    def is_waiting(self) -> bool:
        """Whether samples are being held."""
        return len(self._held) > 0

    def process(self, imu: Imu, flush: bool) -> Imu:
        """Return the samples that need not wait. A few stray stamps are left to the `Clock`."""
        imu, start = self._before + self._held + imu, len(self._before)
        end = len(imu)
        if (np.abs(np.diff(imu.t_ns)) > REWIND_NS).any():
            t_ns = without_excursions(imu.t_ns, WITNESSES + 1)
            t_ns[:start] = imu.t_ns[:start]
            self._health.report('imu excursion', EXCURSION, (t_ns != imu.t_ns).sum())
            imu = Imu(t_ns, imu.accel, imu.gyro)
            end = end if flush else _first_open(imu, start)
        self._before, self._held = imu[max(end - NEAR, 0) : end], imu[end:]
        return imu[start:end]


def _first_open(imu: Imu, start: int) -> int:
    """Return the last jump if it may yet be an excursion, or else the end."""
    jumps = np.flatnonzero(np.abs(np.diff(imu.t_ns)) > REWIND_NS) + 1
    row = int(jumps[-1]) if len(jumps) else 0
    if row < max(start, 1) or any(end == row for _, end in excursions(imu.t_ns)):
        return len(imu)
    if imu.t_ns[-1] - imu.t_ns[row] > LONGEST_EXCURSION_NS or len(imu) - row > MOST_HELD:
        return len(imu)
    waits = len(imu) - row <= WITNESSES or _is_smooth(imu[max(row - NEAR, 0) : row], imu[row:])
    return row if waits else len(imu)


class StepFinder:
    """Finds where the clock was set forward. A gap of less than a day must be ruled out too."""

    def __init__(self, health: Health) -> None:
        self._health, self._before = health, Imu.zeros()

    def find(self, imu: Imu) -> ClockSteps:
        """Take samples whose stamps rise."""
        imu, start, steps = self._before + imu, max(len(self._before), 1), []
        for row in np.flatnonzero(np.diff(imu.t_ns[start - 1 :]) > SHORTEST_STEP_NS) + start:
            before, after = imu[max(row - HISTORY, 0) : row], imu[row:]
            jump_ns = int(after.t_ns[0] - before.t_ns[-1])
            if _is_smooth(before[-NEAR:], after) and (
                jump_ns > DAY_NS or _is_unique(before, after)
            ):
                skipped_ns = jump_ns - int(np.median(np.diff(before.t_ns)))
                steps.append({'t_ns': before.t_ns[-1], 'skipped_ns': skipped_ns})
                self._health.report('imu clock step', STEPPED.format(skipped_ns / SECOND_NS))
        self._before = imu[-HISTORY:]
        return ClockSteps.from_rows(steps)


def _sensors(imu: Imu) -> Array:
    """Return the readings by sample, sensor and axis."""
    return np.nan_to_num(np.stack((imu.accel, imu.gyro), axis=1)).clip(-1e6, 1e6)


def _is_smooth(before: Imu, after: Imu) -> bool:
    """Tell whether the signal bends at the jump hardly more than it does beside it."""
    if len(before) < 4 or len(after) < WITNESSES:
        return False
    bends = np.linalg.norm(np.diff(_sensors(before + after[:WITNESSES]), 2, axis=0), axis=2)
    across = [len(before) - 2, len(before) - 1]
    return bool((bends[across] <= SMOOTH * np.delete(bends, across, 0).max(axis=0)).all())


def _is_unique(before: Imu, after: Imu) -> bool:
    """Strides repeat, so a gap may end much as it began, but no more so than earlier strides do."""
    past, (first, second) = _sensors(before), _sensors(after[:2])
    earlier = before.t_ns[1:] < before.t_ns[-1] - SECOND_NS // 4
    bends = np.concatenate((past[:-1] - 2 * past[1:] + first, past[1:] - 2 * first + second), 2)
    noise = np.abs(np.diff(past, 2, axis=0)).mean(axis=(0, 2)) + 1e-9
    residual = np.linalg.norm(bends / noise[:, None], axis=(1, 2))
    return bool(earlier.sum() > NEAR and UNIQUE * residual[-1] < residual[earlier].min())
