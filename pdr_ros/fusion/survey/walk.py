"""One walk of a survey: its solved graph and its signature, and how they lie on a map."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.locator import Locator
from pdr_ros.fusion.magnetic.signature import SPACING_M
from pdr_ros.fusion.survey.magnetic_map import MAP_SAMPLE, MagneticMap
from pdr_ros.numerics.table import Array

OWN_FRAME_M = 1.0  # the most σ of a walk that is itself the frame, and so cannot be off in it


@dataclass(eq=False)
class SurveyWalk:
    """`sigma_m` and `lift_m` are for each keyframe. `frame` is as for a `MagneticMap`."""

    problem: Problem
    samples: Array
    sigma_m: Array
    lift_m: Array
    frame: str
    is_anchored: bool  # whether its place and direction in that frame are known
    has_height: bool
    north_known: bool
    datum: tuple[float, float, float] | None
    origin: complex = 0j
    name: str = 'live'

    @classmethod
    def of(cls, locator: Locator) -> SurveyWalk:
        """Return the walk so far, solved whole."""
        backend, plane = locator.backend, locator.plane
        problem, beliefs = backend.graph.smoothed()
        sigma_m = np.sqrt([np.trace(belief.position_covariance) / 2 for belief in beliefs])
        lift_m, origin = problem.x[:, state.LIFT].copy(), locator.map_origin or 0j
        datum = plane.origin if plane and backend.placed else None
        if plane and locator.by_gnss:  # `map` begins at the walk's start, not at the first fix
            lat, lon = plane.locate(np.array([origin]))
            datum = float(lat[0]), float(lon[0]), float(lift_m[-1]) - locator.told_lift_m
            lift_m[:] = locator.told_lift_m
        known = min(belief.turn_variance for belief in beliefs) < state.KNOWN_YAW_VARIANCE
        anchored, frame = backend.placed and known, 'gnss' if datum else 'positions'
        return cls(
            problem,
            locator.signature.samples.copy(),
            sigma_m if anchored else np.minimum(sigma_m, OWN_FRAME_M),
            lift_m,
            frame if backend.placed else 'first walk',
            anchored,
            backend.has_height and not datum,  # GNSS is too vague for floors
            anchored and locator.north_known,
            datum,
            origin,
        )

    def laid_out(self) -> tuple[Array, Array]:
        """Return its samples for a map, half a metre apart there, and the keyframe of each."""
        samples, keys = self.samples, self.problem.key_at(self.samples['t_ns'])
        x, offsets = (
            self.problem.x[keys],
            samples['walked'] - self.problem.keyframes['walked'][keys],
        )
        gain = state.gain_of(x)
        columns = {
            'place': state.position_of(x) + gain * offsets - self.origin,
            'z': samples['z'] + self.lift_m[keys],
            'sigma_m': self.sigma_m[keys],
            'level': samples['level'] * gain / np.abs(gain),
            'up': samples['up'],
            'raw_up': samples['reading'][:, 2],
        }
        jumps = np.abs(np.diff(columns['place'], prepend=math.inf)) > 6 * SPACING_M
        starts = np.flatnonzero((samples['before'] == 0) | jumps)
        positions, before = [np.zeros(0)], [np.zeros(0, int)]
        for run in np.split(np.arange(len(samples)), starts)[1:]:
            along = np.abs(gain[run]).cumsum()
            positions.append(np.interp(np.arange(along[0], along[-1]), along, run))
            before.append(np.arange(len(positions[-1])))
        at = np.concatenate(positions)
        laid = np.zeros(len(at), MAP_SAMPLE)
        laid['before'] = np.concatenate(before)
        for name, values in columns.items() if len(at) else ():
            laid[name] = np.interp(at, np.arange(len(samples)), values)
        return laid, keys[at.round().astype(int)]

    def as_map(self) -> MagneticMap:
        """Return a map of this walk alone."""
        samples = self.laid_out()[0]
        return MagneticMap(
            samples, self.frame, self.north_known, True, self.datum, (self.name,), self.has_height
        )
