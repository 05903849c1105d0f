"""The yaws that come with an `initialpose` or with a position."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph import recovery
from pdr_ros.fusion.graph.backend import Verdict
from pdr_ros.fusion.graph.factors.yaw import YAW_OFFSET
from pdr_ros.fusion.odometry.path import Pose
from pdr_ros.fusion.published.six_state_source import SixStateSource
from pdr_ros.fusion.source import Event, Relocation, Source
from pdr_ros.records import Headings

FACING_VARIANCE = math.radians(5.0) ** 2  # Between a stated yaw and the walking direction.
# The first steps may point any way, so the walking direction is averaged between these distances.
SETTLING_M, SETTLED_M = 2.5, 5.0
START_OFF = "north: the start's yaw is {:.0f}° from what the other sources show, and is left out"


@dataclass
class PendingYaw:
    """A yaw in `map` from a time at which the walker's yaw in `odom` was not yet known.

    That yaw is found later: it is the walking direction, less the sensor's own turn since then.
    """

    pose: Pose
    orientation: Array  # The sensor's, at that time.
    yaw: float
    variance: float
    odom_xy: complex
    walked_m: float = 0.0
    direction_sum: complex = 0j

    def update(self, odom_xy: complex, headings: Headings) -> float | None:
        """Take an event and the headings up to it. Return the yaw in `odom` once it is known."""
        if self.walked_m > SETTLING_M:
            x, y, z, w = self.orientation
            half_turn = headings.orientation @ [x - 1j * y, y + 1j * x, z + 1j * w, w - 1j * z]
            self.direction_sum += (np.exp(1j * headings.yaw) * half_turn.conj() ** 2).sum()
        self.walked_m += abs(odom_xy - self.odom_xy)
        self.odom_xy = odom_xy
        is_known = self.walked_m > SETTLED_M and self.direction_sum
        return cmath.phase(self.direction_sum) if is_known else None


class StatedYawSource(Source):
    """Gives the graph stated yaws. The first is the start's, which is named if it is overruled."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._start = self.backend.series('start yaw', YAW_OFFSET)
        self._later = self.backend.series('yaws', YAW_OFFSET)
        self._headings = Headings.zeros()
        self._event_ns = context.pose.t_ns  # The stamp of the event before the present one.
        self._pending: PendingYaw | None = None
        self._watches_start = False
        self.has_start = False

    def read_block(self, streams: dict[str, Any]) -> None:
        """Keep the headings since the last event."""
        self._headings = self._headings.since(self._event_ns) + streams['headings']

    def add_measurements(self, event: Event) -> None:
        """Use a pending yaw as soon as the steps allow it."""
        pose = event.pose
        if self._watches_start:
            self._warn_if_overruled()
        if pending := self._pending:
            headings = self._headings.between(self._event_ns, pose.t_ns)
            if (odom_yaw := pending.update(pose.odom_xy, headings)) is not None:
                self._add_pending(pending, odom_yaw)
        self._event_ns = pose.t_ns

    def add_initial(self, yaw: float, variance: float) -> None:
        """Take the yaw of an `initialpose`, which is a new start's."""
        self.has_start = self._watches_start = False
        self._pending = None
        self._start.restart()
        self._add(yaw, self.context.pose.yaw, variance)

    def add_measured(self, yaw: float, odom_yaw: float, variance: float) -> None:
        """Take the yaw of a position, with the yaw in `odom` at its stamp."""
        context = self.context
        knew_direction = self.backend.knows_direction
        verdict = self._add(yaw, odom_yaw, variance)
        if verdict is Verdict.REFUSED or not context.pose.facing_known:
            return
        if published := context.source(SixStateSource):
            published.filter.update_yaw_offset(yaw - odom_yaw, variance)
        if verdict is Verdict.RELOCATED or not knew_direction:
            context.relocate(Relocation())
        else:
            for source in context.sources:
                source.on_yaw_offset(yaw - odom_yaw, variance)

    def _add(self, yaw: float, odom_yaw: float, variance: float) -> Verdict:
        pose = self.context.pose
        if not pose.facing_known:
            count = self._headings.count_until(pose.t_ns)
            if count and not self._pending:
                orientation = self._headings.orientation[count - 1]
                self._pending = PendingYaw(pose, orientation, yaw, variance, pose.odom_xy)
            return Verdict.USED
        series = self._later if self.has_start else self._start
        self._watches_start |= not self.has_start
        self.has_start = True
        sigma = math.sqrt(variance)
        row = series.row(pose.t_ns, yaw_offset=yaw - odom_yaw, sigma=sigma, of_walker=True)
        return self.backend.measure(series, row)

    def _add_pending(self, pending: PendingYaw, odom_yaw: float) -> None:
        self._pending = None
        self.has_start = self._watches_start = True
        graph = self.backend.graph
        t_ns = pending.pose.t_ns
        sigma = math.sqrt(pending.variance + FACING_VARIANCE)
        row = self._start.row(t_ns, yaw_offset=pending.yaw - odom_yaw, sigma=sigma)
        row['key'] = graph.window.key_at(t_ns)
        graph.window.add(YAW_OFFSET, row)
        recovery.try_alternative(graph, self._start, t_ns)
        self.context.relocate(Relocation(has_new_position=True, has_stated_yaw=True))

    def _warn_if_overruled(self) -> None:
        graph = self.backend.graph
        if (row := graph.newest_row(self._start.number)) is None:
            self._watches_start = False
        elif not row['weight'][0]:
            residual, _ = YAW_OFFSET.linearize(graph.window.x[row['key']], row)
            degrees = np.degrees(abs(residual[0, 0]) * row['sigma'][0])
            self.health.report('start yaw off', START_OFF.format(degrees))
            self._watches_start = False
