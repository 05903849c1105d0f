"""Builds the walk's magnetic signature, which loops and the magnetic map both use."""

from __future__ import annotations

from typing import Any

import numpy as np

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.source import Event, Source
from pdr_ros.records import NEVER_NS, SECOND_NS, Headings, Mag

WAIT_NS = SECOND_NS // 2  # Between nodes, readings and headings may come a little after the track.
UNREAD_M = 10.0
NO_FIELD = '{} without a magnetometer, and there has been no reading for {:.0f} m'


class FieldReadings(Source):
    """Joins the field's readings with the headings of the same stamps, and with the odometry."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        has_map = bool(self.config.slam.map_file)
        self._consequence = 'magnetic map: nobody is found' if has_map else 'loops: none can close'
        self._fields = Mag.zeros()
        self._headings = Headings.zeros()
        self._until_ns = NEVER_NS
        self._odom_xy = 0j
        self._unread_m = 0.0

    @classmethod
    def is_enabled(cls, context: Context) -> bool:
        """Only loops and a magnetic map need the field."""
        return context.config.slam.reads_field

    def read_block(self, streams: dict[str, Any]) -> None:
        """Keep the new readings and headings."""
        self._fields += streams['fields']
        self._headings += streams['headings']

    def begin_event(self, event: Event) -> bool:
        """Extend the signature by the readings up to shortly before the event."""
        pose = event.pose
        until_ns = pose.t_ns - WAIT_NS
        if not self.backend.is_started or until_ns - self._until_ns < WAIT_NS:
            return False
        fields = self._fields.between(self._until_ns, until_ns)
        headings = self._headings.between(self._until_ns, until_ns)
        self._fields = self._fields[self._fields.count_until(until_ns) :]
        self._headings = self._headings[self._headings.count_until(until_ns) :]
        t_ns, field_rows, heading_rows = np.intersect1d(fields.t_ns, headings.t_ns, True, True)
        if len(t_ns):
            path = self.context.odometry.interpolate(t_ns)
            orientation = headings.orientation[heading_rows]
            self.context.signature.extend(t_ns, fields.field[field_rows], orientation, *path)

        self._unread_m = 0.0 if len(t_ns) else self._unread_m + abs(pose.odom_xy - self._odom_xy)
        self._until_ns = until_ns
        self._odom_xy = pose.odom_xy
        text = NO_FIELD.format(self._consequence, self._unread_m)
        self.health.report('no field', text, self._unread_m > UNREAD_M)
        return False
