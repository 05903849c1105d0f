"""The two published step detectors for a sensor on the body."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import gaussian_smooth, norms
from pdr_ros.core.jit.compiled import Struct, compiled, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.cycle import advance, is_peak, minimum_between, step_clock
from pdr_ros.gait.detector import Window
from pdr_ros.parameters.gait import PeakParameters, PeakValleyParameters
from pdr_ros.records import GRAVITY, TICK_HZ, TICK_S, Ticks, to_ticks
from pdr_ros.sensors.vertical import BodyTicks, Vertical

# A peak must be the maximum within this many ticks on either side.
NEIGHBOUR_TICKS = 10
VALLEY_TICKS = 45  # The valley must follow its peak within this many ticks.


class PeakDetector:
    """Peaks of the low-passed norm that are high enough and far enough apart."""

    def __init__(self, parameters: PeakParameters) -> None:
        self._tuning = tuning(parameters)
        self._clock = step_clock()
        self.delay = to_ticks(3 * parameters.smoothing_s) + NEIGHBOUR_TICKS + 1
        self._window = Window(self.delay, self.delay)

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(ticks, flush, self._classify)

    def _classify(self, ticks: Ticks, start: int, end: int) -> Array:
        signal = gaussian_smooth(norms(ticks.accel) - GRAVITY, self._tuning.smoothing_s * TICK_HZ)
        return _find_peaks(self._clock, self._tuning, signal, start, end)


class PeakValleyDetector:
    """A peak and a valley of the smoothed vertical acceleration, at 1 to 4 Hz."""

    def __init__(self, parameters: PeakValleyParameters) -> None:
        self._tuning = tuning(parameters)
        self._clock = step_clock()
        self.delay = to_ticks(3 * parameters.smoothing_s) + VALLEY_TICKS + 1
        self._window = Window(self.delay + to_ticks(parameters.longest_s), self.delay)
        self._vertical = Vertical()

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(self._vertical.add_to(ticks), flush, self._classify)

    def _classify(self, ticks: BodyTicks, start: int, end: int) -> Array:
        signal = gaussian_smooth(ticks.vertical, self._tuning.smoothing_s * TICK_HZ)
        return _find_cycles(self._clock, self._tuning, signal, start, end)


@compiled
def _find_peaks(clock: Struct, parameters: Struct, signal: Array, start: int, end: int) -> Array:
    phases = np.empty(end - start, np.uint8)
    for i in range(start, end):
        allowed = (
            signal[i] > parameters.height_m_s2
            and clock.ticks_since_step * TICK_S > parameters.interval_s
        )
        phases[i - start] = advance(
            clock, allowed and is_peak(signal, i, NEIGHBOUR_TICKS, NEIGHBOUR_TICKS)
        )
    return phases


@compiled
def _find_cycles(clock: Struct, parameters: Struct, signal: Array, start: int, end: int) -> Array:
    phases = np.empty(end - start, np.uint8)
    for i in range(start, end):
        stepped = clock.ticks_since_step * TICK_S > parameters.shortest_s and is_peak(
            signal, i, NEIGHBOUR_TICKS, NEIGHBOUR_TICKS
        )
        if stepped:
            cycle = signal[max(i - round(parameters.longest_s * TICK_HZ), 0) : i + VALLEY_TICKS]
            # The mean is the residual of the gravity compensation.
            offset = cycle.mean()
            high = signal[i] - offset > parameters.peak_m_s2
            low = minimum_between(signal, i, i + VALLEY_TICKS) - offset < -parameters.valley_m_s2
            in_time = clock.ticks_since_step * TICK_S < parameters.longest_s
            # The first step of a bout has no interval to judge, so it must be twice as high.
            stepped = high and low and (in_time or signal[i] - offset > 2 * parameters.peak_m_s2)
        phases[i - start] = advance(clock, stepped)
    return phases
