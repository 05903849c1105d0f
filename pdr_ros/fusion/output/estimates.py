"""From the graph's estimates to the published transforms from `odom` to `map`."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.graph.state import KNOWN_YAW_VARIANCE, UNKNOWN_M, Gaussian
from pdr_ros.fusion.localizer import Localizer
from pdr_ros.fusion.output.map_transforms import MapTransforms
from pdr_ros.fusion.plan.summary import Summary
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.parameters import Config

NO_DIRECTION = (
    'unknown, as nothing has shown north; the track has its shape and length, but may be turned '
    'any way about its start'
)
UNDIRECTED_M = 10.0  # of walking, before that is worth a note
HELD = 2.0  # σ, within which the track keeps its lie meanwhile
Row = dict[str, Any]


class Estimates:
    """Picks what to publish: the particle filter, else `waist_gps`'s filter, else the graph."""

    def __init__(self, config: Config, health: Health) -> None:
        self._datum_m, self._health = config.fusion.datum[2], health
        self._last: Row | None = None
        self._moves = -1
        self.solved: Problem | None = None  # by the last smoothing
        self._undirected_m = 0.0
        health.notes.pop('direction', None)  # of the pass before

    def live(self, localizer: Localizer, particles: Summary | None, *, on_earth: bool) -> Row:
        """Return the transform of the newest keyframe, as of the present event."""
        backend, published = localizer.backend, localizer.published
        transform = self._transform(
            localizer, localizer.pose.t_ns, backend.odom_xy, backend.head, on_earth
        )
        unturned = backend.was_placed and not backend.knows_direction
        if particles:
            transform |= {'position': particles.place, 'scale_rotation': particles.scale_rotation}
            transform |= {
                'covariance': particles.covariance,
                'yaw_variance': particles.yaw_variance,
            }
        elif published and published.turn is not None:
            transform |= {
                'position': published.position,
                'scale_rotation': cmath.exp(1j * published.turn),
            }
            transform['covariance'] = published.covariance[state.POSITION, state.POSITION].copy()
            course_variance = backend.head.covariance[state.COURSE, state.COURSE]
            transform['yaw_variance'] = published.yaw_variance + course_variance
        elif unturned and self._last and localizer.moves == self._moves:
            _keep_shape(transform, self._last)
        unknown = unturned and transform['yaw_variance'] >= KNOWN_YAW_VARIANCE
        walked_m = abs(transform['odom_xy'] - self._last['odom_xy']) if self._last else 0.0
        self._undirected_m = self._undirected_m + walked_m if unknown else 0.0
        if self._undirected_m > UNDIRECTED_M:
            self._health.notes['direction'] = NO_DIRECTION
        else:
            self._health.notes.pop('direction', None)
        self._last, self._moves = transform, localizer.moves
        return transform

    def smoothed(self, localizer: Localizer, *, on_earth: bool) -> MapTransforms:
        """Return a transform for every keyframe, from all that has been measured."""
        if localizer.loops:
            localizer.loops.finish()
        whole, beliefs = localizer.backend.graph.smoothed()
        keyframes, self.solved = whole.keyframes, whole
        rows = zip(keyframes['t_ns'].tolist(), keyframes['odom_xy'].tolist(), beliefs)
        return MapTransforms.from_rows([self._transform(localizer, *row, on_earth) for row in rows])

    def _transform(
        self, localizer: Localizer, t_ns: int, odom_xy: complex, belief: Gaussian, on_earth: bool
    ) -> Row:
        measured = localizer.backend.has_height
        z_offset_m, variance = (
            belief.mean[state.Z_OFFSET],
            belief.covariance[state.Z_OFFSET, state.Z_OFFSET],
        )
        transform = {
            't_ns': t_ns,
            'odom_xy': odom_xy,
            'position': complex(state.position_of(belief.mean)),
            'scale_rotation': complex(state.scale_rotation_of(belief.mean)),
            'covariance': belief.position_covariance,
            'yaw_variance': min(belief.yaw_variance, UNKNOWN_YAW_VARIANCE),
            'z_offset_m': localizer.stated_z_offset_m * localizer.by_gnss,
            'z_offset_variance': math.nan,
            'base_altitude': self._datum_m + z_offset_m if measured else math.nan,
            'origin': localizer.map_origin or 0j,
            'unplaced': not localizer.backend.was_placed,
            'on_earth': on_earth,
        }
        if transform['unplaced'] and localizer.loops and not localizer.loops.has_closed:
            transform['covariance'] = UNKNOWN_M**2 * np.eye(2)  # the track is the odometry's
        if measured and not localizer.by_gnss:  # else the graph's height is above the sea
            # A vague height is no reason to leave the odometry's.
            transform['z_offset_m'] = z_offset_m / (1 + variance / max(z_offset_m**2, 1e-12))
            transform['z_offset_variance'] = variance + (z_offset_m - transform['z_offset_m']) ** 2
        return transform


def _keep_shape(transform: Row, last: Row) -> None:
    """While the direction is unknown, the best guess swings about with each measurement.

    So the track goes on as it lay, and gives way only as far as the estimate rules that out.
    """
    onward = last['position'] + last['scale_rotation'] * (transform['odom_xy'] - last['odom_xy'])
    apart = onward - transform['position']
    aside = np.array([apart.real, apart.imag])
    share = HELD / max(math.sqrt(aside @ np.linalg.solve(transform['covariance'], aside)), HELD)
    transform['position'] += share * apart
    transform['covariance'] = transform['covariance'] + share**2 * np.outer(aside, aside)
    most = HELD * math.sqrt(transform['yaw_variance'])
    turn = min(max(cmath.phase(last['scale_rotation'] / transform['scale_rotation']), -most), most)
    transform['scale_rotation'] = cmath.rect(1.0, cmath.phase(transform['scale_rotation']) + turn)
    transform['yaw_variance'] = min(transform['yaw_variance'] + turn**2, UNKNOWN_YAW_VARIANCE)
