"""One walk of a survey: its solved graph and its signature, and how they lie on a map."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.magnetic.signature import SPACING_M
from pdr_ros.fusion.magnetic.survey.magnetic_map import MAP_SAMPLE, MagneticMap

OWN_FRAME_M = 1.0  # The most σ of a walk that defines the frame, and so cannot be off in it.


@dataclass(eq=False)
class SurveyWalk:
    """One walk of a survey.

    `sigma_m` and `z_offset_m` are for each keyframe. `frame` is as for a `MagneticMap`.
    """

    problem: Problem
    samples: Array
    sigma_m: Array
    z_offset_m: Array
    frame: str
    is_anchored: bool  # Whether its position and direction in that frame are known.
    has_height: bool
    north_known: bool
    datum: tuple[float, float, float] | None
    origin: complex = 0j
    name: str = 'live'

    @classmethod
    def of(cls, context: Context) -> SurveyWalk:
        """Return the walk so far, solved whole."""
        backend = context.backend
        plane = context.frame.plane
        problem, beliefs = backend.graph.smoothed()
        sigma_m = np.sqrt([np.trace(belief.position_covariance) / 2 for belief in beliefs])
        z_offset_m = problem.x[:, state.Z_OFFSET].copy()
        origin = context.map_origin or 0j
        datum = plane.origin if plane and backend.was_placed else None
        if plane and context.frame.is_from_gnss:
            # `map` begins at the walk's start, not at the first fix.
            lat, lon = plane.locate(np.array([origin]))
            datum = (
                float(lat[0]),
                float(lon[0]),
                float(z_offset_m[-1]) - context.frame.stated_z_offset_m,
            )
            z_offset_m[:] = context.frame.stated_z_offset_m
        is_yaw_known = min(belief.yaw_variance for belief in beliefs) < state.KNOWN_YAW_VARIANCE
        anchored = backend.was_placed and is_yaw_known
        frame = 'gnss' if datum else 'positions'
        return cls(
            problem,
            context.signature.samples.copy(),
            sigma_m if anchored else np.minimum(sigma_m, OWN_FRAME_M),
            z_offset_m,
            frame if backend.was_placed else 'first walk',
            anchored,
            backend.has_height and not datum,  # A GNSS height is too vague for floors.
            anchored and context.config.map.north_known,
            datum,
            origin,
        )

    def laid_out(self) -> tuple[Array, Array]:
        """Return its samples for a map, half a metre apart there, and the keyframe of each."""
        samples = self.samples
        keys = self.problem.key_at(samples['t_ns'])
        x = self.problem.x[keys]
        offsets = samples['odom_xy'] - self.problem.keyframes['odom_xy'][keys]
        scale_rotation = state.scale_rotation_of(x)
        columns = {
            'place': state.position_of(x) + scale_rotation * offsets - self.origin,
            'z': samples['z'] + self.z_offset_m[keys],
            'sigma_m': self.sigma_m[keys],
            'level': samples['level'] * scale_rotation / np.abs(scale_rotation),
            'up': samples['up'],
            'raw_up': samples['reading'][:, 2],
        }
        jumps = np.abs(np.diff(columns['place'], prepend=math.inf)) > 6 * SPACING_M
        starts = np.flatnonzero((samples['before'] == 0) | jumps)
        run_indices = [np.zeros(0)]
        before = [np.zeros(0, int)]
        for run in np.split(np.arange(len(samples)), starts)[1:]:
            along = np.abs(scale_rotation[run]).cumsum()
            run_indices.append(np.interp(np.arange(along[0], along[-1]), along, run))
            before.append(np.arange(len(run_indices[-1])))
        indices = np.concatenate(run_indices)
        resampled = np.zeros(len(indices), MAP_SAMPLE)
        resampled['before'] = np.concatenate(before)
        for name, values in columns.items() if len(indices) else ():
            resampled[name] = np.interp(indices, np.arange(len(samples)), values)
        return resampled, keys[indices.round().astype(int)]

    def as_map(self) -> MagneticMap:
        """Return a map of this walk alone."""
        samples = self.laid_out()[0]
        return MagneticMap(
            samples, self.frame, self.north_known, True, self.datum, (self.name,), self.has_height
        )
