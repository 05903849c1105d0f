"""From the graph's estimates to the global track and the fusion's status."""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.frame import MapFrame
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.graph.state import KNOWN_YAW_VARIANCE, UNKNOWN_M, Gaussian
from pdr_ros.fusion.odometry.path import Marks
from pdr_ros.fusion.output.map_transforms import (
    NO_VELOCITY_ERROR,
    MapTransforms,
    interpolate,
    to_map,
)
from pdr_ros.fusion.source import Row
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE
from pdr_ros.records import EMPTY, GlobalTrack, Track

NO_DIRECTION = (
    'unknown, as nothing has shown north; the track has its shape and length, but may be turned '
    'any way about its start'
)
UNDIRECTED_M = 10.0  # An unknown direction is worth a note after so much walking.
HELD_SIGMAS = 2.0


class GlobalTrackMaker:
    """Keeps the transform from `odom` to `map` at each event, and applies it to the odometry."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._backend = context.backend
        self._latest: Row | None = None
        self._transforms: list[Row] = []  # Those that rows of the odometry may still need.
        self._first_ns: int | None = None  # The first event with a position in `map`.
        self._plane: Plane | None = None  # It is kept for the rows from before GNSS was left.
        self._relocations = -1
        self._undirected_m = 0.0
        self._held: list[tuple[Track, Marks]] = []
        self.smoothed_graph: Problem | None = None
        context.health.notes.pop('direction', None)  # An earlier pass may have left it.

    def end_event(self, *, has_changed: bool) -> None:
        """Take the estimate as an event has left it."""
        context = self._context
        if not self._backend.is_started or not (has_changed or self._first_ns is None):
            return
        if not (self._backend.was_placed or context.config.slam.closes_loops):
            return
        self._plane = context.frame.plane or self._plane
        self._latest = self._live_transform()
        if context.map_origin is not None:
            self._first_ns = context.pose.t_ns if self._first_ns is None else self._first_ns
            if not context.smooth:
                self._transforms.append(self._latest)

    def status(self) -> Row:
        """Return a row of `Statuses` for the present event."""
        context = self._context
        scale_rotation = self._latest['scale_rotation'] if self._latest else 1.0
        knows_direction = not self._latest or self._latest['yaw_variance'] < KNOWN_YAW_VARIANCE
        return {
            't_ns': context.pose.t_ns,
            'fix_age_s': context.modes.age_s(context.pose.t_ns),
            'mode': context.modes.mode,
            'refusal': context.refusal,
            'step_scale': abs(scale_rotation) if knows_direction else 1.0,
            'yaw_offset': cmath.phase(scale_rotation),
        }

    def make(self, odom: Track, marks: Marks, flush: bool) -> GlobalTrack:
        """Return a global row for each of the odometry's, once there is a position in `map`."""
        if self._context.smooth:
            self._held.append((odom, marks))
            return (
                self._smoothed() if flush and self._first_ns is not None else EMPTY['global_odom']
            )
        if self._first_ns is None or not len(odom):
            return EMPTY['global_odom']
        transforms = MapTransforms.from_rows(self._transforms)
        self._transforms = self._transforms[-1:]
        if first := odom.count_until(self._first_ns - 1):
            odom = odom[first:]
            marks = Marks(*(values[first:] for values in marks))
        in_force = transforms[transforms.t_ns.searchsorted(odom.t_ns, 'right') - 1]
        return to_map(odom, marks, in_force, self._plane)

    def _live_transform(self) -> Row:
        context = self._context
        backend = self._backend
        keyframe = backend.keyframe
        transform = self._transform(keyframe.t_ns, keyframe.odom_xy, backend.head, context.frame)
        transform['t_ns'] = context.pose.t_ns
        lacks_direction = backend.was_placed and not backend.knows_direction
        has_jumped = context.relocations != self._relocations
        if any(source.refine(transform) for source in reversed(context.sources)):
            transform |= NO_VELOCITY_ERROR
        elif self._latest and lacks_direction and not (has_jumped or backend.has_velocity_error):
            _keep_shape(transform, self._latest)
        doubt = backend.refusal_covariance(context.pose.t_ns)
        transform['covariance'] = transform['covariance'] + doubt
        self._relocations = context.relocations
        self._note_direction(transform, lacks_direction)
        return transform

    def _note_direction(self, transform: Row, lacks_direction: bool) -> None:
        notes = self._context.health.notes
        is_unknown = lacks_direction and transform['yaw_variance'] >= KNOWN_YAW_VARIANCE
        walked_m = abs(transform['odom_xy'] - self._latest['odom_xy']) if self._latest else 0.0
        self._undirected_m = self._undirected_m + walked_m if is_unknown else 0.0
        if self._undirected_m > UNDIRECTED_M and not self._backend.steps_are_wrong:
            notes['direction'] = NO_DIRECTION
        else:
            notes.pop('direction', None)

    def _smoothed(self) -> GlobalTrack:
        """Return all rows, from a solution of the whole graph."""
        context = self._context
        odom = Track.join([track for track, _ in self._held])
        marks = Marks(*map(np.concatenate, zip(*[marks for _, marks in self._held])))
        self._held = []
        for source in context.sources:
            source.finish()
        self.smoothed_graph, beliefs = self._backend.graph.smoothed()
        keyframes = self.smoothed_graph.keyframes
        rows = []
        for t_ns, xy, belief in zip(keyframes['t_ns'].tolist(), keyframes['odom_xy'], beliefs):
            was_left = context.left_frame and t_ns < context.left_frame[0]
            frame = context.left_frame[1] if context.left_frame and was_left else context.frame
            rows.append(self._transform(t_ns, xy, belief, frame))
        transforms = MapTransforms.from_rows(rows)
        if not context.config.fusion.has_datum:  # Fixes then put `map` where the walk starts.
            transforms.origin[transforms.on_earth] = transforms.position[0]
        return to_map(odom, marks, interpolate(transforms, odom.t_ns), self._plane)

    def _transform(self, t_ns: int, odom_xy: complex, belief: Gaussian, frame: MapFrame) -> Row:
        """Return a row of `MapTransforms` from the belief about a keyframe."""
        context = self._context
        backend = self._backend
        mean, covariance = belief
        transform = {
            't_ns': t_ns,
            'keyframe_ns': t_ns,
            'odom_xy': odom_xy,
            'position': complex(state.position_of(mean)),
            'scale_rotation': complex(state.scale_rotation_of(mean)),
            'covariance': belief.position_covariance,
            'yaw_variance': min(belief.yaw_variance, UNKNOWN_YAW_VARIANCE),
            'wander_variance': backend.noise.wander(1.0) * backend.was_placed,
            'velocity_error': complex(state.velocity_error_of(mean)),
            'velocity_variance': covariance[state.VELOCITY_ERROR, state.VELOCITY_ERROR].trace() / 2,
            'velocity_covariance': covariance[state.POSITION, state.VELOCITY_ERROR].trace() / 2,
            'origin': context.map_origin or 0j,
            'unplaced': not backend.was_placed,
            'on_earth': frame.plane is not None and backend.was_placed,
        }
        if not backend.was_placed and not backend.has_loops:
            transform['covariance'] = UNKNOWN_M**2 * np.eye(2)  # The odometry's covariance holds.
        return transform | self._height(belief, frame)

    def _height(self, belief: Gaussian, frame: MapFrame) -> Row:
        offset_m = belief.mean[state.Z_OFFSET]
        variance = belief.covariance[state.Z_OFFSET, state.Z_OFFSET]
        is_measured = self._backend.has_height or frame is not self._context.frame
        altitude_m = self._context.config.fusion.datum[2] + offset_m if is_measured else math.nan
        if frame.is_from_gnss or not is_measured:
            applied_m = frame.stated_z_offset_m * frame.is_from_gnss
            variance = math.nan
        else:  # A vague height is no reason to leave the odometry's.
            applied_m = offset_m / (1 + variance / max(offset_m**2, 1e-12))
            variance += (offset_m - applied_m) ** 2
        return {'z_offset_m': applied_m, 'z_offset_variance': variance, 'base_altitude': altitude_m}


def _keep_shape(transform: Row, last: Row) -> None:
    """While the yaw is unobservable, keep the previous transform, clamped to 2 σ of the estimate.

    The estimate itself swings about with each measurement, and would distort the track.
    """
    displacement = transform['odom_xy'] - last['odom_xy']
    offset = last['position'] + last['scale_rotation'] * displacement - transform['position']
    pair = np.array([offset.real, offset.imag])
    distance = math.sqrt(pair @ np.linalg.solve(transform['covariance'], pair))
    share = HELD_SIGMAS / max(distance, HELD_SIGMAS)
    transform['position'] += share * offset
    transform['covariance'] = transform['covariance'] + share**2 * np.outer(pair, pair)

    limit = HELD_SIGMAS * math.sqrt(transform['yaw_variance'])
    angle = cmath.phase(last['scale_rotation'] / transform['scale_rotation'])
    angle = min(max(angle, -limit), limit)
    transform['scale_rotation'] = cmath.rect(1.0, cmath.phase(transform['scale_rotation']) + angle)
    transform['yaw_variance'] = min(transform['yaw_variance'] + angle**2, UNKNOWN_YAW_VARIANCE)
