"""Infers increments from the published track, for an odometry that sends none of its own.

That is the case in a bag of an earlier release, and with another package's odometry.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.rotations import compose, inverse, yaw_of
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.climbs import RIDE_SIGMA_M_S
from pdr_ros.odometry.output.drift import RIDE_MEMORY_S
from pdr_ros.odometry.output.heading_rows import FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE
from pdr_ros.odometry.output.track import walking_variance
from pdr_ros.parameters import Config
from pdr_ros.records import SECOND_NS, Headings, Increments, Norths, Reference, Track

FASTEST_M_S = 30.0  # A track that moves faster has jumped, because its node was restarted.
GAP_S = 0.5


class TrackAdapter:
    """Makes one row of increments for each row of a track."""

    def __init__(self, config: Config) -> None:
        self._on_foot = config.odometry.method == 'inertial'
        # The corrections of the other heading filters only remove drift, and do not turn `odom`.
        self._settles = config.heading.method == 'decoupled' and not self._on_foot
        self._scale_sigma = config.drift.scale
        # Each table begins with the row that was in force at the last row of the track.
        self._headings = Headings.zeros()
        self._norths = Norths.zeros()
        self._last = Track.zeros()
        self._restarts = 0
        self._yaw_variance: float | None = None

    def push(self, headings: Headings, norths: Norths) -> None:
        """Take new headings and offsets of north."""
        self._headings += headings
        if len(norths):
            self._norths += norths[np.isfinite(norths.turn)]

    def skip(self, odom: Track) -> None:
        """Pass over rows of the track whose increments are known."""
        self._last = odom[-1:]
        self._headings = self._headings.since(int(odom.t_ns[-1]))
        self._norths = self._norths.since(int(odom.t_ns[-1]))

    def convert(self, odom: Track) -> Increments:
        """Return the increments of the next rows of the track."""
        before = self._last + odom[:-1] if len(self._last) else odom[:1] + odom[:-1]
        rows = Increments.zeros(len(odom))
        rows.t_ns = odom.t_ns
        rows.rotation = wrap(odom.yaw - before.yaw)
        self._add_movement(rows, before, odom)
        if len(self._headings):
            self._add_frame_rotations(rows)
        self._add_north(rows, odom)
        self.skip(odom)
        return rows

    def _add_movement(self, rows: Increments, before: Track, odom: Track) -> None:
        elapsed_s = (odom.t_ns - before.t_ns) / SECOND_NS
        displacement = odom.position - before.position
        distance_m = np.hypot(displacement[:, 0], displacement[:, 1])
        growth = odom.covariance - before.covariance
        restarted = distance_m > 1 + FASTEST_M_S * elapsed_s
        restarted |= odom.covariance[:, 0, 0] < 0.5 * before.covariance[:, 0, 0]
        rows.restarts = self._restarts + restarted.cumsum()
        self._restarts = int(rows.restarts[-1])
        rows.displacement = np.where(restarted[:, None], 0.0, displacement)

        # The twist's variance shows an escalator. A variance that grows on the spot or across a gap
        # shows movement that the odometry could not follow.
        ride_variance = odom.velocity_variance - walking_variance(odom.velocity, self._scale_sigma)
        rows.is_carried = ride_variance > RIDE_SIGMA_M_S**2 / 2
        ridden = rows.is_carried * ride_variance * RIDE_MEMORY_S * np.minimum(elapsed_s, 1.0)
        is_unfollowed = (distance_m < 1e-4) | (elapsed_s > GAP_S)
        unfollowed = is_unfollowed * np.maximum(growth[:, 0, 0], 0.0)
        rows.extra_variance = np.where(restarted, elapsed_s**2, ridden + unfollowed)
        rows.height_variance = np.maximum(growth[:, 2, 2], 0.0)

    def _add_frame_rotations(self, rows: Increments) -> None:
        """Each turn of `odom` goes to the first row that is not before its heading."""
        headings = self._headings[: self._headings.count_until(int(rows.t_ns[-1]))]
        row_of = rows.t_ns.searchsorted(headings.t_ns[1:])
        continues = headings.start_ns[1:] == headings.start_ns[:-1]
        if self._settles:
            np.add.at(
                rows.settling_rotation, row_of, continues * wrap(np.diff(headings.correction))
            )
        has_north = headings.reference != Reference.RELATIVE
        for k in np.flatnonzero(continues & has_north[1:] & ~has_north[:-1]):
            rotation = compose(headings.orientation[k + 1], inverse(headings.orientation[k]))
            rows.north_rotation[row_of[k]] += yaw_of(rotation.tolist())
        rows.reference = _in_force(headings.t_ns, headings.reference, rows.t_ns)

    def _add_north(self, rows: Increments, odom: Track) -> None:
        """The track's yaw variance includes the square of the offset that `odom` has not taken."""
        rows.north_offset = _in_force(self._norths.t_ns, self._norths.turn, rows.t_ns)
        rows.facing_known = odom.yaw_variance < UNKNOWN_YAW_VARIANCE
        variance = odom.yaw_variance - np.minimum(np.abs(rows.north_offset), math.pi / 2) ** 2
        if self._on_foot:  # A foot's position does not depend on which way its walker faces.
            variance -= np.where(rows.facing_known, FOOT_YAW_VARIANCE, UNKNOWN_YAW_VARIANCE)
        rows.yaw_variance = np.maximum(variance, 0.0)

        # The offset comes once a second, and the difference holds only at that stamp.
        north_ns = _in_force(self._norths.t_ns, self._norths.t_ns, rows.t_ns)
        north_before_ns = np.r_[north_ns[0] if self._yaw_variance is None else 0, north_ns[:-1]]
        if len(self._last) and len(self._norths) and self._norths.t_ns[0] <= self._last.t_ns[0]:
            north_before_ns[0] = self._norths.t_ns[0]
        is_held = (rows.north_offset != 0) & (north_ns == north_before_ns)
        is_held &= rows.t_ns - north_ns < 2 * SECOND_NS
        values = np.r_[self._yaw_variance or rows.yaw_variance[0], rows.yaw_variance]
        rows.yaw_variance = values[np.maximum.accumulate(~is_held * np.arange(1, len(values)))]
        self._yaw_variance = float(rows.yaw_variance[-1])


def _in_force(stamps_ns: Array, values: Array, t_ns: Array) -> Array:
    """Return the last value that is not later than each stamp, or zero before the first."""
    return np.concatenate((np.zeros(1, values.dtype), values))[
        stamps_ns.searchsorted(t_ns, 'right')
    ]
