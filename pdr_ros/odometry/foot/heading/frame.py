"""The yaw offset from a foot filter's own frame to `odom`.

It is set from the magnetic field at the start, and corrected by the drift aids after that.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import north_error, rotate
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.footprints import Footprints
from pdr_ros.odometry.foot.inertial.foot_path import PLANTED, FootPath
from pdr_ros.odometry.published.heading.aids import Aids
from pdr_ros.parameters import Config
from pdr_ros.sensors.field import is_earthly

AT_START_M = 0.1  # Within this distance on each axis, the foot has not left its starting point.


class FootFrame:
    """The rotation from a foot filter's frame to `odom`.

    Once `has_north` is set, `yaw_offset` is the yaw that makes y point to magnetic north, less the
    declination.
    """

    def __init__(self, config: Config, declination: float = 0.0) -> None:
        self.yaw_offset = 0.0
        self.has_north = False
        self._declination = declination
        self._aids = Aids(config)
        self._has_walked = False

    def find_north(self, path: FootPath, footprints: Footprints, field: Array) -> int | None:
        """Align the frame with north while the foot is still at its start, which costs no accuracy.

        Return the row of `path` at which that happens, or None if it does not happen in this path.
        """
        too_late = self._has_walked
        if len(footprints):
            self._has_walked = True
        if too_late or self.has_north:
            return None
        end = int(footprints.row[0]) if len(footprints) else len(path)
        at_start = np.abs(path.position[:end]).max(axis=1, initial=0.0) < AT_START_M
        standing = path.contact[:end] == PLANTED
        usable_rows = np.flatnonzero(at_start & standing & is_earthly(field[:end]))
        if not len(usable_rows):
            return None
        row = int(usable_rows[0])
        field_world = rotate(path.orientation[row], field[row])
        self.yaw_offset = north_error(field_world) - self._declination
        self.has_north = True
        return row

    def apply_drift_aids(self, yaw: float) -> None:
        """Correct `yaw_offset` by the published drift aids, given a stride's yaw in `odom`."""
        self.yaw_offset += self._aids.correction(yaw)
