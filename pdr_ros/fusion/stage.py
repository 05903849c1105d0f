"""The fusion stage: odometry, fixes, positions and plans in; the global track and a status out."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdr_ros.fusion.anchors import Anchors, hang
from pdr_ros.fusion.estimator import POSITION, Move
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.indoor.smoother import Moment, smooth_cloud
from pdr_ros.fusion.locator import Locator
from pdr_ros.fusion.smoother import between_anchors, smooth_anchors
from pdr_ros.heading.rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.health import Health
from pdr_ros.numerics.compiled import Struct, compiled, struct
from pdr_ros.numerics.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import (
    EMPTY,
    NEVER_NS,
    SECOND_NS,
    Fixes,
    GlobalTrack,
    Headings,
    Norths,
    Particles,
    Placements,
    Plans,
    Positions,
    Reference,
    Statuses,
    Steps,
    Track,
    Velocities,
)

HISTORY_NS = 15 * SECOND_NS  # of odometry, for fixes that come late
VELOCITY_NS = 2 * SECOND_NS  # over which the odometry's is taken, so that a foot's is steady
MEASURED = ('fixes', 'velocities', 'placements', 'positions', 'plans')
FASTEST_M_S = 30.0
MOST_WAITING = 5000  # rows of one kind, while there is no odometry


class FusionStage:
    """Runs the filter once a second and at each measurement, at the first row not before it.

    With `smooth` it holds all rows back until `flush`.
    """

    latency_s = 0.0

    def __init__(self, config: Config, health: Health, smooth: bool = False) -> None:
        self._has_datum = config.fusion.has_datum
        self._smooth = smooth
        self._locator = Locator(config, health, smooth)
        self._path = struct(
            last_ns=NEVER_NS, due_ns=NEVER_NS, at=0j, walked=0j, variance=0.0, unseen=0.0
        )
        self._history_ns, self._history = np.zeros(0, np.int64), np.zeros(0, complex)
        self._waiting: dict[str, Any] = {name: EMPTY[name] for name in MEASURED}
        self._yaws = np.zeros(0)
        self._moments: dict[int, Moment] = {}
        self._shown: list[dict[str, Any]] = []
        self._show_ns = NEVER_NS
        self._headings, self._steps = Headings.zeros(), Steps.zeros()
        self._norths = Norths.zeros()
        self._last: tuple[int, complex, float, float] | None = None
        self._anchors: list[dict[str, Any]] = []
        self._known_ns: int | None = None
        self._plane: Plane | None = None  # kept for the rows before GNSS was left
        self._held: list[tuple[Track, Array]] = []

    def process(
        self,
        odom: Track,
        headings: Headings,
        steps: Steps,
        fixes: Fixes,
        velocities: Velocities,
        placements: Placements,
        norths: Norths,
        positions: Positions,
        plans: Plans,
        *,
        flush: bool = False,
    ) -> tuple[GlobalTrack, Statuses, Particles]:
        """Return a global row for each of the odometry's, once there is a global position."""
        self._headings += headings
        self._steps += steps
        self._norths += norths
        positions = self._locator.screen.thinned(positions) if len(positions) else positions
        for name, rows in zip(MEASURED, (fixes, velocities, placements, positions, plans)):
            if len(rows):  # several sources of positions are late by different times
                held = self._waiting[name] + rows
                self._waiting[name] = held[np.argsort(held.t_ns, kind='stable')]
        walked, unseen, is_event = _follow(self._path, odom.t_ns, odom.position, odom.covariance)
        self._remember(odom.t_ns, walked, odom.yaw)
        for rows in self._waiting.values():
            if len(rows):
                due = odom.t_ns.searchsorted(rows.t_ns)
                is_event[due[due < len(odom)]] = True
        statuses = [
            self._event(odom, row, walked[row], unseen[row])
            for row in is_event.nonzero()[0].tolist()
        ]
        if not self._smooth:  # else the odometry itself may be held back to the end
            self._limit_waiting()
        track = self._smoothed(odom, walked, flush) if self._smooth else self._hung(odom, walked)
        shown = Particles.from_rows(self._shown) if self._shown else EMPTY['particles']
        self._shown = []
        return track, Statuses.from_rows(statuses) if statuses else EMPTY['statuses'], shown

    def _limit_waiting(self) -> None:
        """Plans are large, so forget those that were replaced before any row still to come."""
        if len(plans := self._waiting['plans']) > 1:
            self._waiting['plans'] = plans.since(
                max(int(plans.t_ns[-1]) - HISTORY_NS, int(self._path.last_ns))
            )
        for name, rows in self._waiting.items():
            if len(rows) > MOST_WAITING:
                self._waiting[name] = rows[-MOST_WAITING:]

    def _remember(self, t_ns: Array, walked: Array, yaw: Array) -> None:
        stale = self._history_ns.searchsorted(t_ns[0] - HISTORY_NS) if len(t_ns) else 0
        self._history_ns = np.concatenate((self._history_ns[stale:], t_ns))
        self._history = np.concatenate((self._history[stale:], walked))
        self._yaws = np.concatenate((self._yaws[stale:], yaw))

    def _row_at(self, t_ns: int) -> int:
        return max(int(self._history_ns.searchsorted(t_ns, 'right')) - 1, 0)

    def _walked_at(self, t_ns: int) -> complex:
        return complex(self._history[self._row_at(t_ns)])

    def _take(self, name: str, t_ns: int) -> list[dict[str, Any]]:
        rows = self._waiting[name]
        if not len(rows) or not (count := rows.count_until(t_ns)):
            return []
        self._waiting[name] = rows[count:]
        return list(rows[:count].rows())

    def _event(self, odom: Track, row: int, walked: complex, unseen: float) -> dict[str, Any]:
        locator, t_ns = self._locator, int(odom.t_ns[row])
        yaw, yaw_variance, height_m = odom.yaw[row], odom.yaw_variance[row], odom.position[row, 2]
        taken = self._steps.count_until(t_ns)
        if locator.arbiter and self._last:
            last_ns, last_walked, last_unseen, last_variance = self._last
            move = Move(
                duration_s=min((t_ns - last_ns) / SECOND_NS, 3600.0),
                shift=complex(walked - last_walked),
                unseen_variance=unseen - last_unseen,
                yaw_variance=max(yaw_variance - last_variance, 0.0),
                height_m=height_m,
                steps=self._steps[:taken],
                path=self._history[self._row_at(last_ns) : self._row_at(t_ns) + 1],
                headings=self._headings.between(last_ns, t_ns),
            )
            locator.advance(move, t_ns, walked)
        self._last, self._steps = (t_ns, walked, unseen, yaw_variance), self._steps[taken:]
        if count := self._norths.count_until(t_ns):
            locator.note_north(float(self._norths.turn[count - 1]))
            self._norths = self._norths[count:]
        self._headings = self._headings.since(t_ns)
        if len(self._headings):
            locator.note_heading(Reference(self._headings.reference[0]), yaw_variance, t_ns)
        for new in self._take('plans', t_ns)[-1:]:
            locator.take_plan(new['plan'], t_ns)
        for fix in self._take('fixes', t_ns):
            locator.take_fix(fix, self._walked_at(fix['t_ns']), walked, height_m)
        for seen in self._take('velocities', t_ns):
            shift = self._walked_at(seen['t_ns']) - self._walked_at(seen['t_ns'] - VELOCITY_NS)
            locator.take_velocity(complex(*seen['velocity']), shift * SECOND_NS / VELOCITY_NS)
        for seen in self._take('positions', t_ns):
            then = self._walked_at(seen['t_ns']), float(self._yaws[self._row_at(seen['t_ns'])])
            locator.take_position(seen, then, walked, height_m)
        for placement in self._take('placements', t_ns):
            locator.take_placement(placement | {'t_ns': t_ns}, yaw, height_m, self._headings[:1])
        locator.check_start(t_ns)
        moment = locator.matcher.conclude()
        if moment and self._smooth:
            self._moments[len(self._anchors)] = moment
        if moment and t_ns >= self._show_ns:
            self._show_ns = t_ns + SECOND_NS // 2
            self._shown.append({'t_ns': t_ns, 'poses': locator.matcher.shown(yaw)})
        self._drop_anchor(t_ns, walked)
        return locator.status(t_ns)

    def _drop_anchor(self, t_ns: int, walked: complex) -> None:
        locator = self._locator
        if locator.origin is not None and self._known_ns is None:
            self._known_ns = t_ns
        if not locator.arbiter or (self._known_ns is None and not self._smooth):
            return
        estimator = locator.arbiter.estimator
        lift_m, lift_variance = locator.elevation.in_map
        anchor: dict[str, Any] = {
            't_ns': t_ns,
            'walked': walked,
            'position': estimator.position,
            'gain': estimator.gain,
            'covariance': estimator.covariance[POSITION, POSITION],
            'yaw_variance': estimator.yaw_variance,
            'lift_m': lift_m,
            'lift_variance': lift_variance,
            'base_altitude': locator.elevation.altitude,
            'origin': locator.origin or 0j,
            'on_earth': locator.plane is not None,
            'false_starts': locator.arbiter.false_starts,
        }
        self._plane = locator.plane or self._plane
        if best := locator.matcher.summary:
            anchor |= {'position': best.place, 'gain': best.gain, 'covariance': best.covariance}
            anchor['yaw_variance'] = best.yaw_variance
        if locator.astray_m is not None:
            anchor['covariance'] = anchor['covariance'] + locator.astray_m**2 * np.eye(2)
            anchor['yaw_variance'] = UNKNOWN_YAW_VARIANCE
        self._anchors.append(anchor)

    def _hung(self, odom: Track, walked: Array) -> GlobalTrack:
        if self._known_ns is None or self._locator.origin is None or not len(odom):
            return EMPTY['global_odom']
        anchors, self._anchors = Anchors.from_rows(self._anchors), self._anchors[-1:]
        if first := odom.count_until(self._known_ns - 1):
            odom, walked = odom[first:], walked[first:]
        own = anchors[anchors.t_ns.searchsorted(odom.t_ns, 'right') - 1]
        return hang(odom, walked, own, self._plane)

    def _smoothed(self, odom: Track, walked: Array, flush: bool) -> GlobalTrack:
        self._held.append((odom, walked))
        locator = self._locator
        if not flush or locator.origin is None or not locator.arbiter:
            return EMPTY['global_odom']
        odom = Track.join([track for track, _ in self._held])
        walked = np.concatenate([path for _, path in self._held])
        anchors = smooth_anchors(Anchors.from_rows(self._anchors), locator.arbiter.estimator)
        smooth_cloud(anchors, self._moments)
        anchors = anchors[anchors.false_starts == locator.arbiter.false_starts]
        self._held, own = [], between_anchors(anchors, odom.t_ns)
        if not self._has_datum:  # fixes then put `map` where the walk starts
            own.origin[own.on_earth] = own.position[0] + own.gain[0] * (walked[0] - own.walked[0])
        return hang(odom, walked, own, self._plane)


@compiled
def _follow(
    s: Struct, t_ns: Array, position: Array, covariance: Array
) -> tuple[Array, Array, Array]:
    """Return the path without a restarted node's jump, its unseen variance, and a mark a second."""
    walked, unseen = np.empty(len(t_ns), np.complex128), np.empty(len(t_ns))
    is_event = np.zeros(len(t_ns), np.bool_)
    for i in range(len(t_ns)):
        at, variance = complex(position[i, 0], position[i, 1]), covariance[i, 0, 0]
        dt = (t_ns[i] - s.last_ns) / SECOND_NS
        restarted = s.last_ns != NEVER_NS and (
            abs(at - s.at) > 1 + FASTEST_M_S * dt or variance < 0.5 * s.variance
        )
        if restarted:
            s.unseen += dt**2
        else:
            s.walked += at - s.at
            s.unseen += (
                max(variance - s.variance, 0.0) if abs(at - s.at) < 1e-4 or dt > 0.5 else 0.0
            )
        if t_ns[i] >= s.due_ns:
            is_event[i], s.due_ns = True, t_ns[i] + SECOND_NS
        s.last_ns, s.at, s.variance = t_ns[i], at, variance
        walked[i], unseen[i] = s.walked, s.unseen
    return walked, unseen, is_event
