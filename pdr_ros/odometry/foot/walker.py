"""From the foot, which stops and darts, to the walker, whose yaw and twist are steady.

The position stays the sensor's own. Yaw and twist are means over the last stride, in which the
foot's rhythm cancels out.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.blending import blend_share
from pdr_ros.core.geometry import (
    about_z,
    add,
    multiply,
    norm,
    rotate,
    scale,
    store,
    subtract,
    vector,
    wrap,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.inertial.foot_path import LOST, MOVING, FootPath
from pdr_ros.odometry.foot.strides import FrameCorrections
from pdr_ros.odometry.output.track import Poses
from pdr_ros.records import TICK_S, Reference

HISTORY = 200  # ticks: the longest stride
CATCH_UP_M_S = 2.0  # the filter's corrections are worked in at this speed, so nothing jumps
SLEW_RAD_S = 3.0


class Walker:
    """Derives the walker's pose and twist from a foot's path."""

    def __init__(self, north_sigma: float) -> None:
        self._added_variance = np.zeros(1)
        self._state = struct(
            north_variance=north_sigma**2,
            foot=np.zeros(3),
            position=np.zeros(3),
            shift=0j,
            pending=np.zeros(3),
            offset=0.0,
            window=100.0,
            count=0,
            yaw_sum=0.0,
            past_position=np.zeros((HISTORY, 3)),
            past_yaw_sum=np.zeros(HISTORY),
        )

    def follow(
        self, path: FootPath, foot_yaw: Array, sigma: Array, corrections: FrameCorrections
    ) -> Poses:
        """Take the path with the bearings in force at each tick, and return the walker's poses."""
        position, orientation, yaw, velocity = _follow(
            self._state,
            path.position,
            path.orientation,
            path.contact,
            foot_yaw,
            corrections.turn,
            corrections.shift,
            corrections.ahead,
            corrections.period_s,
        )
        absolute = corrections.reference != Reference.RELATIVE.value
        variance = sigma**2 + absolute * self._state.north_variance
        blind = path.contact == LOST
        added_variances = np.concatenate((self._added_variance, corrections.added_variance))
        self._added_variance, slip = added_variances[-1:], path.slip + np.diff(added_variances)
        return Poses(
            path.t_ns,
            position,
            yaw,
            variance,
            velocity,
            orientation,
            absolute,
            blind,
            slip,
            np.zeros(len(slip)),
        )


@compiled
def _follow(
    s: Struct,
    foot: Array,
    foot_orientation: Array,
    contact: Array,
    foot_yaw: Array,
    turn: Array,
    shift: Array,
    ahead: Array,
    period_s: Array,
) -> tuple[Array, ...]:
    n = len(contact)
    position, orientation, velocity = np.empty((n, 3)), np.empty((n, 4)), np.empty((n, 3))
    yaw = np.empty(n)
    for i in range(n):
        to_odom = about_z(turn[i])
        added, s.shift = shift[i] - s.shift, shift[i]
        store(s.pending, add(s.pending, (added.real, added.imag, 0.0), 1.0))
        _move(s, rotate(to_odom, subtract(foot[i], s.foot)), contact[i] == MOVING)
        store(s.foot, vector(foot[i]))
        slew = math.pi if s.count == 0 else SLEW_RAD_S * TICK_S
        s.offset += min(max(wrap(turn[i] + ahead[i] - s.offset), -slew), slew)
        s.window += 0.05 * (min(period_s[i] / TICK_S, HISTORY - 1) - s.window)
        s.yaw_sum += foot_yaw[i]
        s.count += 1
        now, window = s.count % HISTORY, round(s.window)
        then = (s.count - window) % HISTORY
        store(s.past_position[now], vector(s.position))
        s.past_yaw_sum[now] = s.yaw_sum

        yaw[i] = wrap((s.yaw_sum - s.past_yaw_sum[then]) / window + s.offset)
        chord = subtract(s.position, s.past_position[then])
        store(velocity[i], rotate(about_z(-yaw[i]), scale(chord, 1 / (window * TICK_S))))
        store(position[i], vector(s.position))
        store(orientation[i], multiply(to_odom, foot_orientation[i]))
    return position, orientation, yaw, velocity


@compiled
def _move(s: Struct, change: tuple[float, float, float], in_flight: bool) -> None:
    if in_flight:
        store(s.position, add(s.position, change, 1.0))
    else:
        store(s.pending, add(s.pending, change, 1.0))
    share = blend_share(norm(s.pending), CATCH_UP_M_S * TICK_S)
    store(s.position, add(s.position, s.pending, share))
    store(s.pending, scale(s.pending, 1 - share))
