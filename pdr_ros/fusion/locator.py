"""The fusion's events, one at a time: a move, a fix, a velocity, a position, a plan, a start."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pdr_ros.fusion.arbiter import UNPLACED_VARIANCE, Arbiter
from pdr_ros.fusion.compass import Compass
from pdr_ros.fusion.elevation import Elevation
from pdr_ros.fusion.estimator import Estimator, Move, Sighting
from pdr_ros.fusion.facing import Facing
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.gnss.optimism import Optimism
from pdr_ros.fusion.gnss.screening import Modes, StuckDetector, why_unusable
from pdr_ros.fusion.indoor.matcher import Matcher
from pdr_ros.fusion.indoor.screening import Screen
from pdr_ros.fusion.learning import LearningEstimator
from pdr_ros.fusion.published.six_state import SixStateEstimator
from pdr_ros.heading.rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.health import Health
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, FloorPlan, Headings, Mode, Reference

ESTIMATORS: dict[str, Callable[[Config], Estimator]] = {
    'learning': LearningEstimator,
    'six_state': SixStateEstimator,
}
CONFIRMING_FIXES, CONFIRMING_NS = 3, 5 * SECOND_NS
UNKNOWN_STATUS = 'the status is "unknown" (-2), so the driver must set status.status'
NO_NORTH = 'with map.north_known false, fixes cannot be put on the map'
NO_DATUM = 'the walker was placed on a map that has none'
NO_START = (
    'map: the plan is not used, as nothing has placed the walker on it; it needs an initialpose, '
    'a position, or GNSS with fusion.datum'
)
START_NS = 10 * SECOND_NS  # within which a source that works has given a position
FACING_VARIANCE = math.radians(5.0) ** 2  # between a source's yaw and the walking direction
Row = dict[str, Any]
Pose = tuple[complex, float]


class Locator:
    """The filter works in the plane at the first fix; `origin` is where `map`'s lies in it."""

    def __init__(self, config: Config, health: Health, smooth: bool) -> None:
        self._config, self._p, self._health, self._smooth = config, config.fusion, health, smooth
        on_earth = self._p.has_datum and config.map.north_known
        self.plane = Plane(*self._p.datum) if on_earth else None
        self.arbiter: Arbiter | None = None
        self.origin: complex | None = None
        self.elevation, self._compass = Elevation(self._p), Compass(config.map.north_known, health)
        self.modes, self.refusal = Modes(self._p), ''
        self._stuck, self._started_ns = StuckDetector(), NEVER_NS
        self.matcher, self.screen = Matcher(config, health), Screen(config.positions)
        self._by_gnss = False  # whether `map` is only where the first fixes were
        self._moved = True  # whether the estimate was set anew since the particles started
        self._fix_ns = NEVER_NS
        self._unused_since_ns: int | None = None  # of a plan that waits for a start
        self._optimism = Optimism(health)
        self._unfaced: tuple[Facing, Row] | None = None  # a placement before the first steps

    @property
    def astray_m(self) -> float | None:
        """How far the walker is from a placement, while those first steps may go any way."""
        return abs(self._unfaced[0].way) if self._unfaced else None

    def advance(self, move: Move, t_ns: int, walked: complex) -> None:
        """Follow the odometry to an event, at which it has got to `walked`."""
        if self.arbiter:
            self.arbiter.advance(move)
            self.matcher.advance(move, self.arbiter.estimator)
            if self.plane or self._compass.given_variance:
                self._compass.recall(self.arbiter.estimator, abs(move.shift))
            self.elevation.advance(abs(move.shift))
            self._confirm(t_ns, walked)
            self._face(move)

    def note_heading(self, reference: Reference, yaw_variance: float, t_ns: int) -> None:
        """Take what the odometry's yaw refers to. Finding north turns it; losing north does not."""
        if self._compass.finds_north(reference, yaw_variance) and self.arbiter:
            self._compass.aim(self.arbiter.estimator, self.plane, t_ns)
            self._unfaced = None
            self._match(told=False)

    def note_north(self, revision: float) -> None:
        """Take the turn from the odometry's north to the compass's best."""
        self._compass.revise(revision, self.arbiter.estimator if self.arbiter else None)

    def take_fix(self, fix: Row, then: complex, walked: complex, height_m: float) -> None:
        """Use a fix or refuse it. The odometry was at `then` at its stamp."""
        known = 0 < fix['h_acc'] < math.inf
        claimed_m = max(fix['h_acc'], 0.01) if known else self._p.unknown_accuracy_m
        accuracy_m = max(claimed_m, self._optimism.floor_m)
        self.refusal = why_unusable(fix['lat'], fix['lon'], accuracy_m, self._p)
        if fix['status_unknown']:
            self.refusal = f'no fix: {UNKNOWN_STATUS}'
            self._health.report('fixes status', f'fixes: refused {{count}}; {UNKNOWN_STATUS}')
        self.refusal = self.refusal or self._why_off_the_map()
        if self.refusal:
            return
        self._by_gnss = not self._p.has_datum
        self.plane = self.plane or Plane(fix['lat'], fix['lon'], 0.0)
        shares = self._config.learning.lasting_error**2, self._config.learning.fresh_error**2
        place = self.plane.project(fix['lat'], fix['lon'])
        seen = Sighting(place, accuracy_m**2 / 2, walked - then, *shares)
        if not self.arbiter:
            self.arbiter = self._start(seen.position, UNPLACED_VARIANCE, fix['t_ns'])
        self.refusal = self._stuck.why_stuck(fix['t_ns'], seen.position, then)
        if not (self.refusal or self._stuck.repeated):
            estimator = self.arbiter.estimator
            miss_m = abs(seen.position + estimator.gain * seen.since - estimator.position)
            self._optimism.learn(claimed_m, miss_m, estimator.surprise(seen))
        self.refusal = self.refusal or self._judge(fix['t_ns'], seen)
        if self.refusal:
            self._started_ns = fix['t_ns']
            return
        self.modes.use_fix(fix['t_ns'], accuracy_m)
        self._fix_ns = fix['t_ns']
        if not self._stuck.repeated:  # else it confirms that the walker stands, but tells no more
            self._update(seen, self.modes.mode)
        self.elevation.take_altitude(
            fix['alt'] - height_m, fix['v_acc'] if fix['v_acc'] > 0 else 2 * accuracy_m
        )
        self._confirm(fix['t_ns'], walked)

    def take_position(self, row: Row, then: Pose, walked: complex, height_m: float) -> None:
        """Use a position or refuse it. The odometry had the pose `then` at its stamp."""
        t_ns, (x, y, z) = row['t_ns'], row['position']
        if not abs(x) + abs(y) < 1e9:
            self._health.report('position', 'position: ignored {count} that were not finite')
            return
        if self._by_gnss:
            self._leave_gnss()
        seen = self.screen.sighting(t_ns, complex(x, y), row['h_acc'], then[0], walked)
        if self.origin is None:
            self.origin = 0j
        self.arbiter = self.arbiter or self._start(seen.position, UNPLACED_VARIANCE, t_ns)
        self.refusal = self._judge(t_ns, seen)
        if self.refusal:
            return
        if t_ns - self._fix_ns > self._p.timeout_s * SECOND_NS:
            self.modes.use_fix(t_ns, math.inf)
        if 0 < row['yaw_acc'] < 1 and math.isfinite(row['yaw']):
            turn = row['yaw'] - then[1], row['yaw_acc'] ** 2 + FACING_VARIANCE
            self.arbiter.estimator.update_turn(*turn)
            self.matcher.observe_turn(*turn)
        self._update(seen, Mode.FUSED)
        if 0 < row['v_acc'] < 1e3 and abs(z) < 1e6:
            self.elevation.take_height(z - height_m, row['v_acc'])

    def take_plan(self, plan: FloorPlan, t_ns: int) -> None:
        """Replace the floor plan."""
        if not self.matcher.has_plan:
            self._unused_since_ns = t_ns
        self.matcher.take_plan(plan)
        if self.arbiter and self.matcher.cloud is None:
            self._match(told=True)

    def check_start(self, t_ns: int) -> None:
        """Warn of a plan without a start: only once, if it merely came on a topic."""
        if self._unused_since_ns is None:
            return
        if self.arbiter:
            self._unused_since_ns = None
            self._health.findings.pop('no start', None)
        elif t_ns - self._unused_since_ns >= START_NS:
            is_news = 'no start' not in self._health.findings
            self._health.report('no start', NO_START, is_news or bool(self._config.map.file))

    def take_velocity(self, measured: complex, in_odom: complex) -> None:
        """Use a velocity, if the fixes that come with it are being used."""
        if (
            self.arbiter
            and not self.refusal
            and self.modes.mode != Mode.INERTIAL
            and abs(measured) < 20
        ):
            self.arbiter.estimator.update_velocity(measured, in_odom)

    def take_placement(
        self, placement: Row, odom_yaw: float, height_m: float, heading: Headings
    ) -> None:
        """Put the walker where a user says. `heading` holds the newest row, if there is one."""
        numbers = [placement[k] for k in ('yaw', 'position_variance', 'yaw_variance')]
        if not (np.abs([*placement['position'], *numbers]) < 1e9).all():
            self._health.report('placement', 'initialpose: ignored {count} that were not finite')
            return
        if self._by_gnss and self.matcher.has_plan:
            self._leave_gnss()
        self._place(placement, odom_yaw)
        self.elevation.place(placement['position'][2] - height_m)
        if len(heading) and heading.variance[0] >= UNKNOWN_YAW_VARIANCE:
            self._unfaced = Facing(heading.orientation[0]), placement

    def status(self, t_ns: int) -> Row:
        """Return a row of `Statuses`."""
        best = self.matcher.summary or (self.arbiter.estimator if self.arbiter else None)
        gain, aimed = best.gain if best else 1.0, not best or best.yaw_variance < 0.25
        return {
            't_ns': t_ns,
            'fix_age_s': self.modes.age_s(t_ns),
            'mode': self.modes.mode,
            'refusal': self.refusal,
            'step_scale': abs(gain) if aimed else 1.0,
            'yaw_offset': math.atan2(gain.imag, gain.real),
        }

    def _place(self, placement: Row, odom_yaw: float, way: complex = 0j) -> None:
        """Start from a placement, since which the walker has come this way in `odom`."""
        self.origin, turn = self.origin or 0j, placement['yaw'] - odom_yaw
        position = self.origin + complex(*placement['position'][:2]) + cmath.exp(1j * turn) * way
        turn_variance = max(placement['yaw_variance'], 1e-4) + (FACING_VARIANCE if way else 0.0)
        variance = max(placement['position_variance'], 0.01) + turn_variance * abs(way) ** 2
        self.arbiter = self.arbiter or self._start(position, variance, placement['t_ns'])
        self.arbiter.place(position, variance, told=True)
        self.arbiter.estimator.aim(turn, turn_variance)
        self._match(told=True)
        self._compass.given_variance, self._unfaced = 0.0, None

    def _face(self, move: Move) -> None:
        """Take a placement again, once the steps have shown which way the sensor is worn."""
        if self._unfaced:
            facing, placement = self._unfaced
            if (odom_yaw := facing.follow(move.shift, move.headings)) is not None:
                self._place(placement, odom_yaw, facing.way)

    def _why_off_the_map(self) -> str:
        """Return why a sound fix has no place in `map`, if it has none, and warn of that."""
        if not self._config.map.north_known:
            self._health.report('fixes datum', f'fixes: refused {{count}}; {NO_NORTH}')
            return f'no datum: {NO_NORTH}'
        if self.origin is not None and not self.plane:
            text = "fixes: refused {count}, as the map's place on Earth is unknown"
            self._health.report('fixes datum', f'{text}; set fusion.datum')
            return f'no datum: {NO_DATUM}'
        return ''

    def _judge(self, t_ns: int, seen: Sighting) -> str:
        assert self.arbiter
        before = self.arbiter.estimator
        refusal = self.arbiter.judge(t_ns, seen, published=self.origin is not None)
        if self.arbiter.estimator is not before:
            self._moved, self._unfaced = True, None
        return refusal

    def _update(self, seen: Sighting, mode: Mode) -> None:
        assert self.arbiter
        self.arbiter.estimator.update(seen, mode)
        if self._moved:
            self._match(told=True)
        else:
            self.matcher.observe(seen, self.arbiter.estimator)

    def _match(self, told: bool) -> None:
        """Start the particles, if the estimate is in the plan's frame."""
        assert self.arbiter
        self._moved = False
        if not self._by_gnss:
            self.matcher.start(self.arbiter.estimator, told)
        elif self.matcher.has_plan:
            text = 'map: without fusion.datum, fixes do not say where on the plan the walker is'
            self._health.report('plan without datum', text)

    def _leave_gnss(self) -> None:
        """A map of the user's own outranks the one that began at the first fixes."""
        text = 'fusion: left GNSS for the map of the positions; set fusion.datum to use both'
        self._health.report('left gnss', text)
        self.plane, self.origin, self._by_gnss, self._moved = None, 0j, False, True
        self.elevation, self._unfaced = Elevation(self._p), None
        if self.arbiter:
            self.arbiter.place(0j, UNPLACED_VARIANCE**2, told=False)

    def _start(self, position: complex, variance: float, t_ns: int) -> Arbiter:
        estimator = ESTIMATORS[self._p.method](self._config)
        estimator.keeps_trail, self._started_ns = self._smooth, t_ns
        estimator.place(position, variance)
        self._compass.aim(estimator, self.plane, t_ns)
        return Arbiter(estimator, self._p, self._health)

    def _confirm(self, t_ns: int, walked: complex) -> None:
        """Fix `map`'s origin, once a first fix that jumped would have been found out."""
        assert self.arbiter
        waited = t_ns - self._started_ns >= CONFIRMING_NS and self.arbiter.support
        if self.origin is None and (self.arbiter.support >= CONFIRMING_FIXES or waited):
            estimator = self.arbiter.estimator
            self.origin = 0j if self._p.has_datum else estimator.position - estimator.gain * walked
