"""Estimates height from air pressure, following stairs and lifts but not the weather.

The pressure altitude drifts by metres an hour, and jumps by decimetres at each door. So the height
is held constant until the altitude changes quickly and by a large amount. It then follows the
altitude until that has settled again.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.parameters.sensors import BaroParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Baro

MAX_AGE_NS = 3 * SECOND_NS  # An older sample is not used, and the filter restarts at the next one.
# A sample is a spike if it changes by more than this margin plus the travel of the fastest lifts.
SPIKE_MARGIN_M = 2.0
MAX_CLIMB_M_S = 10.0
MIN_PROGRESS_M = 0.25  # A climb continues while the altitude changes by this much in `settle_s`.
DETECTION_DELAY_S = 4.0  # It takes about this long to detect a climb.
HEIGHT_TIME_CONSTANT_S = 0.3  # During a climb, the height follows the altitude this quickly.
# On a level floor, a climb must reach this multiple of `climb_m`. That is more than the draughts in
# a corridor cause, and less than a storey.
LEVEL_CLIMB_FACTOR = 4.0


class Heights(NamedTuple):
    """The altimeter's output, with one value for each stamp."""

    height_m: Array
    height_without_rebound_m: Array  # This ignores the filter's swing back after a climb.
    rate_m_s: Array
    climbing: Array
    fresh: Array  # This is true where there was a recent pressure sample.


class Altimeter:
    """Estimates the height gained in addition to the height that the caller already knows."""

    def __init__(self, parameters: BaroParameters) -> None:
        self._parameters = tuning(parameters)
        self._baro = Baro.zeros()
        self._state = struct(
            last_output_ns=NEVER_NS,
            # The last accepted pressure sample.
            sample_ns=NEVER_NS,
            sample_interval_s=0.0,
            measured_m=0.0,
            # The tracking filter of the pressure altitude.
            filtered_m=0.0,
            rate_m_s=0.0,
            filter_age_s=0.0,
            # The altitude that corresponds to zero height, and what it has recently absorbed.
            baseline_m=0.0,
            recent_drift_m=0.0,
            suppressed_m=0.0,  # This part was absorbed because the floor was known to be level.
            # The height, and its value after the last accepted climb.
            height_m=0.0,
            floor_m=0.0,
            # The current climb. It ends when the timer runs out.
            last_progress_m=0.0,
            climb_timer_s=0.0,
            climb_direction=0.0,
            furthest_height_m=0.0,
            height_without_rebound_m=0.0,
        )

    def at(self, t_ns: Array, baro: Baro, known_m: Array, level: Array | None = None) -> Heights:
        """Add new pressure samples, and return the height at each stamp in `t_ns`.

        `known_m` is the height that the caller already knows at each stamp. Where `level` is true,
        the caller knows that the floor is level, and only a large change can start a climb.
        """
        level = np.zeros(len(t_ns), bool) if level is None else level
        samples = self._baro + baro if self._parameters.enabled else self._baro
        self._baro = samples.since(int(t_ns[-1])) if len(t_ns) else samples
        columns = _estimate_heights(
            self._state, self._parameters, t_ns, known_m, level, samples.t_ns, samples.pressure_pa
        )
        return Heights(*columns)


@compiled
def pressure_altitude(pressure_pa: float, temperature_c: float) -> float:
    """Return the height above the level of standard pressure, by the hypsometric formula."""
    return 29.271 * (273.15 + temperature_c) * math.log(101325.0 / pressure_pa)


@compiled
def _estimate_heights(
    state: Struct,
    parameters: Struct,
    t_ns: Array,
    known_m: Array,
    level: Array,
    sample_ns: Array,
    pressure_pa: Array,
) -> tuple[Array, ...]:
    """Return the columns of `Heights`."""
    height_m = np.empty(len(t_ns))
    height_without_rebound_m = np.empty(len(t_ns))
    rate_m_s = np.empty(len(t_ns))
    climbing = np.empty(len(t_ns), np.bool_)
    has_recent_sample = np.empty(len(t_ns), np.bool_)
    j = 0
    for i in range(len(t_ns)):
        while j < len(sample_ns) and sample_ns[j] <= t_ns[i]:
            if sample_ns[j] > state.sample_ns:
                altitude_m = pressure_altitude(pressure_pa[j], parameters.temperature_c)
                _add_sample(state, sample_ns[j], altitude_m - known_m[i])
            j += 1
        has_recent_sample[i] = t_ns[i] - state.sample_ns <= MAX_AGE_NS
        if has_recent_sample[i]:
            dt = min((t_ns[i] - state.last_output_ns) / SECOND_NS, 0.1)
            _update_height(state, parameters, dt, level[i])
        climbing[i] = has_recent_sample[i] and state.climb_timer_s > 0
        _update_height_without_rebound(state, parameters, climbing[i])
        height_m[i] = state.height_m
        height_without_rebound_m[i] = state.height_without_rebound_m
        rate_m_s[i] = state.rate_m_s
        state.last_output_ns = t_ns[i]
    return height_m, height_without_rebound_m, rate_m_s, climbing, has_recent_sample


@compiled
def _update_height_without_rebound(state: Struct, parameters: Struct, climbing: bool) -> None:
    """Accumulate the height's changes during a climb, ignoring reversals of up to `climb_m`.

    The tracking filter overshoots at the top of a climb, and its return is not a descent.
    """
    change_m = state.height_m - state.furthest_height_m
    if not climbing:
        state.climb_direction = 0.0
        state.furthest_height_m = state.height_m
    elif change_m * state.climb_direction >= 0 or abs(change_m) > parameters.climb_m:
        if change_m:
            state.climb_direction = math.copysign(1.0, change_m)
        state.furthest_height_m = state.height_m
        state.height_without_rebound_m += change_m


@compiled
def _add_sample(state: Struct, t_ns: int, altitude_m: float) -> None:
    """Accept a sample unless it is a spike. After a gap, restart the filter at the same height."""
    interval_s = (t_ns - state.sample_ns) / SECOND_NS
    if t_ns - state.sample_ns > MAX_AGE_NS:
        state.filtered_m = altitude_m
        state.rate_m_s = 0.0
        state.baseline_m = altitude_m - state.height_m
        state.filter_age_s = 0.0
        interval_s = 0.0
    elif abs(altitude_m - state.measured_m) > SPIKE_MARGIN_M + MAX_CLIMB_M_S * interval_s:
        return
    state.measured_m = altitude_m
    state.sample_ns = t_ns
    state.sample_interval_s = interval_s


@compiled
def _update_height(state: Struct, parameters: Struct, dt: float, is_level: bool) -> None:
    """Advance the tracking filter, and attribute its change either to a climb or to drift."""
    state.filter_age_s += dt
    if state.filter_age_s < parameters.smoothing_s:
        # The first samples are only averaged, to find the baseline.
        state.filtered_m += (state.measured_m - state.filtered_m) * dt / state.filter_age_s
        state.baseline_m = state.filtered_m - state.height_m
        return

    # This second-order filter is critically damped, and follows a steady climb without lag.
    innovation_m = state.measured_m - state.filtered_m
    state.filtered_m += (state.rate_m_s + 2 * innovation_m / parameters.smoothing_s) * dt
    state.rate_m_s += innovation_m / parameters.smoothing_s**2 * dt

    # A sample is held until the next one, so on average it is half an interval old.
    altitude_m = state.filtered_m + state.rate_m_s * state.sample_interval_s / 2
    deviation_m = altitude_m - state.baseline_m - state.height_m
    if is_level and parameters.climb_m and state.climb_timer_s <= 0:
        deviation_m = _suppress_on_level_floor(state, parameters, deviation_m)
    rate_along_suppressed_m_s = state.rate_m_s * math.copysign(1.0, state.suppressed_m)
    if rate_along_suppressed_m_s < parameters.climb_m / parameters.weather_s:
        state.suppressed_m -= state.suppressed_m * dt / DETECTION_DELAY_S
    is_large = abs(deviation_m) > parameters.climb_m
    if state.climb_timer_s <= 0 and not is_large:
        _absorb_drift(state, parameters, deviation_m, dt)
        return

    # What was recently taken for drift was the beginning of this climb.
    state.baseline_m -= state.recent_drift_m
    state.recent_drift_m = 0.0
    state.suppressed_m = 0.0
    state.climb_timer_s -= dt
    if abs(state.filtered_m - state.last_progress_m) > MIN_PROGRESS_M or is_large:
        state.last_progress_m = state.filtered_m
        state.climb_timer_s = parameters.settle_s
    state.height_m += deviation_m * (1 - math.exp(-dt / HEIGHT_TIME_CONSTANT_S))
    if state.climb_timer_s <= 0 and abs(state.height_m - state.floor_m) > parameters.least_climb_m:
        state.floor_m = state.height_m


@compiled
def _suppress_on_level_floor(state: Struct, parameters: Struct, deviation_m: float) -> float:
    """Absorb a deviation into the baseline, and return the deviation that remains.

    If the absorbed deviations add up to so much that the floor itself must be moving, they are
    taken out of the baseline again and returned.
    """
    state.baseline_m += deviation_m
    state.recent_drift_m += deviation_m
    state.suppressed_m += deviation_m
    if abs(state.suppressed_m) < LEVEL_CLIMB_FACTOR * parameters.climb_m:
        return 0.0
    state.baseline_m -= state.suppressed_m
    state.recent_drift_m = 0.0
    return state.suppressed_m


@compiled
def _absorb_drift(state: Struct, parameters: Struct, deviation_m: float, dt: float) -> None:
    """Move the baseline with the drift, and gradually undo a climb that was too small to count."""
    undone_m = (state.floor_m - state.height_m) * dt
    state.height_m += undone_m
    state.baseline_m = state.baseline_m - undone_m + deviation_m * dt / parameters.weather_s
    drift_m_s = deviation_m / parameters.weather_s
    state.recent_drift_m += (drift_m_s - state.recent_drift_m / DETECTION_DELAY_S) * dt
