"""Cuts the signal into steps, and gives each what the length models and classifiers need."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, column
from pdr_ros.gait.cycle import LONGEST_STEP
from pdr_ros.gait.spans import PhasedTicks
from pdr_ros.gait.swing import LANDING, SHORTEST_FLIGHT, STANCE, SWING
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, TICK_NS, TICK_S, Baro, Headings, Phases, Ticks
from pdr_ros.sensors.altimeter import Altimeter
from pdr_ros.sensors.vertical import BodyTicks, Vertical

KEPT = 300  # ticks: longer than any step or stride
USUAL_STEP = 60  # for the first of a bout, whose start is unknown
LONGEST_STANCE = 60  # the most of a pause that counts towards a stride


@dataclass(eq=False)
class StepTicks(BodyTicks):
    """Ticks with their gait phase and the barometer's height."""

    phase: Array = column(dtype=np.uint8)
    height_m: Array = column()
    headway_m: Array = column()


@dataclass(frozen=True)
class Cut:
    """One step, or one stride from the start of its stance to the end of its swing."""

    ticks: StepTicks
    is_stride: bool
    in_a_row: int  # how many came just before it
    yaw: float
    yaw_variance: float
    turned: float
    orientation: Array  # of the sensor at the step's end

    @property
    def duration_s(self) -> float:
        """The time that it took."""
        return len(self.ticks) * TICK_S

    @property
    def climb_m(self) -> float:
        """The height that the barometer gained in it."""
        return float(self.ticks.height_m[-1] - self.ticks.height_m[0])

    @property
    def headway_m(self) -> float:
        """The part of that which went the way of the whole climb."""
        return float(self.ticks.headway_m[-1] - self.ticks.headway_m[0])


class StepCutter:
    """A step ends where a landing begins; a foot's stride, where a stance does."""

    def __init__(self, config: Config) -> None:
        self._on_foot = config.gait.on_foot
        self._centred = config.direction.method == 'learned'
        self._phased, self._vertical = PhasedTicks(), Vertical()
        self._altimeter = Altimeter(config.baro)
        self._ticks, self._headings = StepTicks.zeros(), Headings.zeros()
        self._state = struct(phase=0, since=KEPT, flight=0, swung=False, last_ns=NEVER_NS)
        self._pending: list[tuple[StepTicks, int]] = []
        self._in_a_row = 0
        self.latest = StepTicks.zeros()  # the ticks that the last call added
        self.oldest_ns = NEVER_NS  # no step still to come begins before this

    def cut(
        self, ticks: Ticks, phases: Phases, headings: Headings, baro: Baro, flush: bool
    ) -> list[Cut]:
        """Return the steps that have ended and whose heading has come."""
        held, ready, phase = self._phased.take(ticks, phases, flush)
        new = self._vertical.add_to(held[ready])
        height_m, headway_m, *_ = self._altimeter.at(new.t_ns, baro, np.zeros(len(new)))
        first = len(self._ticks)
        self.latest = StepTicks(*vars(new).values(), phase, height_m, headway_m)  # type: ignore[call-arg]
        seen = self._ticks + self.latest
        for row, count, follows in _find_ends(self._state, new.t_ns, phase, self._on_foot).tolist():
            self._in_a_row = self._in_a_row + 1 if follows else 0
            end = first + row + 1
            self._pending.append((seen[max(end - count, 0) : end], self._in_a_row))
        self._ticks = seen[-KEPT:]
        self._headings += headings
        heard_ns = int(self._headings.t_ns[-1]) if len(self._headings) else NEVER_NS
        cuts = []
        while self._pending and (flush or self._pending[0][0].t_ns[-1] <= heard_ns):
            cuts.append(self._with_heading(*self._pending.pop(0)))
        if len(self._ticks):
            oldest = self._pending[0][0] if self._pending else self._ticks
            self.oldest_ns = int(min(oldest.t_ns[0], self._ticks.t_ns[0]))
            self._headings = self._headings.since(self.oldest_ns)
        return cuts

    def _with_heading(self, ticks: StepTicks, in_a_row: int) -> Cut:
        rows = self._headings
        if not len(rows):
            upright = np.array([0.0, 0.0, 0.0, 1.0])
            return Cut(ticks, self._on_foot, in_a_row, 0.0, UNKNOWN_YAW_VARIANCE, 0.0, upright)
        first, last = np.maximum(rows.t_ns.searchsorted(ticks.t_ns[[0, -1]], 'right') - 1, 0)
        yaw, turned = rows.yaw[last], math.remainder(rows.yaw[last] - rows.yaw[first], math.tau)
        stale = ticks.t_ns[-1] - rows.t_ns[last] > KEPT * TICK_NS
        variance = UNKNOWN_YAW_VARIANCE if stale else rows.variance[last]
        if self._centred:
            yaw = cmath.phase(np.exp(1j * rows.yaw[first : last + 1]).sum())
        elif self._on_foot:  # a phone's top edge lags by about half a step as it is
            yaw = math.remainder(yaw - turned / 2, math.tau)
        return Cut(ticks, self._on_foot, in_a_row, yaw, variance, turned, rows.orientation[last])


@compiled
def _find_ends(s: Struct, t_ns: Array, phase: Array, on_foot: bool) -> Array:
    """Return for each step its last row, its number of ticks, and whether it follows another."""
    found, n = np.empty((len(phase), 3), np.int64), 0
    for i in range(len(phase)):
        if t_ns[i] - s.last_ns > TICK_NS:
            s.since, s.flight, s.swung, s.phase = KEPT, 0, False, 0
        s.since += 1
        if on_foot:
            ended = phase[i] == STANCE and s.swung and s.flight >= SHORTEST_FLIGHT
            count = min(s.since, s.flight + LONGEST_STANCE, KEPT)
            follows = s.since <= s.flight + 2 * LONGEST_STANCE
            s.flight = s.flight + 1 if phase[i] > STANCE else 0
            s.swung = phase[i] == SWING or (s.swung and s.flight > 0)
        else:
            ended, follows = phase[i] == LANDING and s.phase != LANDING, s.since <= LONGEST_STEP
            count = s.since if follows else USUAL_STEP
        if ended:
            found[n, 0], found[n, 1], found[n, 2] = i, count, follows
            n, s.since = n + 1, 0
        s.phase, s.last_ns = phase[i], t_ns[i]
    return found[:n]
