"""Cuts the ticks into steps, each with the data that the length models and classifiers need."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, column
from pdr_ros.gait.cycle import MAX_STEP_TICKS
from pdr_ros.gait.spans import PhasedTicks
from pdr_ros.gait.swing import LANDING, MIN_SWING_TICKS, STANCE, SWING
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S, Baro, Headings, Phases, Ticks
from pdr_ros.sensors.altimeter import Altimeter
from pdr_ros.sensors.vertical import BodyTicks, Vertical

HISTORY_TICKS = 300  # longer than any step or stride
FIRST_STEP_TICKS = 60  # assumed for the first step of a bout, whose start is unknown
MAX_STANCE_TICKS = 60  # the most of a pause that counts as part of a stride


@dataclass(eq=False)
class StepTicks(BodyTicks):
    """Ticks with their gait phase and the barometer's height."""

    phase: Array = column(dtype=np.uint8)
    height_m: Array = column()
    steady_height_m: Array = column()  # without the swing back after the altimeter overshoots


@dataclass(frozen=True)
class Cut:
    """One step or, on a foot, one stride from the start of its stance to the end of its swing."""

    ticks: StepTicks
    is_stride: bool
    preceding_steps: int  # in the same bout of walking
    yaw: float
    yaw_variance: float
    yaw_change: float  # from the step's start to its end
    orientation: Array  # of the sensor at the step's end

    @property
    def duration_s(self) -> float:
        """The duration of the step."""
        return len(self.ticks) * TICK_S

    @property
    def climb_m(self) -> float:
        """The change of the barometer's height during the step."""
        return float(self.ticks.height_m[-1] - self.ticks.height_m[0])

    @property
    def steady_climb_m(self) -> float:
        """The part of `climb_m` that goes in the direction of the whole ascent or descent."""
        return float(self.ticks.steady_height_m[-1] - self.ticks.steady_height_m[0])


class _PendingStep(NamedTuple):
    """A step that has ended, and waits for the headings that cover it."""

    ticks: StepTicks
    preceding_steps: int


class StepCutter:
    """Finds the steps. A step ends where a landing begins, and a stride where a stance begins."""

    def __init__(self, config: Config) -> None:
        self._on_foot = config.gait.on_foot
        self._heading_is_centred = config.direction.method == 'learned'
        self._phased = PhasedTicks()
        self._vertical = Vertical()
        self._altimeter = Altimeter(config.baro)
        self._history = StepTicks.zeros()
        self._headings = Headings.zeros()
        self._state = struct(
            last_phase=0,
            ticks_since_step=HISTORY_TICKS,
            flight_ticks=0,  # since the foot left the ground
            has_swung=False,  # whether this flight has included a swing phase
            last_ns=NEVER_NS,
        )
        self._pending: list[_PendingStep] = []
        self._preceding_steps = 0
        self.new_ticks = StepTicks.zeros()  # those that the last call added
        self.oldest_ns = NEVER_NS  # No future step begins before this stamp.

    def cut(
        self, ticks: Ticks, phases: Phases, headings: Headings, baro: Baro, flush: bool
    ) -> list[Cut]:
        """Return the steps that have ended and whose headings have arrived."""
        buffered, ready, phase = self._phased.pop_ready(ticks, phases, flush)
        new = self._vertical.add_to(buffered[ready])
        height_m, steady_height_m, *_ = self._altimeter.at(new.t_ns, baro, np.zeros(len(new)))
        self.new_ticks = StepTicks(*vars(new).values(), phase, height_m, steady_height_m)  # type: ignore[call-arg]

        first_new_row = len(self._history)
        history = self._history + self.new_ticks
        step_ends = _find_step_ends(self._state, new.t_ns, phase, self._on_foot)
        for last_row, tick_count, continues_bout in step_ends.tolist():
            self._preceding_steps = self._preceding_steps + 1 if continues_bout else 0
            end = first_new_row + last_row + 1
            start = max(end - tick_count, 0)
            self._pending.append(_PendingStep(history[start:end], self._preceding_steps))
        self._history = history[-HISTORY_TICKS:]

        self._headings += headings
        last_heading_ns = int(self._headings.t_ns[-1]) if len(self._headings) else NEVER_NS
        segments = []
        while self._pending and (flush or self._pending[0].ticks.t_ns[-1] <= last_heading_ns):
            segments.append(self._attach_heading(*self._pending.pop(0)))
        if len(self._history):
            oldest = self._pending[0].ticks if self._pending else self._history
            self.oldest_ns = int(min(oldest.t_ns[0], self._history.t_ns[0]))
            self._headings = self._headings.since(self.oldest_ns)
        return segments

    def _attach_heading(self, ticks: StepTicks, preceding_steps: int) -> Cut:
        headings = self._headings
        if not len(headings):
            return Cut(
                ticks,
                self._on_foot,
                preceding_steps,
                yaw=0.0,
                yaw_variance=UNKNOWN_YAW_VARIANCE,
                yaw_change=0.0,
                orientation=np.array([0.0, 0.0, 0.0, 1.0]),
            )
        span_ns = ticks.t_ns[[0, -1]]
        first, last = np.maximum(headings.t_ns.searchsorted(span_ns, 'right') - 1, 0)
        yaw_change = math.remainder(headings.yaw[last] - headings.yaw[first], math.tau)
        if self._heading_is_centred:
            yaw = cmath.phase(np.exp(1j * headings.yaw[first : last + 1]).sum())
        elif self._on_foot:
            yaw = math.remainder(headings.yaw[last] - yaw_change / 2, math.tau)
        else:  # The filtered direction of a phone's top edge already lags by about half a step.
            yaw = headings.yaw[last]
        is_stale = ticks.t_ns[-1] - headings.t_ns[last] > HISTORY_TICKS * TICK_NS
        return Cut(
            ticks,
            self._on_foot,
            preceding_steps,
            yaw=yaw,
            yaw_variance=UNKNOWN_YAW_VARIANCE if is_stale else headings.variance[last],
            yaw_change=yaw_change,
            orientation=headings.orientation[last],
        )


@compiled
def _find_step_ends(state: Struct, t_ns: Array, phase: Array, on_foot: bool) -> Array:
    """Return each step's last row, its number of ticks, and whether it continues a bout."""
    ends = np.empty((len(phase), 3), np.int64)
    step_count = 0
    for i in range(len(phase)):
        if t_ns[i] - state.last_ns > TICK_NS:  # A gap ends the bout.
            state.ticks_since_step = HISTORY_TICKS
            state.flight_ticks = 0
            state.has_swung = False
            state.last_phase = 0
        state.ticks_since_step += 1
        elapsed = state.ticks_since_step
        if on_foot:
            ended = phase[i] == STANCE and state.has_swung and state.flight_ticks >= MIN_SWING_TICKS
            tick_count = min(elapsed, state.flight_ticks + MAX_STANCE_TICKS, HISTORY_TICKS)
            continues_bout = elapsed <= state.flight_ticks + 2 * MAX_STANCE_TICKS
            state.flight_ticks = state.flight_ticks + 1 if phase[i] > STANCE else 0
            state.has_swung = phase[i] == SWING or (state.has_swung and state.flight_ticks > 0)
        else:
            ended = phase[i] == LANDING and state.last_phase != LANDING
            continues_bout = elapsed <= MAX_STEP_TICKS
            tick_count = elapsed if continues_bout else FIRST_STEP_TICKS
        if ended:
            ends[step_count, 0] = i
            ends[step_count, 1] = tick_count
            ends[step_count, 2] = continues_bout
            step_count += 1
            state.ticks_since_step = 0
        state.last_phase = phase[i]
        state.last_ns = t_ns[i]
    return ends[:step_count]
