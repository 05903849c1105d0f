"""Our step detector, which looks for rhythmic peaks of the vertical acceleration.

A slow walk has smaller peaks than fidgeting, so a threshold alone cannot separate the two. A
walking bout starts only with a high or a repeating peak. Within a bout, a faint peak at the
expected time is enough.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.filters import gaussian_smooth
from pdr_ros.core.geometry import ZERO, add, dot, norm, unit
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.cycle import LONGEST_STEP, STOPPED, advance, is_peak, lowest, step_clock
from pdr_ros.gait.detector import Window
from pdr_ros.parameters.gait import RhythmParameters
from pdr_ros.records import TICK_HZ, Ticks
from pdr_ros.sensors.vertical import BodyTicks, Vertical

# The window reaches this many ticks ahead of and behind the current tick.
AHEAD, BEHIND = 70, 330
# The valleys of a peak lie within this many ticks on either side of it.
VALLEY = 45
SHORTEST_STEP = 26
ESTABLISHED = 3  # A walking bout is established after this many consecutive steps.
MOST_TRUST = 2.0  # This much confidence carries a bout over three doubtful peaks.
# A peak this many ticks or more after a step never counts as early. Otherwise one missed step would
# halve the detected cadence permanently.
EARLY = 40
# This many ticks of the signal must repeat for it to count as periodic.
COMPARED = 100
BEND = 12  # The signal's curvature is taken over this many ticks on either side.


class RhythmDetector:
    """Step detector for a phone or a waist sensor, in any orientation, with or without a gyro."""

    delay = AHEAD

    def __init__(self, parameters: RhythmParameters) -> None:
        self._tuning = tuning(parameters)
        self._window = Window(BEHIND, AHEAD)
        self._vertical = Vertical()
        self._clock = step_clock()
        self._bout = struct(height=0.0, trust=0.0, swinging=False)

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(self._vertical.add_to(ticks), flush, self._judge)

    def _judge(self, ticks: BodyTicks, start: int, end: int) -> Array:
        signal = gaussian_smooth(ticks.vertical, self._tuning.smoothing_s * TICK_HZ)
        return _detect(
            self._clock, self._bout, self._tuning, signal, ticks.accel, ticks.gyro, start, end
        )


@compiled
def _detect(
    clock: Struct,
    bout: Struct,
    p: Struct,
    signal: Array,
    accel: Array,
    gyro: Array,
    start: int,
    end: int,
) -> Array:
    phases, bends = np.empty(end - start, np.uint8), _bends(signal)
    for i in range(start, end):
        if clock.since >= LONGEST_STEP:
            bout.height = bout.trust = 0.0
        stopped = clock.since >= STOPPED * clock.period
        # After a stop the phone is often taken out, so the next peak must be convincing.
        if stopped:
            bout.trust = min(bout.trust, 0.5)
        established = clock.in_a_row >= ESTABLISHED and not stopped
        if clock.since == SHORTEST_STEP:
            bout.swinging = clock.in_a_row >= ESTABLISHED and _is_swinging(p, accel, gyro, i)
        swinging = bout.swinging and clock.since < LONGEST_STEP
        seen, reach = (bends, VALLEY - BEND) if swinging else (signal, VALLEY)
        stepped = clock.since >= SHORTEST_STEP and is_peak(seen, i, 10, SHORTEST_STEP)
        stepped = stepped and _is_carried(p, accel, gyro, i, established)
        phases[i - start] = advance(clock, stepped and _is_step(clock, bout, p, seen, i, reach))
    return phases


@compiled
def _bends(signal: Array) -> Array:
    """Return how far each sample lies above the mean of two neighbours.

    A swinging hand rises once per stride, so every second step is only a shoulder in the signal.
    This filter keeps the component at the step frequency, and a quarter of the component at half
    that frequency.
    """
    bends, last = np.empty(len(signal)), len(signal) - 1
    for i in range(len(signal)):
        bends[i] = signal[i] - (signal[max(i - BEND, 0)] + signal[min(i + BEND, last)]) / 2
    return bends


@compiled
def _is_swinging(p: Struct, accel: Array, gyro: Array, i: int) -> bool:
    """Return whether the sensor swings like a pendulum, about an axis normal to the force."""
    power = 0.0
    for j in range(max(i - COMPARED, 0), i):
        power += dot(gyro[j], gyro[j]) - dot(gyro[j], unit(accel[j])) ** 2
    return power > p.swing_rad_s**2 * COMPARED


@compiled
def _is_step(clock: Struct, bout: Struct, p: Struct, signal: Array, i: int, reach: int) -> bool:
    """Return whether the peak at tick `i` is a step, and update the bout if it is."""
    rise = signal[i] - lowest(signal, i - min(VALLEY, clock.since), i)
    fall = signal[i] - lowest(signal, i, i + reach)
    height = math.sqrt(rise * fall)
    early = clock.since < min(p.spacing * clock.period, EARLY)
    if height < max(p.faint_m_s2, (p.early if early else p.fade) * bout.height):
        return False
    convincing = height >= p.clear_m_s2 or _regularity(signal, i + reach) >= p.regularity
    if not convincing and bout.trust < 1:
        return False
    bout.height += max(0.3, 1 / (clock.in_a_row + 1)) * (height - bout.height)
    bout.trust = min(bout.trust + (0.5 if convincing else -0.4), MOST_TRUST)
    return True


@compiled
def _regularity(signal: Array, until: int) -> float:
    """Return the highest autocorrelation up to tick `until`, at lags of a step or a stride."""
    last = min(until, len(signal) - 1)
    best = 0.0
    for lag in range(SHORTEST_STEP, min(2 * COMPARED + 20, last - COMPARED), 2):
        sum_a = sum_b = aa = bb = ab = 0.0
        for j in range(last - COMPARED, last, 2):
            a, b = signal[j], signal[j - lag]
            sum_a, sum_b, aa, bb, ab = sum_a + a, sum_b + b, aa + a * a, bb + b * b, ab + a * b
        n = COMPARED / 2
        power = (aa + bb - (sum_a**2 + sum_b**2) / n) / 2
        best = max(best, (ab - sum_a * sum_b / n) / max(power, 1e-9))
    return best


@compiled
def _is_carried(p: Struct, accel: Array, gyro: Array, i: int, established: bool) -> bool:
    """Return whether the attitude is steady, unlike that of a sensor being handled or waved.

    The test is looser once a bout is established, so that a change of grip loses no step.
    """
    last = min(i + AHEAD, len(accel) - 1)
    first, middle = max(last - 2 * COMPARED, 0), max(last - COMPARED, 0)
    earlier = later = ZERO
    strength = spin = 0.0
    for j in range(first, last + 1):
        if j < middle:
            earlier = add(earlier, accel[j], 1.0)
        else:
            later = add(later, accel[j], 1.0)
            strength += norm(accel[j])
            spin += norm(gyro[j]) / (last + 1 - middle)
    agreement = dot(unit(earlier), unit(later))
    tilted = middle > first + 30 and agreement < math.cos(math.radians(p.tilt_deg))
    return not (
        (tilted and not established)
        or norm(later) < (0.5 if established else 1.0) * p.steadiness * strength
        or spin > p.spin_rad_s
    )
