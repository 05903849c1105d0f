"""Adds up the odometry's increments, and cuts the path into the moves between keyframes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, Table, column
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Increments, Reference, Steps, Track

HISTORY_NS = 15 * SECOND_NS  # So much of the path is kept, for measurements that come late.
KEYFRAME_M = 1.0
NOTABLE = 0.03  # So many metres or radians of new error call for a keyframe, even on the spot.


@dataclass(eq=False)
class PathRows(Table):
    """The running sums of the increments, with the track's yaw and height."""

    odom_xy: Array = column(dtype=complex)
    yaw: Array = column()
    height_m: Array = column()
    extra_variance: Array = column()
    height_variance: Array = column()
    north_rotation: Array = column()
    settling_rotation: Array = column()
    settling_shift: Array = column(dtype=complex)


class Pose(NamedTuple):
    """The odometry at an event. The variances and the frame's rotation are running sums.

    `odom_xy` is x + i y in `odom`, without the jump of a restarted node.
    """

    t_ns: int = NEVER_NS
    odom_xy: complex = 0j
    yaw: float = 0.0
    height_m: float = 0.0
    height_variance: float = 0.0
    extra_variance: float = 0.0
    frame_rotation: float = 0.0
    frame_shift: complex = 0j  # The part of `odom_xy` that only comes from that rotation.
    course_variance: float = 0.0  # Of the heading error that the odometry may yet correct.
    north_offset: float = 0.0  # This and the rest are as in `Increments`.
    yaw_variance: float = 0.0
    reference: int = Reference.RELATIVE
    facing_known: bool = True
    is_carried: bool = False


@dataclass(frozen=True)
class Move:
    """The odometry from one keyframe to the next. Variances are those gained in this time."""

    end: Pose
    duration_s: float
    displacement: complex
    frame_rotation: float
    extra_variance: float
    height_variance: float
    course_decay: float  # The share of the heading error that the odometry has not corrected.
    course_variance: float
    steps: Steps
    path: Array  # The positions along the way.


class Marks(NamedTuple):
    """The positions of new rows, and which of the rows call for an event."""

    odom_xy: Array
    unblended: Array  # The part of the corrections that the track has not taken up yet.
    is_second: Array
    is_keyframe: Array


class OdometryPath:
    """The recent path of the odometry.

    The turns of `odom` towards north are no turns of the walker, so each move reports them for
    the graph to undo. `map` turns with `odom` instead until the walker `is_placed`, and follows the
    settling of the compass if it `turns_with_compass`.
    """

    def __init__(self, config: Config) -> None:
        self._drift_rad_s = math.radians(config.drift.yaw_rate_deg_s)
        self._marker = struct(due_ns=NEVER_NS, keyframe_xy=0j)
        self._rows = PathRows.zeros()
        self._increments = Increments.zeros()  # Those of the newest block.
        self._steps = Steps.zeros()
        self._frame_sums = 0.0, 0.0, 0j  # The sums of `odom`'s own changes, at the last event.
        self.pose = Pose()  # The odometry at the present event.
        self.is_placed = False
        self.turns_with_compass = False

    @property
    def next_second_ns(self) -> int:
        """The stamp from which on the next row is an event, even if nothing has happened."""
        return int(self._marker.due_ns)

    def extend(self, odom: Track, increments: Increments, steps: Steps) -> Marks:
        """Take the next block of rows."""
        self._steps += steps
        self._increments = increments
        if not len(odom):
            return Marks(*np.zeros((2, 0), complex), *np.zeros((2, 0), bool))
        last = self._rows[-1:] if len(self._rows) else PathRows.zeros(1)
        moved = increments.displacement + increments.correction
        if not len(self._rows):  # The path begins wherever the track does.
            moved[0] = odom.position[0]
        rows = PathRows(
            odom.t_ns,
            _summed(last.odom_xy, moved[:, 0] + 1j * moved[:, 1]),
            odom.yaw,
            odom.position[:, 2],
            _summed(last.extra_variance, increments.extra_variance),
            _summed(last.height_variance, increments.height_variance),
            _summed(last.north_rotation, increments.north_rotation),
            _summed(last.settling_rotation, increments.settling_rotation),
            _summed(last.settling_shift, increments.settling_shift @ [1, 1j]),
        )
        self._rows = self._rows.since(int(odom.t_ns[0]) - HISTORY_NS) + rows
        is_second, is_keyframe = _mark(self._marker, rows.t_ns, rows.odom_xy)
        is_keyframe |= increments.north_rotation != 0
        unblended = (rows.odom_xy - odom.position[:, :2] @ [1, 1j]) * (increments.restarts == 0)
        return Marks(rows.odom_xy, unblended, is_second, is_keyframe)

    def advance(self, number: int) -> Pose:
        """Go on to the row of this number in the newest block, and return its pose."""
        rows = self._rows
        increments = self._increments
        row = len(rows) - len(increments) + number
        t_ns = rows.t_ns.item(row)
        yaw_variance = increments.yaw_variance.item(number)
        reference = increments.reference.item(number)
        self.pose = Pose(
            t_ns,
            rows.odom_xy.item(row),
            rows.yaw.item(row),
            rows.height_m.item(row),
            rows.height_variance.item(row),
            rows.extra_variance.item(row),
            *self._frame_change(row),
            self._course_variance(t_ns, yaw_variance, reference),
            increments.north_offset.item(number),
            yaw_variance,
            reference,
            increments.facing_known.item(number),
            increments.is_carried.item(number),
        )
        return self.pose

    def position_at(self, t_ns: int) -> complex:
        """Return the position at a recent stamp."""
        return self._rows.odom_xy.item(self._row_at(t_ns))

    def yaw_at(self, t_ns: int) -> float:
        """Return the yaw at a recent stamp."""
        return self._rows.yaw.item(self._row_at(t_ns))

    def height_at(self, t_ns: int) -> float:
        """Return the height at a recent stamp."""
        return self._rows.height_m.item(self._row_at(t_ns))

    def interpolate(self, t_ns: Array) -> tuple[Array, Array]:
        """Return the positions and the heights at recent stamps."""
        rows = self._rows[self._row_at(t_ns[0]) : self._row_at(t_ns[-1]) + 2]
        wanted = t_ns - t_ns[0]
        known = rows.t_ns - t_ns[0]
        return np.interp(wanted, known, rows.odom_xy), np.interp(wanted, known, rows.height_m)

    def has_changed_since(self, keyframe: Pose) -> bool:
        """Tell whether enough has happened for a keyframe, though the walker has not gone far."""
        pose = self.pose
        changes = (
            pose.extra_variance - keyframe.extra_variance,
            (pose.frame_rotation - keyframe.frame_rotation) ** 2,
            abs(pose.course_variance - keyframe.course_variance) / 10,
            (pose.height_m - keyframe.height_m) ** 2 / 1000,
        )
        return max(changes) > NOTABLE**2

    def move_from(self, keyframe: Pose) -> Move:
        """Return the move from a keyframe to the present event."""
        pose = self.pose
        first = self._row_at(max(keyframe.t_ns, pose.t_ns - HISTORY_NS))
        between = self._rows.odom_xy[first + 1 : self._row_at(pose.t_ns) + 1]
        path = np.concatenate(([keyframe.odom_xy], between))
        if frame_shift := pose.frame_shift - keyframe.frame_shift:
            path -= np.linspace(0.0, 1.0, len(path)) * frame_shift
        course_decay = 0.0
        if keyframe.course_variance:
            course_decay = min(pose.course_variance / keyframe.course_variance, 1.0)
        return Move(
            end=pose,
            duration_s=min((pose.t_ns - keyframe.t_ns) / SECOND_NS, 3600.0),
            displacement=pose.odom_xy - keyframe.odom_xy - frame_shift,
            frame_rotation=pose.frame_rotation - keyframe.frame_rotation,
            extra_variance=pose.extra_variance - keyframe.extra_variance,
            height_variance=pose.height_variance - keyframe.height_variance,
            course_decay=course_decay,
            course_variance=pose.course_variance - course_decay**2 * keyframe.course_variance,
            steps=self.take_steps(),
            path=path,
        )

    def take_steps(self) -> Steps:
        """Return the steps up to the present event, and forget them."""
        count = self._steps.count_until(self.pose.t_ns)
        taken = self._steps[:count]
        if count:
            self._steps = self._steps[count:]
        return taken

    def _row_at(self, t_ns: int) -> int:
        return max(int(self._rows.t_ns.searchsorted(t_ns, 'right')) - 1, 0)

    def _frame_change(self, row: int) -> tuple[float, complex]:
        """Return the sums of the rotation and of the shift that the graph is to undo.

        The graph turns the path by the compass itself. If it kept the odometry's shift as well, a
        walk from a known start would be turned twice while the compass settles.
        """
        north_before, settling_before, shift_before = self._frame_sums
        north = self._rows.north_rotation.item(row)
        settling = self._rows.settling_rotation.item(row)
        shift = self._rows.settling_shift.item(row)
        self._frame_sums = north, settling, shift
        frame_rotation = self.pose.frame_rotation
        frame_shift = self.pose.frame_shift
        if self.is_placed:
            frame_rotation += north - north_before
        if self.is_placed and not self.turns_with_compass:
            frame_rotation += settling - settling_before
            frame_shift += shift - shift_before
        return frame_rotation, frame_shift

    def _course_variance(self, t_ns: int, yaw_variance: float, reference: int) -> float:
        """Count what the yaw's variance gains beyond the steady drift, until it falls again.

        Without this, a gap in the samples that hides a corner would leave the yaw in `map` wrong
        by that corner, with a σ of a few degrees.
        """
        last = self.pose
        if last.t_ns == NEVER_NS:
            return UNKNOWN_YAW_VARIANCE if yaw_variance >= UNKNOWN_YAW_VARIANCE else 0.0
        change = min(yaw_variance - last.yaw_variance, 0.0)
        has_found_north = last.reference == Reference.RELATIVE != reference
        if not has_found_north:  # The error of north itself is the compass factor's concern.
            drift = self._drift_rad_s * (t_ns - last.t_ns) / SECOND_NS
            change += max(yaw_variance - (math.sqrt(last.yaw_variance) + drift) ** 2, 0.0)
        return min(max(last.course_variance + change, 0.0), UNKNOWN_YAW_VARIANCE)


def _summed(before: Array, increments: Array) -> Array:
    """Return running sums, added in one order however the rows are cut into blocks."""
    return np.concatenate((before, increments)).cumsum()[1:]


@compiled
def _mark(marker: Struct, t_ns: Array, odom_xy: Array) -> tuple[Array, Array]:
    """Mark one row in each second, and one in each `KEYFRAME_M` of the path."""
    is_second = np.zeros(len(t_ns), np.bool_)
    is_keyframe = np.zeros(len(t_ns), np.bool_)
    for i in range(len(t_ns)):
        if t_ns[i] >= marker.due_ns:
            is_second[i] = True
            marker.due_ns = t_ns[i] + SECOND_NS
        if abs(odom_xy[i] - marker.keyframe_xy) >= KEYFRAME_M:
            is_keyframe[i] = True
            marker.keyframe_xy = odom_xy[i]
    return is_second, is_keyframe
