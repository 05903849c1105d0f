"""Satellite fixes, with their altitudes and velocities."""

from __future__ import annotations

import math

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.gnss.receiver import Receiver
from pdr_ros.fusion.gnss.screening import StuckDetector
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.factors.velocity import VELOCITY
from pdr_ros.fusion.graph.series import Series
from pdr_ros.fusion.positioning import add_height, add_position, position_row
from pdr_ros.fusion.published.six_state_source import SixStateSource
from pdr_ros.fusion.source import Event, Relocation, Row, Source
from pdr_ros.fusion.sources.floors import FloorSource
from pdr_ros.records import NEVER_NS, SECOND_NS

# `map` gets its origin after so many fixes agree, or after so long without one that disagrees.
CONFIRMING_FIXES = 3
CONFIRMING_NS = 5 * SECOND_NS
SLOWEST_M_S, FASTEST_M_S = 0.5, 20.0  # Only a velocity in this range tells a walker's course.
VELOCITY_NS = 2 * SECOND_NS  # The odometry's velocity is averaged so long, to steady a foot's.


class GnssSource(Source):
    """Gives the graph the fixes that pass screening. Without a datum, they also define `map`."""

    streams = ('fixes', 'velocities')

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._receiver = Receiver(context)
        self._stuck = StuckDetector()
        self._agreeing_fixes = 0
        self._agreeing_since_ns = NEVER_NS
        self._used_ns = NEVER_NS  # The stamp of the last fix, unless that was refused.

    def add_measurements(self, event: Event) -> None:
        """Use the event's fixes and velocities, and say why if the last fix was refused."""
        context = self.context
        self._confirm_origin()
        for fix in event.of('fixes'):
            context.refusal = self._receiver.why_refused(fix) or self._add_fix(fix)
            self._used_ns = NEVER_NS if context.refusal else fix['t_ns']
        for row in event.of('velocities'):
            self._add_velocity(row['t_ns'], complex(*row['velocity']))

    def on_relocation(self, relocation: Relocation) -> None:
        """Fixes that have outvoted the first one need no further confirmation."""
        if relocation.has_new_position and not relocation.is_new_start:
            self._agreeing_fixes = CONFIRMING_FIXES

    def _series(self) -> Series:
        memory_s = self.config.learning.error_memory_s
        return self.backend.series('fixes', POSITION, bias_states=2, bias_memory_s=memory_s)

    def _add_fix(self, fix: Row) -> str:
        """Use a fix that is sound on its own, or return why not."""
        context = self.context
        context.start_graph()
        context.frame.is_from_gnss = not self.config.fusion.has_datum
        t_ns = fix['t_ns']
        claimed_m = self._receiver.accuracy_m(fix)
        position = self._receiver.project(fix)
        odom_xy = context.odometry.position_at(t_ns)
        refusal = self._stuck.why_stuck(t_ns, position, odom_xy, claimed_m)
        is_new = not self._stuck.repeated  # A repeated fix tells only that the walker stands.
        sigma_m = claimed_m * math.sqrt(self._series().noise_scale / 2)
        if is_new and not refusal:
            refusal = self._add_position(t_ns, position, sigma_m)
            self._receiver.note_scale(claimed_m, self._series().noise_scale)
        if refusal:
            self._agreeing_since_ns = t_ns
            return refusal

        context.modes.use_fix(t_ns, claimed_m)
        self._agreeing_fixes += 1
        if self._agreeing_fixes == 1:
            self._agreeing_since_ns = t_ns
        if is_new:
            if published := context.source(SixStateSource):
                published.update_position(t_ns, position, sigma_m, context.modes.mode)
            self._add_altitude(fix, fix['v_acc'] if fix['v_acc'] > 0 else 2 * claimed_m)
        self._confirm_origin()
        return ''

    def _add_position(self, t_ns: int, position: complex, sigma_m: float) -> str:
        shares = self.config.learning
        row = position_row(
            self.context,
            self._series(),
            t_ns,
            position,
            noise_sigma_m=shares.fresh_error * sigma_m,
            bias_sigma_m=shares.lasting_error * sigma_m,
        )
        return add_position(self.context, self._series(), row, sigma_m)

    def _add_altitude(self, fix: Row, sigma_m: float) -> None:
        """On a building's floor, its elevation is better than any altitude."""
        floors = self.context.source(FloorSource)
        if floors and floors.is_on_floor and not self.context.frame.is_from_gnss:
            return
        if not (abs(fix['alt']) < 2e4 and sigma_m < 1e4):
            return
        shares = self.config.learning
        series = self.backend.series(
            'altitudes', HEIGHT, bias_states=1, bias_memory_s=shares.error_memory_s
        )
        self.backend.noise.is_outdoors = True
        sigma_m *= math.sqrt(series.noise_scale)
        add_height(
            self.context,
            series,
            fix['t_ns'],
            fix['alt'] - self.config.fusion.datum[2],
            noise_sigma_m=shares.fresh_error * sigma_m,
            bias_sigma_m=sigma_m,
        )

    def _add_velocity(self, t_ns: int, measured: complex) -> None:
        """Use a velocity for the steps' scale and direction, if fixes and steps are good."""
        has_fixes = t_ns - self._used_ns <= self.config.fusion.timeout_s * SECOND_NS
        if not (has_fixes and self.context.frame.plane) or self.backend.has_velocity_error:
            return
        odometry = self.context.odometry
        displacement = odometry.position_at(t_ns) - odometry.position_at(t_ns - VELOCITY_NS)
        in_odom = displacement * SECOND_NS / VELOCITY_NS
        if not SLOWEST_M_S <= abs(measured) < FASTEST_M_S or abs(in_odom) < SLOWEST_M_S:
            return
        series = self.backend.series('velocities', VELOCITY)
        noise_scale = max(series.noise_scale, self._series().noise_scale)
        sigma = self.config.learning.velocity_m_s * math.sqrt(noise_scale)
        row = series.row(t_ns, velocity=measured, in_odom=in_odom, sigma=sigma)
        self.backend.measure(series, row, may_outvote=False)
        if published := self.context.source(SixStateSource):
            published.filter.update_velocity(measured, in_odom)

    def _confirm_origin(self) -> None:
        """Settle `map`'s origin, once a first fix that jumped would have been found out."""
        context = self.context
        if context.frame.origin is not None or not (self._agreeing_fixes and context.frame.plane):
            return
        has_waited = context.pose.t_ns - self._agreeing_since_ns >= CONFIRMING_NS
        if self._agreeing_fixes >= CONFIRMING_FIXES or has_waited:
            context.frame.origin = 0j if self.config.fusion.has_datum else context.start_position()
