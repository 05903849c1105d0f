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
from pdr_ros.records import NEVER_NS, SECOND_NS, Headings, Reference, Track

UNSEEN_TURN_RAD_S = 0.2
RESUMED = 'odometry: went on from the last pose after {:.1f} s without one; the covariance is wider'


class Resumption:
    """Transforms a stage's results from its new frame into the frame before the restart.

    The new frame of a foot has an arbitrary yaw, so the pose is held until the first stride. Unless
    both frames are referenced to north, that stride is assumed to go in the direction that the
    walker last faced. In that case the headings are relative from then on, whatever the compass
    finds.
    """

    def __init__(self, last: Track, headings: Headings, same_axes: bool) -> None:
        self._last, self._same_axes = last[-1:], same_axes
        self._had_north, self._has_north = _knows_north(headings), False
        # This is the stamp from which the yaw offset between the frames is known.
        self._since_ns = NEVER_NS if same_axes else -NEVER_NS
        self._turn, self._origin = 0.0, np.zeros(3)
        self._unseen_s: float | None = None
        self._has_origin = False

    def unseen_s(self, first_ns: int) -> float:
        """Return the time from the last pose to this stamp."""
        return (first_ns - int(self._last.t_ns[0])) / SECOND_NS

    def apply(self, made: dict[str, Any]) -> dict[str, Any]:
        """Return a stage's outputs in the old frame."""
        if self._since_ns == -NEVER_NS:
            self._find_turn(made)
        moved = {name: self._turned(rows) for name, rows in made.items()}
        if 'foot_states' in moved:
            moved['foot_states'].velocity[made['foot_states'].t_ns < self._since_ns] = np.nan
        is_open = self._had_north and self._since_ns == -NEVER_NS
        if 'headings' in moved and not (self._same_axes or is_open):
            moved['headings'].reference[:] = Reference.RELATIVE
        if len(made['odom']):
            self._place(moved['odom'])
        return moved

    def _find_turn(self, made: dict[str, Any]) -> None:
        """Find the yaw offset between the two frames from the first real stride."""
        strides = made['steps'][made['steps'].length_m > REAL_STRIDE_M]
        if len(strides):
            self._since_ns = int(strides.t_ns[0])
        if len(headings := made['headings'].between(NEVER_NS, self._since_ns)):
            self._has_north = _knows_north(headings)
        if len(strides):
            self._same_axes = self._had_north and self._has_north
            self._turn = 0.0 if self._same_axes else float(self._last.yaw[0] - strides.yaw[0])

    def _turned(self, rows: Any) -> Any:
        """Return a copy of a table, rotated by the yaw offset."""
        matrix, values = yaw_matrix(self._turn), {k: v.copy() for k, v in vars(rows).items()}
        for name in values.keys() & {'position', 'displacement'}:
            values[name] = values[name] @ matrix.T
        # A track's velocity is in the walker's axes, so it is not rotated.
        if 'velocity' in values and not isinstance(rows, Track):
            values['velocity'] = values['velocity'] @ matrix.T
        if 'covariance' in values:
            turned = matrix @ values['covariance'] @ matrix.T
            values['covariance'] = (turned + turned.transpose(0, 2, 1)) / 2
        if 'yaw' in values:
            values['yaw'] = wrap(values['yaw'] + self._turn)
        if 'orientation' in values:
            values['orientation'] = yaw_all(values['orientation'], np.full(len(rows), self._turn))
        return dataclasses.replace(rows, **values)

    def _place(self, odom: Track) -> None:
        """Shift the track in place so that it starts at the last pose, and widen its covariance."""
        last, held = self._last, odom.t_ns < self._since_ns
        if self._unseen_s is None:
            self._unseen_s = min(self.unseen_s(int(odom.t_ns[0])), LONGEST_BLIND_S) + 1.0
        if not self._has_origin and not held.all():
            self._origin, self._has_origin = odom.position[~held][0], True
        way: Array = (odom.position - self._origin) * ~held[:, None]
        turn_variance = 0.0 if self._same_axes else min(UNSEEN_TURN_RAD_S * self._unseen_s, 1) ** 2
        lost = (BLIND_SPEED_M_S * self._unseen_s) ** 2 + turn_variance * (way**2).sum(axis=1)
        odom.position, odom.yaw[held] = last.position + way, last.yaw[0]
        odom.velocity[held], odom.yaw_rate[held] = 0.0, 0.0
        odom.covariance += last.covariance + lost[:, None, None] * np.diag([1.0, 1.0, 0.01])
        odom.yaw_variance = np.minimum(odom.yaw_variance + turn_variance, math.pi**2 / 3)


def _knows_north(headings: Headings) -> bool:
    return bool(len(headings) and headings.reference[-1] != Reference.RELATIVE)
