"""Runs the published filter beside the graph, and publishes its estimate instead."""

from __future__ import annotations

import cmath

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.odometry.path import Move
from pdr_ros.fusion.published.six_state import SixStateFilter
from pdr_ros.fusion.source import Relocation, Row, Source
from pdr_ros.records import Mode


class SixStateSource(Source):
    """The graph judges the measurements, and the other sources pass those that it accepts here.

    The paper has no model for wrong steps, so the graph's estimate is used while they last.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.filter = SixStateFilter(self.config)

    @classmethod
    def is_enabled(cls, context: Context) -> bool:
        """`waist_gps` selects this filter."""
        return context.config.fusion.method == 'six_state'

    def add_keyframe(self, move: Move) -> None:
        """Take the move's steps."""
        self.filter.advance(move)
        if self.backend.steps_are_wrong:
            self.filter.restart(self.backend.head, with_yaw=False)

    def update_position(self, t_ns: int, position: complex, sigma_m: float, mode: Mode) -> None:
        """Take a position that the graph has accepted."""
        offset = self.context.odometry.position_at(t_ns) - self.backend.odom_xy
        self.filter.update(position, offset, sigma_m**2, mode)

    def on_relocation(self, relocation: Relocation) -> None:
        """Begin again from the graph's position."""
        self.filter.restart(self.backend.head, with_yaw=relocation.has_stated_yaw)

    def refine(self, transform: Row) -> bool:
        """Replace the graph's estimate, once the filter knows the direction."""
        published = self.filter
        if published.yaw_offset is None or self.backend.steps_are_wrong:
            return False
        course_variance = self.backend.head.covariance[state.COURSE, state.COURSE]
        transform['position'] = published.position
        transform['scale_rotation'] = cmath.exp(1j * published.yaw_offset)
        transform['covariance'] = published.covariance[state.POSITION, state.POSITION].copy()
        transform['yaw_variance'] = published.yaw_variance + course_variance
        return True
