"""Gives measurements to the pose graph, under one rule for outliers whatever their source."""

from __future__ import annotations

import math
from enum import Enum, auto

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import recovery, state, velocity_error
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.noise import NoiseModel
from pdr_ros.fusion.graph.pose_graph import PoseGraph
from pdr_ros.fusion.graph.series import Series
from pdr_ros.fusion.graph.state import KNOWN_YAW_VARIANCE, UNKNOWN_M, UNKNOWN_RAD, Gaussian
from pdr_ros.fusion.odometry.path import Move, Pose
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS

# After so many times `fusion.recovery_s`, outliers win even if they disagree with the steps.
PATIENCE = 4
# A long run of outliers is taken to be right with this probability, which keeps it within 2 σ.
OUTLIERS_RIGHT = 0.25
DOUBTING_COUNT = 5.0  # The probability approaches that value over so many outliers.

# Each of these gives a σ to the states that are to be measured afresh.
ANYWHERE = {state.X: UNKNOWN_M, state.Y: UNKNOWN_M}
ANY_POSE = ANYWHERE | {state.YAW: UNKNOWN_RAD}
ANY_HEIGHT = {state.Z_OFFSET: UNKNOWN_M}
ANOTHER_HEIGHT = {state.Z_OFFSET: 1e3}  # It may never be measured, so it cannot be left quite free.
ACROSS_A_JUMP = ANYWHERE | {state.YAW: 0.5}  # North is less sure after a jump, but not forgotten.


class Verdict(Enum):
    """What became of a measurement."""

    USED = auto()
    REFUSED = auto()
    RELOCATED = auto()  # It was used, and the estimate has jumped to another solution.


class Placement(Enum):
    """Whether a position ties the graph to `map`."""

    NEVER_PLACED = auto()  # The graph's frame is still `odom`.
    PLACED = auto()
    RETRACTED = auto()  # The measurements that placed the walk were taken back.
    LEFT_FRAME = auto()  # The walk so far is placed, but the rest will be in another frame.


class Backend:
    """Adds measurements to the pose graph, and decides what to do about outliers.

    There is a `graph` only after `start`, so that a walk without measurements costs nothing.
    """

    graph: PoseGraph
    keyframe: Pose  # The odometry at the newest keyframe.

    def __init__(self, config: Config, *, keep: bool) -> None:
        self._parameters = config.fusion
        self._keep = keep
        self._series: dict[str, Series] = {}
        self._aligned_at: Pose | None = None
        self.noise = NoiseModel(config)
        self.is_started = False
        self.placement = Placement.NEVER_PLACED
        self.has_height = False
        self.has_loops = False

    @property
    def head(self) -> Gaussian:
        """The belief about the newest keyframe."""
        return self.graph.head

    @property
    def odom_xy(self) -> complex:
        """The odometry's position at the newest keyframe."""
        return self.keyframe.odom_xy

    @property
    def was_placed(self) -> bool:
        """Whether the graph's frame has become `map`."""
        return self.placement is not Placement.NEVER_PLACED

    @property
    def is_lost(self) -> bool:
        """Whether the next position must place the walker."""
        return self.placement is not Placement.PLACED

    @property
    def knows_direction(self) -> bool:
        """Whether the yaw offset from `odom` to `map` is known."""
        return bool(self.head.covariance[state.YAW, state.YAW] < KNOWN_YAW_VARIANCE)

    @property
    def has_velocity_error(self) -> bool:
        """Whether the measurements show any velocity that the odometry misses."""
        return self.is_started and self.graph.mode_weights[velocity_error.TRUSTED] < 0.5

    @property
    def steps_are_wrong(self) -> bool:
        """Whether that velocity is too large for the steps to be a guide."""
        return self.is_started and self.graph.mode_weights[velocity_error.FIRST_WRONG :].sum() > 0.5

    def start(self, pose: Pose) -> None:
        """Begin the graph at a pose of the odometry, unless it has begun."""
        if not self.is_started:
            self.graph = PoseGraph(*self.noise.first_keyframe(pose), keep=self._keep)
            self.keyframe = self._aligned_at = pose
            self.is_started = True

    def resume(
        self, pose: Pose, beliefs: dict[int, tuple[float, float]], *, has_height: bool
    ) -> None:
        """Begin the graph already placed, given the mean and the variance of some states."""
        keyframe, prior = self.noise.first_keyframe(pose)
        for index, (mean, variance) in beliefs.items():
            prior.mean[index] = mean
            prior.covariance[index, index] = max(variance, state.LEAST_VARIANCE)
        self.graph = PoseGraph(keyframe, prior, keep=self._keep)
        self.keyframe = self._aligned_at = pose
        self.is_started = True
        self.placement = Placement.PLACED
        self.has_height = has_height

    def series(
        self,
        name: str,
        kind: Factor,
        gate: float = 0.0,
        *,
        bias_states: int = 0,
        bias_memory_s: float = 1.0,
    ) -> Series:
        """Return the series of this name. The first call creates it, with its bias states."""
        if name not in self._series:
            series = Series(name, len(self._series), kind, gate or self._parameters.gate)
            if bias_states:
                series.bias_state = self.noise.add_bias_states(bias_states, bias_memory_s)
                if self.is_started:
                    self.graph.widen(self.noise.size)
            self._series[name] = series
        return self._series[name]

    def add_keyframe(self, move: Move) -> None:
        """Add the keyframe that a move of the odometry leads to."""
        self.graph.extend(self.noise.keyframe(move))
        self.keyframe = move.end

    def reset_states(self, sigmas: dict[int, float], yaw_offset: float | None = None) -> None:
        """Reset the prior on these states, so that the next measurement initialises them.

        `yaw_offset` is used until then. The first reset moves the whole walk. A later one cuts the
        walk at the newest keyframe.
        """
        graph = self.graph
        is_height = state.Z_OFFSET in sigmas
        is_tied = self.placement in (Placement.PLACED, Placement.LEFT_FRAME)
        yaw_change = 0.0 if yaw_offset is None else yaw_offset - self.head.mean[state.YAW]
        if (self.has_height if is_height else is_tied) and graph.newest:
            recovery.cut(graph.window, graph.newest, sigmas)
            graph.window.keyframes['frame_rotation'][-1] -= yaw_change
        else:
            graph.release(sigmas, yaw_change)
        if is_height:
            self.has_height = True
        else:
            self.placement = Placement.PLACED

    def retract(self, *retracted: Series) -> None:
        """Remove all measurements of these series, which alone had placed the walk."""
        for series in retracted:
            self.graph.remove(series.number, NEVER_NS, everywhere=True)
            series.restart()
        self.graph.release(ANY_POSE | (ANOTHER_HEIGHT if self.has_height else {}), 0.0)
        self.graph.solve()
        self.placement = Placement.RETRACTED
        self.has_height = False

    def leave_frame(self) -> None:
        """Cut the walk at the newest keyframe, as what follows is measured in another frame."""
        recovery.cut(self.graph.window, self.graph.newest, ANOTHER_HEIGHT)
        self.placement = Placement.LEFT_FRAME
        self.has_height = False

    def anchor(self, series: Series, row: Array) -> None:
        """Use the first measurement of the states that were just reset."""
        series.mark_used(int(row['t_ns'][0]))
        self.graph.anchor(series.kind, row)
        self.graph.solve()

    def measure(
        self,
        series: Series,
        row: Array,
        *,
        wait_s: float = math.inf,
        jump_sigmas: dict[int, float] = ACROSS_A_JUMP,
        may_outvote: bool = True,
    ) -> Verdict:
        """Add a measurement. An outlier stays in the graph, where later ones may confirm it.

        If it `may_outvote` the others, a run of outliers wins as soon as the window fits better
        with it. Once a run has lasted `wait_s`, it is also tried as a jump of the walker, across
        which the states change by `jump_sigmas`.
        """
        t_ns = int(row['t_ns'][0])
        is_first = series.used_ns == NEVER_NS and not series.outliers
        first_outlier = series.outliers.first if series.outliers else None
        innovation = self.graph.add(series.kind, row, first_outlier)
        series.record(t_ns, innovation)

        # A new source that disagrees may be the better one.
        disagrees = is_first and may_outvote and innovation.distance > series.gate / 2
        wins = disagrees and recovery.try_alternative(self.graph, series, t_ns)
        if not wins and series.outliers:
            wins = may_outvote and self._try_outvoting(series)
            wins = wins or self._try_jump(series, t_ns, wait_s, jump_sigmas)
        if wins:
            series.mark_used(t_ns)
            return Verdict.RELOCATED
        if series.outliers:
            return Verdict.REFUSED
        if series.kind is POSITION and not self.knows_direction:
            self._seek_direction()
        return Verdict.USED

    def other_series(
        self, series: Series, t_ns: int, within_s: float | None = None
    ) -> Series | None:
        """Return another series of the same kind that was used within a time before `t_ns`."""
        within_s = self._parameters.recovery_s if within_s is None else within_s
        since_ns = t_ns - within_s * SECOND_NS
        for other in self._series.values():
            if other.kind is series.kind and other is not series and other.used_ns > since_ns:
                return other
        return None

    def position_used_ns(self) -> int:
        """Return the stamp of the last measurement of the position that was used."""
        stamps = (
            series.used_ns for series in self._series.values() if series.kind.measures_position
        )
        return max(stamps, default=NEVER_NS)

    def refusal_covariance(self, t_ns: int) -> Array:
        """Return what to add to the position's covariance, in case refused measurements are right.

        Nothing is added once another measurement has confirmed the estimate. The addition fades
        after the source has fallen silent.
        """
        covariance = np.zeros((2, 2))
        memory_ns = PATIENCE * self._parameters.recovery_s * SECOND_NS
        for series in self._series.values():
            run = series.outliers
            if not (run and series.last_innovation and series.kind.measures_position):
                continue
            if self.position_used_ns() < run.first_ns:
                probability = OUTLIERS_RIGHT * (1 - math.exp(-run.count / DOUBTING_COUNT))
                probability *= math.exp(-max(t_ns - run.recent_ns[-1], 0) / memory_ns)
                shift = series.last_innovation.shift
                covariance += probability * np.outer(shift, shift)
        return covariance

    def _try_outvoting(self, series: Series) -> bool:
        """Try a run of outliers against the other measurements, ever more seldom as it grows."""
        run = series.outliers
        assert run
        if run.count < run.next_trial_count:
            return False
        run.next_trial_count = math.ceil(1.25 * run.count)
        return recovery.try_alternative(self.graph, series, run.first_ns)

    def _try_jump(self, series: Series, t_ns: int, wait_s: float, sigmas: dict[int, float]) -> bool:
        """Try a lasting run of outliers as a jump of the walker, at most once a second."""
        run = series.outliers
        assert run
        lasted_s = (t_ns - run.first_ns) / SECOND_NS
        if lasted_s < wait_s or run.count <= 2 or t_ns - run.cut_tried_ns < SECOND_NS:
            return False
        run.cut_tried_ns = t_ns
        since_ns = max(run.first_ns, t_ns - int(1.5 * wait_s * SECOND_NS))
        since_ns = min(since_ns, run.recent_ns[0])
        has_waited_enough = lasted_s >= PATIENCE * self._parameters.recovery_s
        force = has_waited_enough and not self.other_series(series, t_ns)
        return recovery.try_alternative(
            self.graph, series, since_ns, cut_sigmas=sigmas, force=force
        )

    def _seek_direction(self) -> None:
        """No linearization holds for an unknown direction, so solve from the best rigid fit."""
        if self._aligned_at and self.odom_xy == self._aligned_at.odom_xy:
            return
        self._aligned_at = self.keyframe
        rows = self.graph.window.factors[POSITION]
        if (used := rows['weight'] > 0).any():
            recovery.align(self.graph.window, rows[used])
            self.graph.solve()
