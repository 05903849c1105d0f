"""Notices movement that the steps do not explain, so that the odometry's covariance can grow."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import add, store
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.gait.cycle import MAX_STEP_TICKS
from pdr_ros.odometry.body.steps.error_filter import StepErrorFilter
from pdr_ros.odometry.body.steps.preintegration import (
    INTERVAL_NS,
    INTERVAL_S,
    Intervals,
    Preintegrator,
)
from pdr_ros.records import EMPTY, NEVER_NS, SECOND_NS, TICK_NS, Headings, StepErrors, Steps, Ticks

# Every step that overlaps an interval has ended this long after it.
DELAY_NS = MAX_STEP_TICKS * TICK_NS
# The usual drift already covers an error up to this share of the steps' speed.
USUAL_SHARE = 0.2
# Errors add up as one for about this long, so a brief error adds little and a lasting one much.
ERROR_MEMORY_S = 30.0
# The filter sees about half of an error, because a steady velocity soon looks like standing.
ERROR_GAIN = 2.0
# A step that may have been on the spot is uncertain by this share of its length, 1 σ.
DOUBTFUL_SHARE = 0.5
# An error is serious above this speed plus this share of the steps' speed.
SERIOUS_M_S = 0.05
SERIOUS_SHARE = 0.5
# A warning is given when errors have been serious for this long, within about two minutes. The time
# of a fast error counts in proportion to its speed.
WARNING_S = 15.0
WARNING_MEMORY_S = 120.0
FAST_ERROR_M_S = 0.5
UNEXPLAINED = (
    'steps: they do not explain the movement that the IMU senses, as on wheels or in a very slow '
    'or sideways walk; the track is unreliable there, and the covariance is wider'
)


class InertialCheck:
    """Checks the steps of a sensor on the body against its integrated acceleration."""

    def __init__(self, health: Health) -> None:
        self._health = health
        self._preintegrator = Preintegrator()
        self._filter = StepErrorFilter()
        self._intervals = Intervals.zeros()
        self._headings = Headings.zeros()
        self._steps = Steps.zeros()
        self._doubtful_steps = Steps.zeros()
        self._last_tick_ns = NEVER_NS
        self._serious_s = 0.0
        self._unexplained_m = 0.0
        self._last_error_ns = NEVER_NS

    def check(
        self, ticks: Ticks, headings: Headings, steps: Steps, doubtful_steps: Steps
    ) -> StepErrors:
        """Return the errors that have become known. Like a step, each is stamped at that time.

        `steps` must be complete up to the last tick or the last heading, whichever is earlier.
        `doubtful_steps` are those among them that may have been on the spot.
        """
        self._headings += headings
        self._steps += steps
        self._doubtful_steps += doubtful_steps
        if len(ticks):
            self._intervals += self._preintegrator.integrate(ticks)
            self._last_tick_ns = int(ticks.t_ns[-1])
        if not len(self._headings):
            return EMPTY['step_errors']
        complete_ns = min(self._last_tick_ns, int(self._headings.t_ns[-1])) - DELAY_NS
        count = self._intervals.count_until(complete_ns)
        errors = self._check_intervals(count) if count else EMPTY['step_errors']
        if count or not len(self._intervals):
            self._headings = self._headings.since(complete_ns)
            self._steps = self._steps.since(complete_ns - INTERVAL_NS)
            self._doubtful_steps = self._doubtful_steps.since(complete_ns - INTERVAL_NS)
        return errors

    def _check_intervals(self, count: int) -> StepErrors:
        intervals = self._intervals[:count]
        self._intervals = self._intervals[count:]
        steps = self._steps
        stepped = _spread_steps(intervals.t_ns, steps.t_ns, steps.duration_s, steps.displacement)
        rows = np.maximum(self._headings.t_ns.searchsorted(intervals.t_ns, 'right') - 1, 0)
        orientation = self._headings.orientation[rows]
        wrong_probability, error_m_s = self._filter.update(intervals, stepped, orientation)
        step_speed = np.hypot(stepped[:, 0], stepped[:, 1]) / INTERVAL_S
        is_wrong = (wrong_probability > 0.5) & (error_m_s > USUAL_SHARE * step_speed)
        doubt_m = self._doubt_m(intervals.t_ns)
        has_error = is_wrong | (doubt_m > 0)
        if not has_error.any():
            return EMPTY['step_errors']
        t_ns = intervals.t_ns + DELAY_NS
        columns = (t_ns, error_m_s * is_wrong, step_speed, doubt_m)
        errors = zip(*(values[has_error].tolist() for values in columns))
        return StepErrors(t_ns[has_error], np.array([self._add_error(*error) for error in errors]))

    def _doubt_m(self, end_ns: Array) -> Array:
        """Return the uncertainty that doubtful steps add in each interval."""
        steps = self._doubtful_steps
        stepped = _spread_steps(end_ns, steps.t_ns, steps.duration_s, steps.displacement)
        return DOUBTFUL_SHARE * np.hypot(stepped[:, 0], stepped[:, 1])

    def _add_error(self, t_ns: int, error_m_s: float, step_speed: float, doubt_m: float) -> float:
        """Note one interval's error, warn if errors have lasted, and return the variance to add."""
        elapsed_s = (t_ns - self._last_error_ns) / SECOND_NS
        self._last_error_ns = t_ns
        self._serious_s *= math.exp(-elapsed_s / WARNING_MEMORY_S)
        if error_m_s > SERIOUS_M_S + SERIOUS_SHARE * step_speed:
            self._serious_s += INTERVAL_S * max(error_m_s / FAST_ERROR_M_S, 1.0)
            self._health.report('unexplained', UNEXPLAINED, self._serious_s > WARNING_S)

        earlier_m = self._unexplained_m * math.exp(-elapsed_s / ERROR_MEMORY_S)
        added_m = ERROR_GAIN * (error_m_s - USUAL_SHARE * step_speed) * INTERVAL_S
        self._unexplained_m = earlier_m + max(added_m, doubt_m)
        return self._unexplained_m**2 - earlier_m**2


@compiled
def _spread_steps(end_ns: Array, step_ns: Array, duration_s: Array, displacement: Array) -> Array:
    """Return the horizontal displacement in each interval, with each step at a constant speed."""
    stepped = np.zeros((len(end_ns), 3))
    first = 0
    for i in range(len(end_ns)):
        while first < len(step_ns) and step_ns[first] <= end_ns[i] - INTERVAL_NS:
            first += 1
        for k in range(first, len(step_ns)):
            ahead_s = (step_ns[k] - end_ns[i]) / SECOND_NS
            if step_ns[k] - end_ns[i] > DELAY_NS:
                break
            overlap_s = min(ahead_s, 0.0) - max(ahead_s - duration_s[k], -INTERVAL_S)
            step = (displacement[k, 0], displacement[k, 1], 0.0)
            store(stepped[i], add(stepped[i], step, max(overlap_s, 0.0) / duration_s[k]))
    return stepped
