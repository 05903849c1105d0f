"""Handles the fusion's events, one at a time: a move, a fix, a position, a plan, a start."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.gnss.receiver import Receiver
from pdr_ros.fusion.gnss.screening import Modes
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.backend import ANY_HEIGHT, ANY_POSE, Backend, Verdict
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.factors.velocity import VELOCITY
from pdr_ros.fusion.graph.factors.yaw import YAW_OFFSET
from pdr_ros.fusion.graph.series import Source
from pdr_ros.fusion.magnetic.recognition import Match
from pdr_ros.fusion.magnetic.signature import Signature
from pdr_ros.fusion.magnetic.survey.magnetic_map import MagneticMap
from pdr_ros.fusion.odometry.path import Motion, Pose
from pdr_ros.fusion.plan.floor_tracker import FloorFollower
from pdr_ros.fusion.published.six_state import SixStateFilter
from pdr_ros.fusion.sources.compass import FACING_VARIANCE, Compass, StatedYaws
from pdr_ros.fusion.sources.loops import LoopCloser
from pdr_ros.fusion.sources.magnetic_map import GlobalLocalizer, MapMeasurement
from pdr_ros.fusion.sources.positions import StatedAccuracy, error_shares, source_name
from pdr_ros.fusion.sources.walls import MapMatcher
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Mode

CONFIRMING_FIXES, CONFIRMING_NS = 3, 5 * SECOND_NS
PARTING_M_S = 3.0  # how fast a walker and an estimate that heads the other way move apart
MISLED_M = 50.0  # how far reflected signals can have led the estimate astray
SLOWEST_M_S, FASTEST_M_S = 0.5, 20.0  # of a velocity that tells a course
VELOCITY_NS = 2 * SECOND_NS  # over which the odometry's is taken, so that a foot's is steady
MATCHED_HEIGHT_M = 1.0  # σ, of a match on a magnetic map
PLACED_M = 0.1  # the least σ of an `initialpose`
Row = dict[str, Any]


class Localizer:
    """Turns each fix, position, plan and start into factors of the graph.

    The graph works in the plane at the first fix; `origin` is where `map`'s lies in it.
    """

    def __init__(
        self,
        config: Config,
        health: Health,
        parts: tuple[Motion, Receiver, MapMatcher],
        smooth: bool,
        magnetic_map: MagneticMap | None,
    ) -> None:
        self._config, self._p, self._health = config, config.fusion, health
        self._motion, self._receiver, self._matcher = parts
        self.pose = self._motion.latest
        closes = config.slam.closes_loops
        self.backend = backend = Backend(config, self.pose, keep=smooth or closes)
        self.signature, self.north_known = Signature(), config.map.north_known
        self.loops = (
            LoopCloser(config, backend, self.signature, health, thin=not smooth) if closes else None
        )
        self._finder = (
            GlobalLocalizer(config, magnetic_map, backend, health) if magnetic_map else None
        )
        self.published = SixStateFilter(config) if self._p.method == 'six_state' else None
        self._compass = Compass(config, self.backend, health)
        self._yaws = StatedYaws(self.backend, health)
        self._accuracies = StatedAccuracy(config.positions)
        self.origin: complex | None = None
        self.modes = Modes(self._p)
        self.by_gnss = False  # whether `map` is only where the first fixes were
        self.stated_z_offset_m = 0.0  # to `map`'s height then, as the graph's is above the sea
        self.moves = 0  # how often the estimate was set anew
        self._told = False  # whether it rests on a user's word
        self._agreeing, self._agreeing_ns = 0, NEVER_NS  # fixes, while the origin is open
        self._fix_ns = NEVER_NS
        self.floors: FloorFollower | None = None  # in a building

    @property
    def map_origin(self) -> complex | None:
        """Where `map`'s origin lies, once there is a `map`. With loops there always is one."""
        if self.origin is not None or not self.loops:
            return self.origin
        return self._start() if self.by_gnss and self.backend.was_placed else 0j

    @property
    def plane(self) -> Plane | None:
        """Where on Earth the graph lies, if that is known."""
        return self._receiver.plane

    def advance(self, pose: Pose, *, keyframe: bool) -> None:
        """Follow the odometry to an event."""
        self.pose = pose
        if keyframe:
            move = self._motion.move_to(pose)
            self.backend.advance(move)
            if self.published:
                self.published.advance(move)
            self._matcher.advance(move, self.backend, self._compass)
            if self.floors and not (self.backend.is_lost or self.by_gnss):
                self.floors.try_walls(move, self.backend)
            if self.loops and (closed := self.loops.follow()):
                self._show_loop(closed[-1])
            if self._finder:
                self._search(self._finder)
        if self._yaws.follow(self._motion, pose):
            self._moved(told=True, aim=True)
        self._follow_compass()
        self._confirm()

    def take_fix(self, fix: Row) -> str:
        """Use a fix that is sound on its own, or return why not."""
        t_ns, receiver, shares = fix['t_ns'], self._receiver, self._config.learning
        self.by_gnss, claimed_m = not self._p.has_datum, receiver.accuracy_m(fix)
        place, source = receiver.project(fix), self.backend.series('fixes', POSITION)
        refusal = receiver.stuck.why_stuck(t_ns, place, self._motion.at(t_ns)[0])
        if not (refusal or receiver.stuck.repeated):  # a repeat tells only that the walker stands
            sigma_m = claimed_m * math.sqrt(source.scale / 2)
            sigmas = shares.fresh_error * sigma_m, shares.lasting_error * sigma_m
            refusal = self._locate(source, self._position(source, t_ns, place, *sigmas), sigma_m)
            receiver.note_scale(claimed_m, source.scale)
        if refusal:
            self._agreeing_ns = t_ns
            return refusal
        self.modes.use_fix(t_ns, claimed_m)
        self._fix_ns, self._agreeing = t_ns, self._agreeing + 1
        self._agreeing_ns = t_ns if self._agreeing == 1 else self._agreeing_ns
        if not receiver.stuck.repeated:
            if self.published:
                offset = self._motion.at(t_ns)[0] - self.backend.odom_xy
                self.published.update(place, offset, sigma_m**2, self.modes.mode)
            if self.by_gnss or not (self.floors and self.floors.filter.on_floor):
                self._take_altitude(fix, fix['v_acc'] if fix['v_acc'] > 0 else 2 * claimed_m)
        self._confirm()
        return ''

    def take_velocity(self, t_ns: int, measured: complex) -> None:
        """Use a velocity, if the fixes that come with it are being used."""
        fixes, at = self.backend.series('fixes', POSITION), self._motion.at
        in_odom = (at(t_ns)[0] - at(t_ns - VELOCITY_NS)[0]) * SECOND_NS / VELOCITY_NS
        if (
            self._agreeing_ns > self._fix_ns
            or t_ns - self._fix_ns > self._p.timeout_s * SECOND_NS
            or not SLOWEST_M_S <= abs(measured) < FASTEST_M_S
            or abs(in_odom) < SLOWEST_M_S
        ):
            return
        source = self.backend.series('velocities', VELOCITY)
        sigma = self._config.learning.velocity_m_s * math.sqrt(max(source.scale, fixes.scale))
        row = source.row(t_ns, velocity=measured, in_odom=in_odom, sigma=sigma)
        self.backend.measure(source, row, may_outnumber=False)
        if self.published:
            self.published.update_velocity(measured, in_odom)

    def take_position(self, seen: Row) -> str:
        """Use a position, or return why not."""
        t_ns, (x, y, z), p = seen['t_ns'], seen['position'], self._config.positions
        self.origin = self.origin or 0j
        h_acc = self._accuracies.believed(seen['h_acc'])
        source, stated = self.backend.series(source_name(h_acc), POSITION), 0 < h_acc < math.inf
        source.least_scale = 1.0 if stated else 0.01
        claimed_m = max(h_acc if stated else p.unknown_accuracy_m, 0.01)
        sigma_m = claimed_m * math.sqrt(source.scale / 2)
        sigmas = (share * sigma_m for share in error_shares(sigma_m * math.sqrt(2), p))
        row = self._position(source, t_ns, complex(x, y), *sigmas)
        if refusal := self._locate(source, row, sigma_m):
            return refusal
        if t_ns - self._fix_ns > self._p.timeout_s * SECOND_NS:
            self.modes.use_fix(t_ns, math.inf)
        if self.published:
            self.published.update(complex(x, y), complex(row['offset'][0]), sigma_m**2, Mode.FUSED)
        if 0 < seen['yaw_acc'] < 1 and math.isfinite(seen['yaw']):
            then, variance = self._motion.at(t_ns)[1], seen['yaw_acc'] ** 2 + FACING_VARIANCE
            self._take_yaw(seen['yaw'], then, variance)
        if 0 < seen['v_acc'] < 1e3 and abs(z) < 1e6:
            heights = self.backend.series('heights', HEIGHT)
            if self.floors:
                self.floors.filter.take_position('positions', z, seen['v_acc'])
            self._take_height(heights, t_ns, z, seen['v_acc'] * math.sqrt(heights.scale), 0.0)
        return ''

    def take_placement(self, placement: Row) -> None:
        """Put the walker where a user says, at the newest keyframe."""
        backend, pose, (x, y, z) = self.backend, self.pose, placement['position']
        self.origin, self._told = self.origin or 0j, True
        source, heights = backend.series('initialpose', POSITION), backend.series('z', HEIGHT)
        sigma_m = max(math.sqrt(max(placement['position_variance'], 0.0)), PLACED_M)
        backend.reset_states(ANY_POSE, placement['yaw'] - pose.yaw)
        backend.anchor(
            source, source.row(pose.t_ns, position=self.origin + x + 1j * y, noise_sigma_m=sigma_m)
        )
        self.stated_z_offset_m = z - pose.height_m
        if self.floors:
            if z:  # RViz gives 0 on every floor
                self.floors.filter.take_position('initialpose', z, PLACED_M, trusted=True)
        elif not self.by_gnss:
            backend.reset_states(ANY_HEIGHT)
            row = heights.row(pose.t_ns, z_offset_m=self.stated_z_offset_m, noise_sigma_m=PLACED_M)
            backend.anchor(heights, row)
        self._yaws.start_again()
        variance = max(placement['yaw_variance'], 1e-4)
        self._yaws.take(self._motion, pose, placement['yaw'], pose.yaw, variance)
        self._placed_anew(aim=True)

    def leave_gnss(self) -> None:
        """A map of the user's own outranks the one that began at the first fixes."""
        text = 'fusion: left GNSS for the map of the positions; set fusion.datum to use both'
        self._health.report('left gnss', text)
        self._receiver.plane, self.origin, self.by_gnss = None, 0j, False
        self._fix_ns = NEVER_NS
        self.backend.leave_frame()

    def use_plan(self, *, told: bool = True) -> None:
        """Start the particles, if a plan has come and the estimate is in its frame."""
        if self.backend.was_placed and self._matcher.cloud is None:
            self._match(told=told)

    def needs_levelling(self, t_ns: int) -> bool:
        """Tell whether the height should be set to the floor's."""
        floors = None if self.by_gnss else self.floors
        return bool(floors and floors.needs_levelling(self.backend, t_ns))

    def _position(
        self, source: Source, t_ns: int, place: complex, noise_sigma_m: float, bias_sigma_m: float
    ) -> Array:
        """One that comes late is tied to the newest keyframe, by the odometry since."""
        offset = self._motion.at(t_ns)[0] - self.backend.odom_xy
        since_m = math.sqrt(self.backend.noise.wander(max(abs(offset) - 1.0, 0.0)))
        return source.row(
            t_ns,
            position=place,
            offset=offset,
            noise_sigma_m=math.hypot(noise_sigma_m, since_m),
            bias_sigma_m=bias_sigma_m,
            error=state.FIX_ERROR if source.name == 'fixes' else state.POSITION_ERROR,
        )

    def _locate(self, source: Source, row: Array, sigma_m: float) -> str:
        """Give the graph a position. Return why it is left out for now, if it is."""
        backend, p, t_ns = self.backend, self._p, int(row['t_ns'][0])
        if backend.is_lost:
            backend.reset_states(ANY_POSE)
            backend.anchor(source, row)
            self._placed_anew()
            return ''
        jump_m = abs(
            row['position'][0] - state.position_at(backend.head.mean[None], row['offset'])[0][0]
        )
        unaided_ns = (source.run.first_ns if source.run else t_ns) - backend.used_ns(POSITION)
        far = jump_m > MISLED_M + PARTING_M_S * max(unaided_ns, 0) / SECOND_NS + p.gate * sigma_m
        wait_s, was_known = p.far_recovery_s if far else p.recovery_s, backend.knows_direction
        verdict = backend.measure(
            source, row, wait_s=wait_s, may_outnumber=not (far and self._told)
        )
        if far and verdict != Verdict.USED and self.origin is not None:
            self._warn_of_far(source, jump_m, followed=verdict == Verdict.MOVED)
        if verdict == Verdict.REFUSED:
            self._name_contradiction(source, t_ns, jump_m)
            return f'jump: {jump_m:.0f} m from the estimate'
        self._health.findings.pop(f'{source.name} off', None)
        if verdict == Verdict.MOVED:
            self._told, self._agreeing = False, CONFIRMING_FIXES
            self._moved(told=True)
        elif backend.knows_direction and not was_known:
            self._match(told=False)
        else:
            self._matcher.observe(row, backend, self._compass)
        return ''

    def _search(self, finder: GlobalLocalizer) -> None:
        """Look for the walker on the magnetic map, and give the graph what is found."""
        floors = self.floors.filter if self.floors else None
        for seen in finder.follow(self.signature.samples, self._matcher.walls, floors):
            self._take_match(finder, seen)
        if not self.loops:
            self.signature.trim()
        if self.backend.is_lost:  # a placement may just have been taken back
            self._matcher.cloud = None

    def _take_match(self, finder: GlobalLocalizer, seen: MapMeasurement) -> None:
        backend, t_ns = self.backend, self.pose.t_ns
        self.origin, (place, turn) = 0j, finder.rows(seen, t_ns)
        if seen.is_new:
            backend.reset_states(ANY_POSE, seen.turn)
            backend.graph.anchor(YAW_OFFSET, turn)
            backend.anchor(finder.places, place)
            self._placed_anew()
        elif self._locate(finder.places, place, seen.noise_sigma_m):
            return
        elif backend.measure(finder.turns, turn) == Verdict.MOVED:
            self._moved(told=False)
        if t_ns - self._fix_ns > self._p.timeout_s * SECOND_NS:
            self.modes.use_fix(t_ns, math.inf)
        height_m = seen.z_offset_m + self._motion.height_at(t_ns)
        if self.floors:
            if finder.map.heights_absolute:
                self.floors.filter.take_height('matches', height_m, PLACED_M, trusted=True)
        elif finder.map.heights_known:
            self._take_height(finder.heights, t_ns, height_m, MATCHED_HEIGHT_M, 0.0)

    def _show_loop(self, match: Match) -> None:
        """To the particles a loop is a position: where the graph has the first pass."""
        if self._matcher.cloud:
            (place,) = self.backend.graph.locate(
                np.array(match.t_ns[:1]), np.array(match.odom_xy[:1])
            )
            offset = match.odom_xy[1] - self.backend.odom_xy
            sigma_m = math.sqrt(2 * match.sigma_m**2 + self.backend.noise.wander(abs(offset)))
            row = POSITION.row(position=place, offset=offset, noise_sigma_m=sigma_m)
            self._matcher.observe(row, self.backend, self._compass)

    def _warn_of_far(self, source: Source, jump_m: float, *, followed: bool) -> None:
        far = f'{jump_m:.0f} m away, further than anyone can have walked'
        name = source.name.split()[0]
        if followed:
            text = f'{name}: followed them {far}; a ride, or a fault of their source'
            self._health.report(f'{name} followed', text)
        else:
            self._health.report(f'{name} far', f'{name}: refused {{count}} that were {far}')

    def _name_contradiction(self, source: Source, t_ns: int, jump_m: float) -> None:
        assert source.run
        lasting = t_ns - source.run.first_ns > self._p.recovery_s * SECOND_NS
        if lasting and (alternative := self.backend.other_series(source, t_ns)):
            text = f'fusion: the {source.name} are {jump_m:.0f} m from the {alternative.name}'
            self._health.report(f'{source.name} off', f'{text}, and are left out')

    def _take_yaw(self, yaw: float, then: float, variance: float) -> None:
        was_known = self.backend.knows_direction
        verdict = self._yaws.take(self._motion, self.pose, yaw, then, variance)
        if verdict == Verdict.REFUSED or self._motion.yaw_unknown:
            return
        if self.published:
            self.published.update_turn(yaw - then, variance)
        if verdict == Verdict.MOVED or not was_known:
            self._moved(told=False)
        else:
            self._matcher.observe_turn(yaw - then, variance)

    def _take_altitude(self, fix: Row, sigma_m: float) -> None:
        if abs(fix['alt']) < 2e4 and sigma_m < 1e4:
            source, shares = self.backend.series('altitudes', HEIGHT), self._config.learning
            self.backend.noise.outdoors = True
            sigma_m *= math.sqrt(source.scale)
            height_m = fix['alt'] - self._p.datum[2]
            self._take_height(source, fix['t_ns'], height_m, shares.fresh_error * sigma_m, sigma_m)

    def _take_height(
        self, source: Source, t_ns: int, height_m: float, noise_sigma_m: float, bias_sigma_m: float
    ) -> None:
        z_offset_m, noise_sigma_m = (
            height_m - self._motion.height_at(t_ns),
            max(noise_sigma_m, 0.01),
        )
        row = source.row(
            t_ns, z_offset_m=z_offset_m, noise_sigma_m=noise_sigma_m, bias_sigma_m=bias_sigma_m
        )
        if self.backend.has_height:
            self.backend.measure(source, row, wait_s=self._p.recovery_s, across=ANY_HEIGHT)
        else:
            self.backend.reset_states(ANY_HEIGHT)
            self.backend.anchor(source, row)

    def _follow_compass(self) -> None:
        if not (self.backend.was_placed and self._config.map.north_known):
            return
        compass, declination = self._compass, self._receiver.declination(self.pose.t_ns)
        if compass.follow(self._motion, self.pose, declination):
            self._moved(told=False)
        # Particles cannot follow a north that swings by tens of degrees; `odom` does that for them.
        alone = not (compass.overruled or self._yaws.has_start)
        self._motion.by_compass = alone and self._matcher.cloud is not None
        if self.published and compass.turn is not None:
            self.published.follow_north(None if compass.overruled else compass.turn, compass.sigma)

    def _placed_anew(self, *, aim: bool = False) -> None:
        self._compass.renew()
        self._follow_compass()
        self._moved(told=True, aim=aim)

    def _moved(self, *, told: bool, aim: bool = False) -> None:
        """Start all that follows the graph from its new estimate."""
        self.moves, self._motion.is_placed = self.moves + 1, True
        if self.loops:
            self.loops.relocate()
        if self.published:
            self.published.restart(self.backend.head, aim=aim)
        self._match(told=told)

    def _match(self, *, told: bool) -> None:
        if not self.by_gnss:
            self._matcher.start(self.backend, self._compass, told=told)
        elif self._matcher.has_plan:
            text = 'map: without fusion.datum, fixes do not say where on the plan the walker is'
            self._health.report('plan without datum', text)

    def _confirm(self) -> None:
        """Fix `map`'s origin, once a first fix that jumped would have been found out."""
        if self.origin is not None or not self._agreeing:
            return
        waited = self._agreeing > 0 and self.pose.t_ns - self._agreeing_ns >= CONFIRMING_NS
        if self._agreeing >= CONFIRMING_FIXES or waited:
            self.origin = 0j if self._p.has_datum else self._start()

    def _start(self) -> complex:
        """Return where `odom`'s origin lies."""
        return complex(
            state.position_at(self.backend.head.mean[None], np.array([-self.backend.odom_xy]))[0][0]
        )
