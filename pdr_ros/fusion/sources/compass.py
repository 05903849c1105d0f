"""Yaw factors from the compass and from poses, and warnings where they contradict each other."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import recovery, state
from pdr_ros.fusion.graph.backend import Backend, Verdict
from pdr_ros.fusion.graph.factors.yaw import YAW_OFFSET
from pdr_ros.fusion.graph.series import Source
from pdr_ros.fusion.odometry.path import Motion, Pose
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, Headings, Reference

LEAST_NORTH, MOST_NORTH = math.radians(5.0), math.radians(13.0)  # of the compass's σ
NORTH_GATE = 3.0  # lower than a stated yaw's, since a compass indoors is far more often wrong
MOST_COUNT = 4
REVISION = math.radians(3.0)  # a smaller change of north waits for the next solve
FACING_VARIANCE = math.radians(5.0) ** 2  # between a source's yaw and the walking direction
COMPASS_OFF = (
    'north: the compass is {:.0f}° from what the other sources show, and is left out; if the map '
    'is not turned to north, set map.north_known false'
)
START_OFF = "north: the start's yaw is {:.0f}° from what the other sources show, and is left out"


SETTLING_M, SETTLED_M = 2.5, 5.0  # of walking: the first steps may point any way


class InitialYaw:
    """The walker's yaw in `odom` at the moment of an `initialpose`.

    Takes the sensor's turn since then off the walking direction, over a stride or two.
    """

    def __init__(self, orientation: Array, odom_xy: complex) -> None:
        self._then = orientation
        self._votes, self._odom_xy, self._walked_m = 0j, odom_xy, 0.0

    def follow(self, odom_xy: complex, headings: Headings) -> float | None:
        """Take an event and the headings up to it. Return the yaw of that time once it is known."""
        if self._walked_m > SETTLING_M:
            x, y, z, w = self._then
            half_turn = headings.orientation @ [x - 1j * y, y + 1j * x, z + 1j * w, w - 1j * z]
            self._votes += (np.exp(1j * headings.yaw) * half_turn.conj() ** 2).sum()
        self._odom_xy, self._walked_m = odom_xy, self._walked_m + abs(odom_xy - self._odom_xy)
        return cmath.phase(self._votes) if self._walked_m > SETTLED_M and self._votes else None


class Compass:
    """The compass as a yaw factor of the graph.

    The compass gives a running estimate, so one factor is revised rather than many added.
    Its error is Gauss-Markov, so a new and independent one begins after twice its memory.
    """

    def __init__(self, config: Config, backend: Backend, health: Health) -> None:
        self._memory_m = 2 * config.learning.compass_memory_m or math.inf
        self._backend, self._health = backend, health
        self._source = backend.series('north', YAW_OFFSET, NORTH_GATE)
        self._walked_m, self._odom_xy = math.inf, backend.odom_xy  # since the newest factor
        self._turned = self._solved = 0.0  # `odom`'s own turn then, and the north last solved for
        self.turn: float | None = None  # from `odom` to `map`, now
        self.sigma = MOST_NORTH
        self._overruled, self._count = False, 0

    @property
    def overruled(self) -> bool:
        """Whether the graph gives the newest factor no weight."""
        if found := self._backend.graph.rows_of(self._source.number):
            self._overruled = not found[0]['weight'][found[1][-1]]
        return self._overruled

    @property
    def alternative(self) -> float | None:
        """The compass's turn, if the graph has overruled it."""
        return self.turn if self.overruled else None

    def renew(self) -> None:
        """Give the next event a factor of its own, as the walk has been cut."""
        self._walked_m, self._count = math.inf, 0

    def follow(self, motion: Motion, pose: Pose, declination: float) -> bool:
        """Take an event, and tell whether the estimate is now another."""
        if motion.reference == Reference.RELATIVE:
            return False
        backend = self._backend
        self.turn = motion.withheld - declination * (motion.reference == Reference.MAGNETIC)
        self.sigma = min(max(math.sqrt(motion.yaw_variance), LEAST_NORTH), MOST_NORTH)
        self._walked_m += abs(backend.odom_xy - self._odom_xy)
        self._odom_xy = backend.odom_xy
        if self._walked_m >= self._memory_m:
            return self._add(pose, self.turn)
        if found := backend.graph.rows_of(self._source.number):
            rows, then = found[0], self.turn + pose.turn - self._turned
            rows['turn'][found[1][-1]], rows['sigma'][found[1][-1]] = then, self.sigma
            if abs(then - self._solved) > REVISION:
                self._solved = then
                backend.graph.solve()
        apart = abs(math.remainder(self.turn - backend.head.mean[state.YAW], math.tau))
        if not self.overruled:
            self._health.findings.pop('compass off', None)
        elif apart > NORTH_GATE * self.sigma:
            self._health.report('compass off', COMPASS_OFF.format(math.degrees(apart)))
        return False

    def _add(self, pose: Pose, turn: float) -> bool:
        """A compass that keeps to its north weighs as a run of outliers does."""
        source, was_known = self._source, self._backend.knows_direction
        self._count = min(self._count + 1, MOST_COUNT)
        self._walked_m, self._turned, self._solved = 0.0, pose.turn, turn
        source.gate = NORTH_GATE * math.sqrt(self._count)
        source.used_ns, source.run = NEVER_NS, None
        verdict = self._backend.measure(source, source.row(pose.t_ns, turn=turn, sigma=self.sigma))
        return verdict == Verdict.MOVED or not was_known


class StatedYaws:
    """The yaws of an `initialpose` and of positions. The first is the start's, and is named."""

    def __init__(self, backend: Backend, health: Health) -> None:
        self._backend, self._health = backend, health
        self._start, self._later = (
            backend.series(name, YAW_OFFSET) for name in ('start yaw', 'yaws')
        )
        self._waiting: tuple[InitialYaw, Pose, float, float] | None = None
        self.has_start = self._watching = False

    def take(self, motion: Motion, pose: Pose, yaw: float, then: float, variance: float) -> Verdict:
        """Take a yaw in `map`, at which that in `odom` was `then`."""
        if motion.yaw_unknown:  # that yaw in `odom` is known only after some steps
            if not self._waiting and len(motion.heading):
                self._waiting = (
                    InitialYaw(motion.heading.orientation[0], pose.odom_xy),
                    pose,
                    yaw,
                    variance,
                )
            return Verdict.USED
        source = self._later if self.has_start else self._start
        self.has_start, self._watching = True, self._watching or source is self._start
        row = source.row(pose.t_ns, turn=yaw - then, sigma=math.sqrt(variance), of_walker=True)
        return self._backend.measure(source, row)

    def start_again(self) -> None:
        """Make the next yaw a start's."""
        self.has_start, self._watching, self._waiting = False, False, None
        self._start.used_ns, self._start.run = NEVER_NS, None

    def follow(self, motion: Motion, pose: Pose) -> bool:
        """Take an event, and tell whether the estimate is now another."""
        if self._watching:
            self._name_if_overruled(self._start)
        if not self._waiting:
            return False
        facing, then, yaw, variance = self._waiting
        if (odom_yaw := facing.follow(pose.odom_xy, motion.headings)) is None:
            return False
        self._waiting, self.has_start, self._watching = None, True, True
        graph, sigma = self._backend.graph, math.sqrt(variance + FACING_VARIANCE)
        row = self._start.row(then.t_ns, turn=yaw - odom_yaw, sigma=sigma)
        row['key'] = graph.window.key_at(then.t_ns)
        graph.window.add(YAW_OFFSET, row)
        recovery.overrule(graph, self._start, then.t_ns)
        return True

    def _name_if_overruled(self, source: Source) -> None:
        graph = self._backend.graph
        if not (found := graph.rows_of(source.number)):
            self._watching = False
        elif not (row := found[0][found[1][-1:]])['weight'][0]:
            residual = YAW_OFFSET.linearize(graph.window.x[row['key']], row)[0]
            degrees = np.degrees(abs(residual[0, 0]) * row['sigma'][0])
            self._health.report('start yaw off', START_OFF.format(degrees))
            self._watching = False
