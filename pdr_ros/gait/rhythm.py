"""Our step detector, which looks for rhythmic peaks of the vertical acceleration.

A slow walk has smaller peaks than fidgeting, so a threshold alone cannot separate the two. A
walking bout starts only with a high or a repeating peak. Within a bout, a faint peak at the
expected time is enough. Peaks that are fainter still count once several have kept an even beat.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.filters import gaussian_smooth
from pdr_ros.core.geometry import ZERO, add, dot, norm, unit
from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.cycle import (
    MAX_STEP_TICKS,
    STOPPED_PERIODS,
    advance,
    is_peak,
    minimum_between,
    step_clock,
)
from pdr_ros.gait.detector import Window
from pdr_ros.parameters.gait import RhythmParameters
from pdr_ros.records import GRAVITY, TICK_HZ, Ticks
from pdr_ros.sensors.vertical import BodyTicks, Vertical

# The window reaches this many ticks ahead of and behind the current tick.
AHEAD_TICKS, BEHIND_TICKS = 70, 330
# The valleys of a peak lie within this many ticks on either side of it.
VALLEY_TICKS = 45
MIN_STEP_TICKS = 26
ESTABLISHED_STEPS = 3  # A walking bout is established after this many consecutive steps.
MAX_CONFIDENCE = 2.0  # This much confidence carries a bout over three doubtful peaks.
# A peak this many ticks or more after a step never counts as early. Otherwise one missed step would
# halve the detected cadence permanently.
EARLY_TICKS = 40
# This many ticks of the signal must repeat for it to count as periodic.
CORRELATION_TICKS = 100
CURVATURE_TICKS = 12  # The signal's curvature is taken over this many ticks on either side.
# Peaks keep a beat once this many intervals in a row are each close to the one before.
BEAT_INTERVALS = 3
BEAT_TOLERANCE = 0.2
MAX_BEAT_TICKS = 80


class RhythmDetector:
    """Step detector for a phone or a waist sensor, in any orientation, with or without a gyro."""

    delay = AHEAD_TICKS

    def __init__(self, parameters: RhythmParameters) -> None:
        self._tuning = tuning(parameters)
        self._window = Window(BEHIND_TICKS, AHEAD_TICKS)
        self._vertical = Vertical()
        self._clock = step_clock()
        self._bout = struct(
            height=0.0,
            confidence=0.0,
            swinging=False,
            ticks_since_peak=MAX_STEP_TICKS,
            peak_interval=0,
            even_intervals=0,
        )

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(self._vertical.add_to(ticks), flush, self._classify)

    def _classify(self, ticks: BodyTicks, start: int, end: int) -> Array:
        signal = gaussian_smooth(ticks.vertical, self._tuning.smoothing_s * TICK_HZ)
        return _detect(
            self._clock, self._bout, self._tuning, signal, ticks.accel, ticks.gyro, start, end
        )


@compiled
def _detect(
    clock: Struct,
    bout: Struct,
    parameters: Struct,
    signal: Array,
    accel: Array,
    gyro: Array,
    start: int,
    end: int,
) -> Array:
    phases = np.empty(end - start, np.uint8)
    curvature = _curvature(signal)
    for i in range(start, end):
        if clock.ticks_since_step >= MAX_STEP_TICKS:
            bout.height = bout.confidence = 0.0
        bout.ticks_since_peak += 1
        stopped = clock.ticks_since_step >= STOPPED_PERIODS * clock.period
        # After a stop the phone is often taken out, so the next peak must be convincing.
        if stopped:
            bout.confidence = min(bout.confidence, 0.5)
        established = clock.consecutive_steps >= ESTABLISHED_STEPS and not stopped
        if clock.ticks_since_step == MIN_STEP_TICKS:
            bout.swinging = clock.consecutive_steps >= ESTABLISHED_STEPS and _is_swinging(
                parameters, accel, gyro, i
            )
        swinging = bout.swinging and clock.ticks_since_step < MAX_STEP_TICKS
        peak_signal, reach = (
            (curvature, VALLEY_TICKS - CURVATURE_TICKS) if swinging else (signal, VALLEY_TICKS)
        )
        stepped = clock.ticks_since_step >= MIN_STEP_TICKS and is_peak(
            peak_signal, i, 10, MIN_STEP_TICKS
        )
        stepped = stepped and _is_carried(parameters, accel, gyro, i, established)
        phases[i - start] = advance(
            clock, stepped and _is_step(clock, bout, parameters, peak_signal, i, reach)
        )
    return phases


@compiled
def _curvature(signal: Array) -> Array:
    """Return how far each sample lies above the mean of two neighbours.

    A swinging hand rises once per stride, so every second step is only a shoulder in the signal.
    This filter keeps the component at the step frequency, and a quarter of the component at half
    that frequency.
    """
    curvature = np.empty(len(signal))
    last = len(signal) - 1
    for i in range(len(signal)):
        curvature[i] = (
            signal[i]
            - (signal[max(i - CURVATURE_TICKS, 0)] + signal[min(i + CURVATURE_TICKS, last)]) / 2
        )
    return curvature


@compiled
def _is_swinging(parameters: Struct, accel: Array, gyro: Array, i: int) -> bool:
    """Return whether the sensor swings like a pendulum, about an axis normal to the force."""
    power = 0.0
    for j in range(max(i - CORRELATION_TICKS, 0), i):
        power += dot(gyro[j], gyro[j]) - dot(gyro[j], unit(accel[j])) ** 2
    return power > parameters.swing_rad_s**2 * CORRELATION_TICKS


@compiled
def _is_step(
    clock: Struct, bout: Struct, parameters: Struct, signal: Array, i: int, reach: int
) -> bool:
    """Return whether the peak at tick `i` is a step, and update the bout if it is."""
    rise = signal[i] - minimum_between(signal, i - min(VALLEY_TICKS, clock.ticks_since_step), i)
    fall = signal[i] - minimum_between(signal, i, i + reach)
    height = math.sqrt(rise * fall)
    early = clock.ticks_since_step < min(parameters.spacing * clock.period, EARLY_TICKS)
    on_beat = height >= parameters.gentle * parameters.faint_m_s2 and _count_beat(bout)
    relative_min = (parameters.early if early else parameters.fade) * bout.height
    if height < relative_min or (height < parameters.faint_m_s2 and not on_beat):
        return False
    convincing = (
        on_beat
        or height >= parameters.clear_m_s2
        or _regularity(signal, i + reach) >= parameters.regularity
    )
    if not convincing and bout.confidence < 1:
        return False
    bout.height += max(0.3, 1 / (clock.consecutive_steps + 1)) * (height - bout.height)
    bout.confidence = min(bout.confidence + (0.5 if convincing else -0.4), MAX_CONFIDENCE)
    return True


@compiled
def _count_beat(bout: Struct) -> bool:
    """Note a peak, and return whether it continues a long enough train of evenly spaced peaks."""
    interval = bout.ticks_since_peak
    is_even = abs(interval - bout.peak_interval) <= BEAT_TOLERANCE * interval
    bout.even_intervals = bout.even_intervals + 1 if is_even and interval <= MAX_BEAT_TICKS else 0
    bout.peak_interval = interval
    bout.ticks_since_peak = 0
    return bout.even_intervals >= BEAT_INTERVALS


@compiled
def _regularity(signal: Array, until: int) -> float:
    """Return the highest autocorrelation up to tick `until`, at lags of a step or a stride."""
    last = min(until, len(signal) - 1)
    best = 0.0
    for lag in range(MIN_STEP_TICKS, min(2 * CORRELATION_TICKS + 20, last - CORRELATION_TICKS), 2):
        sum_a = sum_b = sum_aa = sum_bb = sum_ab = 0.0
        for j in range(last - CORRELATION_TICKS, last, 2):
            a, b = signal[j], signal[j - lag]
            sum_a = sum_a + a
            sum_b = sum_b + b
            sum_aa = sum_aa + a * a
            sum_bb = sum_bb + b * b
            sum_ab = sum_ab + a * b
        n = CORRELATION_TICKS / 2
        power = (sum_aa + sum_bb - (sum_a**2 + sum_b**2) / n) / 2
        best = max(best, (sum_ab - sum_a * sum_b / n) / max(power, 1e-9))
    return best


@compiled
def _is_carried(parameters: Struct, accel: Array, gyro: Array, i: int, established: bool) -> bool:
    """Return whether the attitude is steady, unlike that of a sensor being handled or waved.

    Turning the sensor over shortens its mean specific force, which is otherwise gravity. A jogger's
    impacts raise the force's mean norm far above gravity, so that is no measure of steadiness.
    The test is looser once a bout is established, so that a change of grip loses no step.
    """
    last = min(i + AHEAD_TICKS, len(accel) - 1)
    first = max(last - 2 * CORRELATION_TICKS, 0)
    middle = max(last - CORRELATION_TICKS, 0)
    earlier = later = ZERO
    accel_norm_sum = mean_rate = 0.0
    for j in range(first, last + 1):
        if j < middle:
            earlier = add(earlier, accel[j], 1.0)
        else:
            later = add(later, accel[j], 1.0)
            accel_norm_sum += norm(accel[j])
            mean_rate += norm(gyro[j]) / (last + 1 - middle)
    cos_tilt = dot(unit(earlier), unit(later))
    tilted = middle > first + 30 and cos_tilt < math.cos(math.radians(parameters.tilt_deg))
    steady_sum = min(accel_norm_sum, GRAVITY * (last + 1 - middle))
    return not (
        (tilted and not established)
        or norm(later) < (0.5 if established else 1.0) * parameters.steadiness * steady_sum
        or mean_rate > parameters.spin_rad_s
    )
