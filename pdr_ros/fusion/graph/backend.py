"""Gives measurements to the pose graph, under one rule for outliers whatever their source."""

from __future__ import annotations

import math
from enum import Enum, auto

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import recovery, state
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.noise import NoiseModel
from pdr_ros.fusion.graph.pose_graph import PoseGraph
from pdr_ros.fusion.graph.series import Source
from pdr_ros.fusion.graph.state import KNOWN_YAW_VARIANCE, UNKNOWN_M, UNKNOWN_RAD, Gaussian
from pdr_ros.fusion.odometry.path import Move, Pose
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS

PATIENCE = 4  # times the wait, after which even outliers that disagree with the steps win
ANYWHERE = {state.X: UNKNOWN_M, state.Y: UNKNOWN_M}
ANY_POSE = ANYWHERE | {state.YAW: UNKNOWN_RAD}
ANY_HEIGHT = {state.Z_OFFSET: UNKNOWN_M}
ANOTHER_HEIGHT = {
    state.Z_OFFSET: 1e3
}  # which may never be measured, so it cannot be left quite free
CARRIED = ANYWHERE | {state.YAW: 0.5}  # across a jump, north is less sure but not forgotten


class Verdict(Enum):
    """What became of a measurement."""

    USED = auto()
    REFUSED = auto()
    MOVED = auto()  # used, and the estimate is now another


class Backend:
    """The back end: it adds measurements to the pose graph, and gates their outliers.

    Until something places the walker, the graph's frame is `odom`.
    """

    def __init__(self, config: Config, pose: Pose, *, keep: bool) -> None:
        self._p, self.noise = config.fusion, NoiseModel(config)
        self.graph = PoseGraph(*self.noise.first(pose), keep=keep)
        self.odom_xy = pose.odom_xy  # at the newest keyframe
        self.placed = self.has_height = False
        self.lost = True  # whether the next position must place the walker
        self._is_tied = False  # whether a position holds the walk so far
        self._sources: dict[str, Source] = {}
        self._aligned_at = pose.odom_xy

    @property
    def head(self) -> Gaussian:
        """The belief about the newest keyframe."""
        return self.graph.head

    @property
    def knows_direction(self) -> bool:
        """Whether the turn from `odom` to `map` is known."""
        return bool(self.head.covariance[state.YAW, state.YAW] < KNOWN_YAW_VARIANCE)

    def source(self, name: str, kind: Factor, gate: float = 0.0) -> Source:
        """Return the source of this name, which begins at the first call."""
        if name not in self._sources:
            self._sources[name] = Source(name, len(self._sources), kind, gate or self._p.gate)
        return self._sources[name]

    def advance(self, move: Move) -> None:
        """Add a keyframe."""
        self.graph.extend(self.noise.keyframe(move))
        self.odom_xy = move.odom_xy

    def forget(self, sigmas: dict[int, float], turn: float | None = None) -> None:
        """Let the next measurement alone say these states; until then the turn is as given.

        The first time, that moves the whole walk. Later it cuts the walk at the newest keyframe.
        """
        graph, is_height = self.graph, state.Z_OFFSET in sigmas
        change = 0.0 if turn is None else turn - self.head.mean[state.YAW]
        if (self.has_height if is_height else self._is_tied) and graph.newest:
            recovery.cut(graph.window, graph.newest, sigmas)
            graph.window.keyframes['turn'][-1] -= change
        else:
            graph.release(sigmas, change)
        self.has_height |= is_height
        self._is_tied |= not is_height
        self.placed, self.lost = self.placed or not is_height, self.lost and is_height

    def retract(self, *sources: Source) -> None:
        """Take back all that these sources said, which alone had placed the walk."""
        for source in sources:
            self.graph.remove(source.number, NEVER_NS, everywhere=True)
            source.used_ns, source.run = NEVER_NS, None
        self.graph.release(ANY_POSE | (ANOTHER_HEIGHT if self.has_height else {}), 0.0)
        self.graph.solve()
        self.lost, self._is_tied, self.has_height = True, False, False

    def leave_frame(self) -> None:
        """Cut the walk at the newest keyframe, as what follows is measured in another frame."""
        recovery.cut(self.graph.window, self.graph.newest, ANOTHER_HEIGHT)
        self.lost, self.has_height = True, False

    def anchor(self, source: Source, row: Array) -> None:
        """Use the first measurement of what was just forgotten."""
        source.used_ns, source.run = int(row['t_ns'][0]), None
        self.graph.anchor(source.kind, row)
        self.graph.solve()

    def measure(
        self,
        source: Source,
        row: Array,
        *,
        wait_s: float = math.inf,
        across: dict[int, float] = CARRIED,
        may_outnumber: bool = True,
    ) -> Verdict:
        """Add a measurement. An outlier stays in the graph, where later ones may bear it out.

        A run of outliers wins as soon as the window fits better with it. Otherwise, once it has
        lasted `wait_s`, the walker is taken to have jumped, changing the states `across`.
        """
        t_ns, is_first = int(row['t_ns'][0]), source.used_ns == NEVER_NS and not source.run
        innovation = self.graph.add(source.kind, row)
        source.note(t_ns, innovation)
        is_outlier = is_first and may_outnumber and innovation.distance > source.gate / 2
        if is_outlier and recovery.overrule(self.graph, source, t_ns):  # it may be the better one
            source.used_ns, source.run = t_ns, None
            return Verdict.MOVED
        if not (run := source.run):
            if source.kind is POSITION and not self.knows_direction:
                self._seek_direction()
            return Verdict.USED
        won, waits = False, (t_ns - run.first_ns) / SECOND_NS / wait_s
        if may_outnumber and run.count >= run.due:
            run.due = math.ceil(1.25 * run.count)
            won = recovery.overrule(self.graph, source, run.first_ns)
        if not won and waits >= 1 and run.count > 2 and t_ns - run.tried_ns >= SECOND_NS:
            tired = t_ns - run.first_ns >= PATIENCE * self._p.recovery_s * SECOND_NS
            since_ns = min(max(run.first_ns, t_ns - int(1.5e9 * wait_s)), run.stamps[0])
            force, run.tried_ns = tired and not self.other_series(source, t_ns), t_ns
            won = recovery.jump(self.graph, source, since_ns, across, force=force)
        if not won:
            return Verdict.REFUSED
        source.used_ns, source.run = t_ns, None
        return Verdict.MOVED

    def other_series(
        self, source: Source, t_ns: int, within_s: float | None = None
    ) -> Source | None:
        """Return another source of the same kind that has been in use lately."""
        since_ns = t_ns - (self._p.recovery_s if within_s is None else within_s) * SECOND_NS
        others = (s for s in self._sources.values() if s.kind is source.kind and s is not source)
        return next((other for other in others if other.used_ns > since_ns), None)

    def used_ns(self, kind: Factor) -> int:
        """Return the stamp of the last measurement of a kind that was used."""
        return max(source.used_ns for source in self._sources.values() if source.kind is kind)

    def _seek_direction(self) -> None:
        """No linearization holds for an unknown direction, so start from the best rigid fit."""
        if self.odom_xy != self._aligned_at:
            rows, self._aligned_at = self.graph.window.factors[POSITION], self.odom_xy
            if (used := rows['weight'] > 0).any():
                recovery.align(self.graph.window, rows[used])
                self.graph.solve()
