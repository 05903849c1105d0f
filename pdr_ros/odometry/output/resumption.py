"""Lets a restarted node continue from its predecessor's last pose, as `odom` must not jump."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from pdr_ros.core.geometry import wrap, yaw_all
from pdr_ros.core.rotations import yaw_matrix
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.strides import REAL_STRIDE_M
from pdr_ros.odometry.output.drift import BLIND_SPEED_M_S, LONGEST_BLIND_S
from pdr_ros.records import NEVER_NS, SECOND_NS, Headings, Increments, Reference, Track

BLIND_YAW_RATE_RAD_S = 0.2
SETTLING_M = 2.5  # A body's first steps may point any way.
HEIGHT_SHARE = 0.01  # The height gains this share of the variance of a horizontal axis.
RESUMED = 'odometry: went on from the last pose after {:.1f} s without one; the covariance is wider'


class Resumption:
    """Transforms a stage's results from its new frame into the frame before the restart.

    Without `same_axes`, the new frame has an arbitrary yaw, so the pose is held until the first
    steps. Unless both frames are referenced to north, those steps are assumed to go the way
    that the walker last faced. In that case the headings are relative from then on, whatever the
    compass finds.
    """

    def __init__(self, last: Track, headings: Headings, same_axes: bool) -> None:
        self._last = last[-1:]
        self._same_axes = same_axes
        self._had_north = _knows_north(headings)
        self._has_north = False
        # This is the stamp from which the yaw offset between the frames is known.
        self._aligned_ns = NEVER_NS if same_axes else -NEVER_NS
        self._yaw_offset = 0.0
        self._origin = np.zeros(3)
        self._unseen_s: float | None = None
        self._has_origin = False
        self._walked_m = 0.0
        self._last_yaw = self._last.yaw

    def unseen_s(self, first_ns: int) -> float:
        """Return the time from the last pose to this stamp."""
        return (first_ns - int(self._last.t_ns[0])) / SECOND_NS

    def apply(self, outputs: dict[str, Any]) -> dict[str, Any]:
        """Return a stage's outputs in the old frame."""
        if self._aligned_ns == -NEVER_NS:
            self._find_yaw_offset(outputs)
        transformed = {name: self._rotated(rows) for name, rows in outputs.items()}
        if 'foot_states' in transformed:
            transformed['foot_states'].velocity[outputs['foot_states'].t_ns < self._aligned_ns] = (
                np.nan
            )
        north_undecided = self._had_north and self._aligned_ns == -NEVER_NS
        if not (self._same_axes or north_undecided):
            for name in transformed.keys() & {'headings', 'increments'}:
                transformed[name].reference[:] = Reference.RELATIVE
        if len(outputs['odom']):
            self._continue_from_last_pose(transformed['odom'], transformed['increments'])
        return transformed

    def _find_yaw_offset(self, outputs: dict[str, Any]) -> None:
        """Find the yaw offset between the two frames, once the walking direction is known."""
        if 'steps' in outputs:  # Only a foot's stage makes them.
            known = outputs['steps'][outputs['steps'].length_m > REAL_STRIDE_M]
        else:
            known = self._rows_with_direction(outputs['odom'], outputs['increments'])
        if len(known):
            self._aligned_ns = int(known.t_ns[0])
        if len(rows := outputs['increments'].between(NEVER_NS, self._aligned_ns)):
            self._has_north = _knows_north(rows)
        if len(known):
            self._same_axes = self._had_north and self._has_north
            self._yaw_offset = 0.0 if self._same_axes else float(self._last.yaw[0] - known.yaw[0])

    def _rows_with_direction(self, odom: Track, increments: Increments) -> Track:
        """Return the rows of a body from which on its first steps have shown the direction."""
        steps_m = np.linalg.norm(increments.displacement[:, :2], axis=1)
        walked_m = np.concatenate(([self._walked_m], steps_m)).cumsum()
        self._walked_m = float(walked_m[-1])
        return odom[(walked_m[1:] > SETTLING_M) & increments.facing_known]

    def _rotated(self, rows: Any) -> Any:
        """Return a copy of a table, rotated by the yaw offset."""
        matrix = yaw_matrix(self._yaw_offset)
        values = {k: v.copy() for k, v in vars(rows).items()}
        for name in values.keys() & {'position', 'displacement'}:
            values[name] = values[name] @ matrix.T
        if isinstance(rows, Increments):
            values['correction'] = values['correction'] @ matrix.T
            values['settling_shift'] = values['settling_shift'] @ matrix[:2, :2].T
        # A track's velocity is in the walker's axes, so it is not rotated.
        if 'velocity' in values and not isinstance(rows, Track):
            values['velocity'] = values['velocity'] @ matrix.T
        if 'covariance' in values:
            rotated = matrix @ values['covariance'] @ matrix.T
            values['covariance'] = (rotated + rotated.transpose(0, 2, 1)) / 2
        if 'yaw' in values:
            values['yaw'] = wrap(values['yaw'] + self._yaw_offset)
        if 'orientation' in values:
            values['orientation'] = yaw_all(
                values['orientation'], np.full(len(rows), self._yaw_offset)
            )
        return dataclasses.replace(rows, **values)

    def _continue_from_last_pose(self, odom: Track, increments: Increments) -> None:
        """Change both in place to start at the last pose, and widen their variances."""
        last = self._last
        held = odom.t_ns < self._aligned_ns
        if self._unseen_s is None:
            self._unseen_s = min(self.unseen_s(int(odom.t_ns[0])), LONGEST_BLIND_S) + 1.0
            increments.extra_variance[0] += (BLIND_SPEED_M_S * self._unseen_s) ** 2
            increments.height_variance[0] += HEIGHT_SHARE * (BLIND_SPEED_M_S * self._unseen_s) ** 2
        unmoved = held.copy()
        if not self._has_origin and not held.all():
            first_row = held.argmin()
            unmoved[first_row] = True
            self._origin = odom.position[first_row]
            self._has_origin = True
        displacement: Array = (odom.position - self._origin) * ~held[:, None]
        offset_variance = (
            0.0 if self._same_axes else min(BLIND_YAW_RATE_RAD_S * self._unseen_s, 1) ** 2
        )
        added_variance = (BLIND_SPEED_M_S * self._unseen_s) ** 2 + offset_variance * (
            displacement**2
        ).sum(axis=1)
        odom.position = last.position + displacement
        odom.yaw[held] = last.yaw[0]
        odom.velocity[held] = 0.0
        odom.yaw_rate[held] = 0.0
        odom.covariance += last.covariance + added_variance[:, None, None] * np.diag(
            [1.0, 1.0, HEIGHT_SHARE]
        )
        odom.yaw_variance = np.minimum(odom.yaw_variance + offset_variance, math.pi**2 / 3)

        increments.displacement[unmoved] = 0.0
        increments.correction[unmoved] = 0.0
        increments.north_rotation[held] = 0.0
        increments.rotation = wrap(np.diff(odom.yaw, prepend=self._last_yaw))
        self._last_yaw = odom.yaw[-1:]
        increments.yaw_variance += offset_variance


def _knows_north(headings: Headings | Increments) -> bool:
    return bool(len(headings) and headings.reference[-1] != Reference.RELATIVE)
