"""The compass as a measurement of the yaw offset from `odom` to `map`."""

from __future__ import annotations

import math

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.gnss.geodesy import declination
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.backend import Verdict
from pdr_ros.fusion.graph.factors.yaw import YAW_OFFSET
from pdr_ros.fusion.published.six_state_source import SixStateSource
from pdr_ros.fusion.source import Event, Relocation, Source
from pdr_ros.records import Reference

LEAST_SIGMA, MOST_SIGMA = math.radians(5.0), math.radians(13.0)
GATE = 3.0  # It is lower than a stated yaw's, since a compass indoors is far more often wrong.
MOST_COUNT = 4
REVISION = math.radians(3.0)  # A smaller change of north waits for the next solve.
NO_MODEL = 'fusion: declination is unknown without pygeomag, and is learned instead'
COMPASS_OFF = (
    'north: the compass is {:.0f}° from what the other sources show, and is left out; if the map '
    'is not turned to north, set map.north_known false'
)


class CompassSource(Source):
    """The compass gives a running estimate, so one factor is revised rather than many added.

    Its error is a Gauss-Markov process, so an independent factor begins after twice its memory.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._series = self.backend.series('north', YAW_OFFSET, GATE)
        self._memory_m = 2 * self.config.learning.compass_memory_m or math.inf
        self._declination: float | None = None
        self._odom_xy = 0j
        self._count = 0  # The number of factors since the walk was placed.
        self._walked_m = math.inf  # The distance since the newest factor.
        self._frame_rotation = 0.0  # The sum of `odom`'s own turns at that factor.
        self._solved_offset = 0.0  # The factor's value when the graph was last solved for it.
        self._is_overruled = False
        self.yaw_offset: float | None = None  # What the compass says at present.
        self.sigma = MOST_SIGMA

    @classmethod
    def is_enabled(cls, context: Context) -> bool:
        """The compass is of no use on a map that is not turned to north."""
        return context.config.map.north_known

    @property
    def is_overruled(self) -> bool:
        """Whether the graph gives the newest factor no weight."""
        if (row := self.backend.graph.newest_row(self._series.number)) is not None:
            self._is_overruled = not row['weight'][0]
        return self._is_overruled

    def add_measurements(self, event: Event) -> None:
        """Revise the compass's factor, or begin a new one."""
        if self.backend.was_placed and self._update():
            self.context.relocate(Relocation())

    def on_relocation(self, relocation: Relocation) -> None:
        """A walk that was cut needs a factor of its own."""
        if relocation.is_new_start:
            self._walked_m = math.inf
            self._count = 0
            self._update()

    def _update(self) -> bool:
        """Tell whether the estimate has jumped to the compass."""
        pose = self.context.pose
        angle = self._find_declination()
        if pose.reference == Reference.RELATIVE:
            return False
        self.yaw_offset = pose.north_offset - angle * (pose.reference == Reference.MAGNETIC)
        self.sigma = min(max(math.sqrt(pose.yaw_variance), LEAST_SIGMA), MOST_SIGMA)
        self._walked_m += abs(self.backend.odom_xy - self._odom_xy)
        self._odom_xy = self.backend.odom_xy
        has_jumped = False
        if self._walked_m >= self._memory_m:
            has_jumped = self._add_factor(self.yaw_offset)
        else:
            self._revise_factor(self.yaw_offset)
        if published := self.context.source(SixStateSource):
            published.filter.update_north(
                None if self.is_overruled else self.yaw_offset, self.sigma
            )
        return has_jumped

    def _add_factor(self, yaw_offset: float) -> bool:
        """A compass that keeps to its north gains weight, as a run of outliers does."""
        pose = self.context.pose
        knew_direction = self.backend.knows_direction
        self._count = min(self._count + 1, MOST_COUNT)
        self._walked_m = 0.0
        self._frame_rotation = pose.frame_rotation
        self._solved_offset = yaw_offset
        self._series.gate = GATE * math.sqrt(self._count)
        self._series.restart()
        row = self._series.row(pose.t_ns, yaw_offset=yaw_offset, sigma=self.sigma)
        return self.backend.measure(self._series, row) is Verdict.RELOCATED or not knew_direction

    def _revise_factor(self, yaw_offset: float) -> None:
        graph = self.backend.graph
        if (row := graph.newest_row(self._series.number)) is not None:
            offset_then = yaw_offset + self.context.pose.frame_rotation - self._frame_rotation
            row['yaw_offset'] = offset_then
            row['sigma'] = self.sigma
            if abs(offset_then - self._solved_offset) > REVISION:
                self._solved_offset = offset_then
                graph.solve()
        apart = abs(math.remainder(yaw_offset - graph.head.mean[state.YAW], math.tau))
        if not self.is_overruled:
            self.health.findings.pop('compass off', None)
        elif apart > GATE * self.sigma:
            self.health.report('compass off', COMPASS_OFF.format(math.degrees(apart)))

    def _find_declination(self) -> float:
        """Return that of the place, or 0 while the place is unknown."""
        if self._declination is None and (plane := self.context.frame.plane):
            angle = declination(*plane.origin[:2], self.context.pose.t_ns)
            self.health.report('declination', NO_MODEL, angle is None)
            self._declination = angle or 0.0
        return self._declination or 0.0
