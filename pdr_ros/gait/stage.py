"""The gait stage, which turns ticks into spans of time with one gait phase each."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.gait.detector import Detector
from pdr_ros.gait.foot_check import FootCheck
from pdr_ros.gait.local_minimum import LocalMinimumDetector
from pdr_ros.gait.published.adaptive import AdaptiveDetector
from pdr_ros.gait.published.events import EventDetector
from pdr_ros.gait.published.hmm import HmmDetector
from pdr_ros.gait.published.peaks import PeakDetector, PeakValleyDetector
from pdr_ros.gait.published.thresholds import GlrtDetector, ThresholdDetector
from pdr_ros.gait.rhythm import RhythmDetector
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S, Phases, Ticks

SPAN_TICKS = 2  # Short spans let the later stages run evenly instead of in bursts.

DETECTORS: dict[str, Callable[[Config, Health], Detector]] = {
    'local_minimum': lambda config, _: LocalMinimumDetector(config.local_minimum),
    'threshold': lambda config, _: ThresholdDetector(config.threshold),
    'glrt': lambda config, _: GlrtDetector(config.glrt),
    'adaptive': lambda config, _: AdaptiveDetector(config.adaptive),
    'events': lambda config, _: EventDetector(config.events),
    'hmm': HmmDetector,
    'rhythm': lambda config, _: RhythmDetector(config.rhythm),
    'peak': lambda config, _: PeakDetector(config.peak),
    'peak_valley': lambda config, _: PeakValleyDetector(config.peak_valley),
}


class GaitStage:
    """Runs the chosen detector, and restarts it after each gap."""

    def __init__(self, config: Config, health: Health) -> None:
        self._config = config
        self._health = health
        self._detector = DETECTORS[config.gait.method](config, health)
        self._undecided_ns = np.zeros(0, np.int64)
        self._foot_check = FootCheck(health)
        self._last_ns = NEVER_NS
        self._span = struct(start_ns=0, end_ns=0, phase=0, length=0)
        self.latency_s = (self._detector.delay + SPAN_TICKS) * TICK_S

    def process(self, ticks: Ticks, *, flush: bool = False) -> tuple[Phases]:
        """Return the spans that have become final."""
        if self._config.gait.on_foot and len(ticks) and math.isnan(ticks.gyro[0, 0]):
            self._health.report('no gyro', 'imu: a foot preset needs a gyro', fatal=True)
            ticks = ticks[:0]
        phases = Phases.zeros()
        start = 0
        for gap in _find_gaps(ticks.t_ns, self._last_ns).tolist():
            phases += self._detect(ticks[start:gap], flush=True)
            self._restart()
            start = gap
        if len(ticks):
            self._last_ns = int(ticks.t_ns[-1])
        return (phases + self._detect(ticks[start:] if start else ticks, flush),)

    def _restart(self) -> None:
        # The learned model remains valid after a gap.
        if isinstance(self._detector, HmmDetector):
            self._detector.restart()
        else:
            self._detector = DETECTORS[self._config.gait.method](self._config, self._health)

    def _detect(self, ticks: Ticks, flush: bool) -> Phases:
        phase = self._detector.detect(ticks, flush)
        if self._config.gait.on_foot:
            self._foot_check.check(ticks, phase)
        t_ns = np.concatenate((self._undecided_ns, ticks.t_ns))
        self._undecided_ns = t_ns[len(phase) :]
        return Phases(*_join_spans(self._span, t_ns, phase, flush))


@compiled
def _find_gaps(t_ns: Array, last_ns: int) -> Array:
    """Return the indices of the ticks that follow a gap."""
    after_gap = np.empty(len(t_ns), np.bool_)
    for i in range(len(t_ns)):
        after_gap[i] = last_ns != NEVER_NS and t_ns[i] - last_ns > TICK_NS
        last_ns = t_ns[i]
    return np.flatnonzero(after_gap)


@compiled
def _join_spans(span: Struct, t_ns: Array, phase: Array, flush: bool) -> tuple[Array, ...]:
    """Join ticks of one phase into spans, and return their ends, starts and phases."""
    capacity = len(phase) + 1
    ends, starts = np.empty(capacity, np.int64), np.empty(capacity, np.int64)
    span_phases = np.empty(capacity, np.uint8)
    count = 0
    for i in range(capacity):
        changed = phase[i] != span.phase if i < len(phase) else flush
        if span.length == SPAN_TICKS or (span.length > 0 and changed):
            ends[count] = span.end_ns
            starts[count] = span.start_ns
            span_phases[count] = span.phase
            count = count + 1
            span.length = 0
        if i < len(phase):
            if span.length == 0:
                span.start_ns = t_ns[i] - TICK_NS
                span.phase = phase[i]
            span.end_ns = t_ns[i]
            span.length = span.length + 1
    return ends[:count], starts[:count], span_phases[:count]
