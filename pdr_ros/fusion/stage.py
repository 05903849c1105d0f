"""The fusion stage: odometry, fixes, positions and plans in; the global track and a status out."""

from __future__ import annotations

import cmath
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.gnss.receiver import Receiver
from pdr_ros.fusion.graph.state import KNOWN_YAW_VARIANCE
from pdr_ros.fusion.localizer import Localizer
from pdr_ros.fusion.magnetic.survey.magnetic_map import MagneticMap
from pdr_ros.fusion.magnetic.survey.walk import SurveyWalk
from pdr_ros.fusion.odometry.path import HISTORY_NS, Motion, Pose
from pdr_ros.fusion.output.estimates import Estimates
from pdr_ros.fusion.output.map_transforms import MapTransforms, interpolate, to_map
from pdr_ros.fusion.output.paths import PathMaker
from pdr_ros.fusion.plan.floor_tracker import FloorFollower
from pdr_ros.fusion.sources.field_readings import Readings
from pdr_ros.fusion.sources.positions import Thinner
from pdr_ros.fusion.sources.walls import MapMatcher
from pdr_ros.parameters import Config
from pdr_ros.records import (
    EMPTY,
    NEVER_NS,
    SECOND_NS,
    Building,
    Fixes,
    FloorPlan,
    Floors,
    GlobalPaths,
    GlobalTrack,
    Headings,
    Increments,
    Mag,
    Mode,
    Norths,
    Particles,
    Placements,
    Plans,
    Positions,
    Statuses,
    Steps,
    Track,
    Velocities,
)

MEASURED = ('fixes', 'velocities', 'placements', 'positions', 'plans')
MOST_WAITING = 5000  # rows of one kind, while there is no odometry
Row = dict[str, Any]


class FusionStage:
    """The fusion stage, which turns `odom` and measurements into a track in `map`.

    Works at events: each second, each keyframe, and the first row not before a measurement.
    The graph begins with the first measurement. With loops, a magnetic map or `smooth` it begins at
    once, and with `smooth` all rows are held back until `flush`.
    """

    latency_s = 0.0

    def __init__(
        self,
        config: Config,
        health: Health,
        smooth: bool = False,
        magnetic_map: MagneticMap | None = None,
    ) -> None:
        self._config, self._health, self._smooth = config, health, smooth
        self._magnetic_map = magnetic_map
        self._motion, self._thinner = Motion(config), Thinner()
        self._receiver, self._matcher = Receiver(config, health), MapMatcher(config, health)
        self._estimates = Estimates(config, health)
        self._localizer: Localizer | None = None
        self._waiting: dict[str, Any] = {name: EMPTY[name] for name in MEASURED}
        self._readings = Readings(config, health) if config.slam.reads_field else None
        self._paths = PathMaker(config, health)
        self._floors: FloorFollower | None = None
        self._new_floors: list[Row] = []
        self._refusal = ''
        self._shown: list[Row] = []
        self._show_ns = NEVER_NS
        self._transforms: list[Row] = []
        self._latest: Row | None = None  # the newest transform
        self._known_ns: int | None = None
        self._plane: Plane | None = None  # kept for the rows before GNSS was left
        self._held: list[tuple[Track, Array]] = []
        self._left: MapTransforms = MapTransforms.zeros()  # those, smoothed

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
        fields: Mag,
        increments: Increments | None = None,
        *,
        flush: bool = False,
    ) -> tuple[GlobalTrack, Statuses, Particles, GlobalPaths, Floors]:
        """Return a global row for each of the odometry's, once there is a global position."""
        positions = self._thinner.thinned(positions) if len(positions) else positions
        for name, rows in zip(MEASURED, (fixes, velocities, placements, positions, plans)):
            if len(rows):  # several sources of positions are late by different times
                held = self._waiting[name] + rows
                self._waiting[name] = held[np.argsort(held.t_ns, kind='stable')]
        odom_xy, unseen, is_second, is_keyframe = self._motion.follow(odom, headings, steps, norths)
        if self._readings:
            self._readings.push(fields, headings)
        is_measured, statuses = np.zeros(len(odom), bool), []
        for rows in self._waiting.values():
            if len(rows):
                due = odom.t_ns.searchsorted(rows.t_ns)
                is_measured[due[due < len(odom)]] = True
        for row in (is_second | is_keyframe | is_measured).nonzero()[0].tolist():
            if not (self._localizer or self._floors or is_second[row] or is_measured[row]):
                continue  # there is no graph yet that could use a keyframe
            pose = self._motion.pose(odom, row, odom_xy[row], unseen[row])
            self._event(pose, keyframe=bool(is_keyframe[row]), measured=bool(is_measured[row]))
            if is_second[row] or is_measured[row]:
                statuses.append(self._status(pose.t_ns))
        if not self._smooth:  # else the odometry itself may be held back to the end
            self._limit_waiting()
        track = (
            self._smoothed(odom, odom_xy, flush) if self._smooth else self._in_map(odom, odom_xy)
        )
        shown = Particles.from_rows(self._shown) if self._shown else EMPTY['particles']
        self._shown = []
        if flush and self._localizer and self._localizer.loops:
            self._paths.draw(self._localizer, self._estimates.solved)
        rows = Statuses.from_rows(statuses) if statuses else EMPTY['statuses']
        floors = Floors.from_rows(self._new_floors) if self._new_floors else EMPTY['floors']
        self._new_floors = []
        return track, rows, shown, self._paths.take(), floors

    def survey_walk(self) -> SurveyWalk | None:
        """Return the walk so far for a magnetic map, if loops close and there is a walk."""
        return SurveyWalk.of(self._localizer) if self._localizer and self._localizer.loops else None

    def _limit_waiting(self) -> None:
        """Plans are large, so forget those that were replaced before any row still to come."""
        if len(plans := self._waiting['plans']) > 1:
            self._waiting['plans'] = plans.since(
                max(int(plans.t_ns[-1]) - HISTORY_NS, self._motion.latest.t_ns)
            )
        for name, rows in self._waiting.items():
            if len(rows) > MOST_WAITING:
                self._waiting[name] = rows[-MOST_WAITING:]

    def _take(self, name: str, t_ns: int) -> list[dict[str, Any]]:
        rows = self._waiting[name]
        if not len(rows) or not (count := rows.count_until(t_ns)):
            return []
        self._waiting[name] = rows[count:]
        return list(rows[:count].rows())

    def _event(self, pose: Pose, *, keyframe: bool, measured: bool) -> None:
        t_ns, matcher = pose.t_ns, self._matcher
        taken = {name: self._take(name, t_ns) for name in MEASURED} if measured else {}
        placements = [row for row in taken.get('placements', ()) if self._is_sound(row)]
        positions = [row for row in taken.get('positions', ()) if self._is_finite(row)]
        if self._floors:
            self._floors.filter.follow(pose)
        if localizer := self._localizer:
            keyframe |= localizer.needs_levelling(t_ns)
            leaves = localizer.by_gnss and bool(positions or (placements and matcher.has_plan))
            keyframe |= leaves or bool(placements) or self._motion.is_due(pose, measured=measured)
            if self._readings:
                self._readings.feed(localizer.signature, self._motion, pose)
            localizer.advance(pose, keyframe=keyframe)
            if keyframe and localizer.loops and not self._smooth:
                self._paths.follow(localizer)
            if leaves:
                self._leave_gnss(localizer)
        else:
            self._motion.begin(pose)
            if self._smooth or self._readings:
                self._start()
        for new in taken.get('plans', [])[-1:]:
            self._take_plan(new['plan'], pose)
        for fix in taken.get('fixes', ()):
            placed = bool(
                self._magnetic_map or (self._localizer and self._localizer.backend.was_placed)
            )
            refusal = self._receiver.why_refused(fix, placed=placed)
            self._refusal = refusal or self._start().take_fix(fix)
        for seen in taken.get('velocities', ()) if self._localizer and not self._refusal else ():
            self._start().take_velocity(seen['t_ns'], complex(*seen['velocity']))
        for seen in positions:
            self._refusal = self._start().take_position(seen)
        for placement in placements:
            self._start().take_placement(placement)
        if self._floors:
            self._change_floor(self._floors, pose, keyframe=keyframe)
        placed = bool(self._localizer and self._localizer.backend.was_placed)
        matcher.check_start(t_ns, placed=placed or bool(self._magnetic_map))
        if self._localizer and (keyframe or measured or self._known_ns is None):
            self._conclude(self._localizer, pose)

    def _take_plan(self, plan: FloorPlan | Building, pose: Pose) -> None:
        if isinstance(plan, Building):
            self._floors = FloorFollower(self._config, self._health, plan, self._matcher, pose)
        else:
            text = 'floor: a plan on `map` has replaced the building, so floors are not followed'
            self._health.report('building replaced', text, self._floors is not None)
            self._health.notes.pop('floor', None)
            self._floors = None
            self._matcher.take_plan(plan, pose.t_ns)
        if self._localizer:
            self._localizer.floors = self._floors
            self._localizer.use_plan()

    def _change_floor(self, floors: FloorFollower, pose: Pose, *, keyframe: bool) -> None:
        localizer = self._localizer
        row = floors.conclude(pose, localizer.backend if localizer else None)
        self._new_floors += [row] if row else []
        if localizer:
            localizer.use_plan(told=not localizer.backend.graph.newest)
            floors.correct(localizer.signature)
            if (keyframe or not localizer.backend.has_height) and localizer.needs_levelling(
                pose.t_ns
            ):
                floors.level(localizer.backend, pose.t_ns)

    def _start(self) -> Localizer:
        if self._localizer is None:
            parts = self._motion, self._receiver, self._matcher
            self._localizer = Localizer(
                self._config, self._health, parts, self._smooth, self._magnetic_map
            )
            self._localizer.floors = self._floors
        return self._localizer

    def _is_sound(self, placement: Row) -> bool:
        numbers = [placement[k] for k in ('yaw', 'position_variance', 'yaw_variance')]
        sound = bool((np.abs([*placement['position'], *numbers]) < 1e9).all())
        text = 'initialpose: ignored {count} that were not finite'
        self._health.report('placement', text, not sound)
        return sound

    def _is_finite(self, seen: Row) -> bool:
        finite = abs(seen['position'][0]) + abs(seen['position'][1]) < 1e9
        self._health.report(
            'position', 'position: ignored {count} that were not finite', not finite
        )
        return bool(finite)

    def _leave_gnss(self, localizer: Localizer) -> None:
        if self._smooth:
            self._left = self._estimates.smoothed(localizer, on_earth=True)[:-1]
        localizer.leave_gnss()

    def _conclude(self, localizer: Localizer, pose: Pose) -> None:
        if not (localizer.backend.was_placed or localizer.loops):
            return
        self._matcher.conclude()
        if self._matcher.summary and pose.t_ns >= self._show_ns:
            self._show_ns = pose.t_ns + SECOND_NS // 2
            self._shown.append({'t_ns': pose.t_ns, 'poses': self._matcher.shown(pose.yaw)})
        self._plane = self._receiver.plane or self._plane
        on_earth = self._is_on_earth(localizer)
        self._latest = self._estimates.live(localizer, self._matcher.summary, on_earth=on_earth)
        if localizer.map_origin is not None:
            self._known_ns = pose.t_ns if self._known_ns is None else self._known_ns
            if not self._smooth:
                self._transforms.append(self._latest)

    def _is_on_earth(self, localizer: Localizer) -> bool:
        return self._receiver.plane is not None and localizer.backend.was_placed

    def _status(self, t_ns: int) -> Row:
        modes = self._localizer.modes if self._localizer else None
        scale_rotation = self._latest['scale_rotation'] if self._latest else 1.0
        aimed = not self._latest or self._latest['yaw_variance'] < KNOWN_YAW_VARIANCE
        return {
            't_ns': t_ns,
            'fix_age_s': modes.age_s(t_ns) if modes else -1.0,
            'mode': modes.mode if modes else Mode.INERTIAL,
            'refusal': self._refusal,
            'step_scale': abs(scale_rotation) if aimed else 1.0,
            'yaw_offset': cmath.phase(scale_rotation),
        }

    def _in_map(self, odom: Track, odom_xy: Array) -> GlobalTrack:
        if self._known_ns is None or not len(odom):
            return EMPTY['global_odom']
        transforms, self._transforms = (
            MapTransforms.from_rows(self._transforms),
            self._transforms[-1:],
        )
        if first := odom.count_until(self._known_ns - 1):
            odom, odom_xy = odom[first:], odom_xy[first:]
        own = transforms[transforms.t_ns.searchsorted(odom.t_ns, 'right') - 1]
        return to_map(odom, odom_xy, own, self._plane)

    def _smoothed(self, odom: Track, odom_xy: Array, flush: bool) -> GlobalTrack:
        self._held.append((odom, odom_xy))
        if not flush or self._known_ns is None or self._localizer is None:
            return EMPTY['global_odom']
        odom = Track.join([track for track, _ in self._held])
        odom_xy, self._held = np.concatenate([path for _, path in self._held]), []
        transforms = self._estimates.smoothed(
            self._localizer, on_earth=self._is_on_earth(self._localizer)
        )
        transforms = self._left + transforms[len(self._left) :]
        if not self._config.fusion.has_datum:  # fixes then put `map` where the walk starts
            transforms.origin[transforms.on_earth] = transforms.position[0]
        return to_map(odom, odom_xy, interpolate(transforms, odom.t_ns), self._plane)
