"""Joins the field's readings with the sensor's orientation and the odometry, for a signature."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.fusion.magnetic.signature import Signature
from pdr_ros.fusion.odometry.path import Motion, Pose
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS, Headings, Mag

WAIT_NS = SECOND_NS // 2  # between nodes, readings and headings may come a little after the track
UNREAD_M = 10.0
NO_FIELD = '{} without a magnetometer, and there has been no reading for {:.0f} m'


class Readings:
    """Buffers the field's readings, which carry the stamps of headings."""

    def __init__(self, config: Config, health: Health) -> None:
        searches = bool(config.slam.map_file)
        self._lacking = 'magnetic map: nobody is found' if searches else 'loops: none can close'
        self._health = health
        self._fields, self._headings = Mag.zeros(), Headings.zeros()
        self._until_ns = NEVER_NS
        self._unread_m, self._odom_xy = 0.0, 0j

    def push(self, fields: Mag, headings: Headings) -> None:
        """Take new rows."""
        self._fields += fields
        self._headings += headings

    def feed(self, signature: Signature, motion: Motion, pose: Pose) -> None:
        """Give a signature the readings up to shortly before an event."""
        if (until_ns := pose.t_ns - WAIT_NS) - self._until_ns < WAIT_NS:
            return
        fields = self._fields.between(self._until_ns, until_ns)
        headings = self._headings.between(self._until_ns, until_ns)
        self._fields = self._fields[self._fields.count_until(until_ns) :]
        self._headings = self._headings[self._headings.count_until(until_ns) :]
        t_ns, read, headed = np.intersect1d(fields.t_ns, headings.t_ns, True, return_indices=True)
        if len(t_ns):
            orientation = headings.orientation[headed]
            signature.extend(t_ns, fields.field[read], orientation, *motion.along(t_ns))
        self._unread_m = 0.0 if len(t_ns) else self._unread_m + abs(pose.odom_xy - self._odom_xy)
        self._until_ns, self._odom_xy = until_ns, pose.odom_xy
        text = NO_FIELD.format(self._lacking, self._unread_m)
        self._health.report('no field', text, self._unread_m > UNREAD_M)
