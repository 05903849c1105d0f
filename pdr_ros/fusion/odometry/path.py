"""What the odometry did from one keyframe to the next, as the graph and the particles take it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.rotations import compose, inverse, yaw_of
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.retroactive import extend_path, retroactive_state, rotate_path
from pdr_ros.odometry.output.climbs import RIDE_SIGMA_M_S
from pdr_ros.odometry.output.drift import RIDE_MEMORY_S
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.odometry.output.smoother import PATH_SHARE
from pdr_ros.odometry.output.track import walking_variance
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Headings, Norths, Reference, Steps, Track

HISTORY_NS = 15 * SECOND_NS  # of odometry, for measurements that come late
KEYFRAME_M = 1.0
STANDING_NS = 3 * SECOND_NS // 2  # between keyframes on the spot, while measurements come
FASTEST_M_S = 30.0
NOTABLE = 0.03  # m or rad of new error or turn, which calls for a keyframe even on the spot


@dataclass(frozen=True)
class Move:
    """The odometry between two keyframes.

    Vectors are x + i y in `odom`. Variances are those gained in this time.
    """

    t_ns: int
    odom_xy: complex  # where it ends
    yaw: float
    duration_s: float
    shift: complex
    turn: float  # of `odom` itself, towards north
    extra_variance: float  # of movement that the odometry could not follow
    course_decay: float  # the share of its heading error that it has not corrected
    course_variance: float
    height_m: float
    height_variance: float
    steps: Steps
    path: Array


class Pose(NamedTuple):
    """The odometry at one row, with running sums. `odom_xy` leaves out a restarted node's jump."""

    t_ns: int
    odom_xy: complex
    yaw: float
    height_m: float
    height_variance: float
    extra_variance: float
    turn: float
    course_variance: float


class Motion:
    """Follows the odometry and its headings, and cuts them into moves.

    `odom` is not quite a fixed frame: it turns once when north is found, and a body's turns again
    as the compass settles. Those turns are known, so each move tells them, for `map` to undo;
    the later ones only where `map` does not take its north from the compass.
    """

    def __init__(self, config: Config) -> None:
        self._on_foot = config.odometry.method == 'inertial'
        # The corrections of other filters only remove drift.
        self._settles = config.heading.method == 'decoupled' and not self._on_foot
        self._drift_rad_s = math.radians(config.drift.yaw_rate_deg_s)
        self._scale_sigma = config.drift.scale
        self._retroactive = retroactive_state(config.odometry.hindsight_m)
        self._undone_corrections = 0.0
        self._shift_to_undo = 0j
        self._path = struct(
            last_ns=NEVER_NS,
            due_ns=NEVER_NS,
            at=0j,
            odom_xy=0j,
            marked=0j,
            variance=0.0,
            unseen=0.0,
        )
        self._t_ns, self._odom_xy = np.zeros(0, np.int64), np.zeros(0, complex)
        self._yaws, self._yaw_variances, self._heights = np.zeros((3, 0))
        self._headings, self._steps, self._norths = Headings.zeros(), Steps.zeros(), Norths.zeros()
        self._last_heading = Headings.zeros()
        self._north_ns: int | None = None  # when it was found
        self._north_turn = self._first_turn = self._corrections = self._course_variance = 0.0
        self._start_ns, self._correction = NEVER_NS, 0.0
        self._reported: tuple[int, float] | None = None  # the yaw's variance, at its stamp
        self._keyframe: Pose | None = None
        self.latest = Pose(NEVER_NS, 0j, *[0.0] * 6)
        # Events only move these marks, as cutting the tables at each would cost more than the rest.
        self._headings_from = self._headings_until = self._steps_from = 0
        self.reference = Reference.RELATIVE
        self.by_compass = False  # whether `map` should turn with `odom` as the compass settles
        self.is_placed = False  # else `map` is `odom`, and turns with it
        self.withheld = 0.0  # the turn from `odom`'s north to the compass's best
        self.yaw_variance = 0.0  # the odometry's, but for that turn
        self.yaw_unknown = False  # whether the steps have yet to show how the sensor is worn

    @property
    def headings(self) -> Headings:
        """The headings since the event before."""
        return self._headings[self._headings_from : self._headings_until]

    @property
    def heading(self) -> Headings:
        """The newest heading up to this event, if there is one."""
        return self._headings[max(self._headings_until - 1, 0) : self._headings_until]

    def follow(
        self, odom: Track, headings: Headings, steps: Steps, norths: Norths
    ) -> tuple[Array, Array, Array, Array]:
        """Take new rows. Return `odom_xy`, `extra_variance`, a mark a second, and keyframes."""
        if (used := self._headings_until - 1) > 0:
            self._headings, self._headings_from, self._headings_until = self._headings[used:], 1, 1
        if self._steps_from:
            self._steps, self._steps_from = self._steps[self._steps_from :], 0
        self._headings += headings
        self._steps += steps
        self._norths += norths
        riding = odom.velocity_variance - walking_variance(odom.velocity, self._scale_sigma)
        odom_xy, unseen, is_second, is_keyframe = _follow(
            self._path, odom.t_ns, odom.position, odom.covariance, riding
        )
        stale = self._t_ns.searchsorted(odom.t_ns[0] - HISTORY_NS) if len(odom) else 0
        before_ns = self._t_ns[-1] if len(self._t_ns) else NEVER_NS
        self._t_ns = np.concatenate((self._t_ns[stale:], odom.t_ns))
        self._odom_xy = np.concatenate((self._odom_xy[stale:], odom_xy))
        self._yaws = np.concatenate((self._yaws[stale:], odom.yaw))
        self._yaw_variances = np.concatenate((self._yaw_variances[stale:], odom.yaw_variance))
        self._heights = np.concatenate((self._heights[stale:], odom.position[:, 2]))
        if self._north_ns is None and len(headings):
            self._find_north(headings)
        if len(odom) and before_ns < (self._north_ns or NEVER_NS) <= odom.t_ns[-1]:
            is_keyframe[odom.t_ns.searchsorted(self._north_ns or 0)] = True
        return odom_xy, unseen, is_second, is_keyframe

    def at(self, t_ns: int) -> tuple[complex, float]:
        """Return where the odometry was at a recent stamp, and its yaw."""
        row = self._row_at(t_ns)
        return complex(self._odom_xy[row]), float(self._yaws[row])

    def along(self, t_ns: Array) -> tuple[Array, Array]:
        """Return where the odometry was at recent stamps, and how high."""
        rows = slice(self._row_at(t_ns[0]), self._row_at(t_ns[-1]) + 2)
        at, known = t_ns - t_ns[0], self._t_ns[rows] - t_ns[0]
        return np.interp(at, known, self._odom_xy[rows]), np.interp(at, known, self._heights[rows])

    def height_at(self, t_ns: int) -> float:
        """Return the odometry's height at a recent stamp."""
        return float(self._heights[self._row_at(t_ns)])

    def pose(self, odom: Track, row: int, odom_xy: complex, unseen: float) -> Pose:
        """Go on to an event."""
        t_ns, had_north = int(odom.t_ns[row]), self._has_north(self._reported)
        self._headings_from = self._headings_until
        if (count := self._headings.count_until(t_ns)) > self._headings_from:
            self._headings_until = count
            self._take_heading(count - 1)
        dated_ns = t_ns
        if count := self._norths.count_until(t_ns):
            self._norths = self._norths[count - 1 :]
            if math.isfinite(self._norths.turn[0]):
                self.withheld = float(self._norths.turn[0])
            if self.withheld and t_ns - self._norths.t_ns[0] < 2 * SECOND_NS:
                dated_ns = int(self._norths.t_ns[0])  # the variance holds the turn of its own time
        self.yaw_unknown = odom.yaw_variance.item(row) >= UNKNOWN_YAW_VARIANCE
        variance = self._yaw_variances.item(self._row_at(dated_ns))
        # A foot's position does not depend on which way its walker faces.
        variance -= UNKNOWN_YAW_VARIANCE * (self._on_foot and self.yaw_unknown)
        self.yaw_variance = max(variance - min(abs(self.withheld), math.pi / 2) ** 2, 0.0)
        has_north = self._has_north((t_ns, 0.0))
        if has_north != had_north and self.is_placed:
            self._first_turn = self._north_turn
        self._follow_course(t_ns, by_north=has_north != had_north)
        self.latest = Pose(
            t_ns,
            complex(odom_xy),
            odom.yaw.item(row),
            odom.position.item(row, 2),
            odom.covariance.item(row, 2, 2),
            float(unseen),
            self._corrections + self._first_turn,
            self._course_variance,
        )
        return self.latest

    def begin(self, pose: Pose) -> None:
        """Make the next move start here."""
        self._keyframe, self._steps_from = pose, self._steps.count_until(pose.t_ns)

    def is_due(self, pose: Pose, *, measured: bool) -> bool:
        """Tell whether an event should be a keyframe, though the walker has not gone far."""
        last = self._keyframe
        assert last is not None
        changes = (
            pose.extra_variance - last.extra_variance,
            (pose.turn - last.turn) ** 2,
            abs(pose.course_variance - last.course_variance) / 10,
            (pose.height_m - last.height_m) ** 2 / 1000,
        )
        return max(changes) > NOTABLE**2 or (measured and pose.t_ns - last.t_ns > STANDING_NS)

    def move_to(self, pose: Pose) -> Move:
        """Return the move from the last keyframe, and make this event the next."""
        last, first_step = self._keyframe, self._steps_from
        assert last is not None
        self.begin(pose)
        shift = pose.odom_xy - last.odom_xy
        first = self._row_at(max(last.t_ns, pose.t_ns - HISTORY_NS))  # a long stop is not kept
        path = np.r_[last.odom_xy, self._odom_xy[first + 1 : self._row_at(pose.t_ns) + 1]]
        if self._retroactive.memory_m and shift:  # the graph turns the way walked by itself
            angle = math.remainder(self._corrections - self._undone_corrections, math.tau)
            self._undone_corrections = self._corrections
            pending = self._shift_to_undo + rotate_path(self._retroactive, angle)
            undone = pending * min(PATH_SHARE * abs(shift) / max(abs(pending), 1e-12), 1.0)
            self._shift_to_undo = pending - undone
            extend_path(self._retroactive, shift)
            own = shift - undone
            shift, path = own, path + np.linspace(0.0, 1.0, len(path)) * (own - shift)
        kept = min(pose.course_variance / last.course_variance, 1.0) if last.course_variance else 0
        return Move(
            t_ns=pose.t_ns,
            odom_xy=pose.odom_xy,
            yaw=pose.yaw,
            duration_s=min((pose.t_ns - last.t_ns) / SECOND_NS, 3600.0),
            shift=shift,
            turn=pose.turn - last.turn,
            extra_variance=pose.extra_variance - last.extra_variance,
            course_decay=kept,
            course_variance=pose.course_variance - kept**2 * last.course_variance,
            height_m=pose.height_m,
            height_variance=max(pose.height_variance - last.height_variance, 0.0),
            steps=self._steps[first_step : self._steps_from],
            path=path,
        )

    def _row_at(self, t_ns: int) -> int:
        return max(int(self._t_ns.searchsorted(t_ns, 'right')) - 1, 0)

    def _has_north(self, when: tuple[int, float] | None) -> bool:
        return when is not None and self._north_ns is not None and self._north_ns <= when[0]

    def _find_north(self, headings: Headings) -> None:
        """The sensor's orientation shows by how much `odom` turned from one row to the next."""
        rows, self._last_heading = self._last_heading + headings, headings[-1:]
        if len(found := np.flatnonzero(rows.reference != Reference.RELATIVE)):
            before, after = max(found[0] - 1, 0), found[0]
            self._north_ns = int(rows.t_ns[after])
            if before < after and rows.start_ns[before] == rows.start_ns[after]:
                turn = compose(rows.orientation[after], inverse(rows.orientation[before]))
                self._north_turn = yaw_of(turn.tolist())

    def _take_heading(self, row: int) -> None:
        rows = self._headings
        start_ns, correction = rows.start_ns.item(row), rows.correction.item(row)
        if start_ns == self._start_ns and self._settles and self.is_placed and not self.by_compass:
            self._corrections += math.remainder(correction - self._correction, math.tau)
        self._start_ns, self._correction = start_ns, correction
        self.reference = Reference(rows.reference.item(row))

    def _follow_course(self, t_ns: int, *, by_north: bool) -> None:
        """Count what the yaw's variance gains beyond the steady drift, until it falls again."""
        variance = self.yaw_variance
        if self._reported is None:
            change = variance if variance >= UNKNOWN_YAW_VARIANCE else 0.0
        else:
            last_ns, last = self._reported
            drifted = (math.sqrt(last) + self._drift_rad_s * (t_ns - last_ns) / SECOND_NS) ** 2
            change = min(variance - last, 0.0) + (not by_north) * max(variance - drifted, 0.0)
        self._course_variance = min(max(self._course_variance + change, 0.0), UNKNOWN_YAW_VARIANCE)
        self._reported = t_ns, variance


@compiled
def _follow(
    s: Struct, t_ns: Array, position: Array, covariance: Array, riding: Array
) -> tuple[Array, Array, Array, Array]:
    odom_xy, unseen = np.empty(len(t_ns), np.complex128), np.empty(len(t_ns))
    is_second, is_keyframe = np.zeros(len(t_ns), np.bool_), np.zeros(len(t_ns), np.bool_)
    for i in range(len(t_ns)):
        at, variance = complex(position[i, 0], position[i, 1]), covariance[i, 0, 0]
        dt = (t_ns[i] - s.last_ns) / SECOND_NS
        restarted = s.last_ns != NEVER_NS and (
            abs(at - s.at) > 1 + FASTEST_M_S * dt or variance < 0.5 * s.variance
        )
        if restarted:
            s.unseen += dt**2
        else:
            s.odom_xy += at - s.at
            if riding[i] > RIDE_SIGMA_M_S**2 / 2:  # on an escalator
                s.unseen += riding[i] * RIDE_MEMORY_S * min(dt, 1.0)
            s.unseen += (
                max(variance - s.variance, 0.0) if abs(at - s.at) < 1e-4 or dt > 0.5 else 0.0
            )
        if t_ns[i] >= s.due_ns:
            is_second[i], s.due_ns = True, t_ns[i] + SECOND_NS
        if abs(s.odom_xy - s.marked) >= KEYFRAME_M:
            is_keyframe[i], s.marked = True, s.odom_xy
        s.last_ns, s.at, s.variance = t_ns[i], at, variance
        odom_xy[i], unseen[i] = s.odom_xy, s.unseen
    return odom_xy, unseen, is_second, is_keyframe
