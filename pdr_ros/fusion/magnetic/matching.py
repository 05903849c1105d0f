"""Compares the last stretch walked with stretches of a signature: either way, at any pace."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.magnetic.signature import SPACING_M

STRETCHES = np.array([0.84, 0.92, 1.0, 1.09, 1.19])  # of one pass's step length over the other's
NOISE_UT = 0.15  # no two passes agree better, so a fainter field proves nothing
EVEN_UT = 0.15  # RMS, of the strength of a field too even to use
SHAPE_M, SHAPE_SHARE = 0.5, 0.04  # how far two paths may differ, RMS, and more for their length
LAG = 2  # samples, over which a signature's roughness is taken
RIDGE = 0.3  # so that a sway of some degrees explains nothing
BY_CHANCE = 0.4  # of any smooth signature is left when six curves have been fitted to it


class Query(NamedTuple):
    """A stretch at each pace, forwards and then reversed, less its means."""

    path: Array
    level: Array
    up: Array
    mean_level: Array
    mean_up: Array
    centre: Array  # of the path, in `odom`
    t_ns: Array  # at its middle
    unexplained: float  # the share of its variation that the sensor's own turning cannot explain
    is_even: bool  # whether the field varies too little with place

    @property
    def length(self) -> int:
        """The number of samples."""
        return self.path.shape[1]


class Matches(NamedTuple):
    """For each stretch of the reference, its best match.

    `evidence` is about the logarithm of how rare so good a match is by chance. `rotation` takes
    the query's `odom` to the reference's frame.
    """

    evidence: Array
    variant: Array  # the row of the query
    rotation: Array
    centre: Array  # of the reference's path
    shape_m: Array  # the RMS distance between the paths
    extent_m: Array  # their RMS distance from the centre
    level_ut: Array  # between the means of the horizontal field
    up_ut: Array


def span(length: int) -> int:
    """Return how many samples a query of this length needs."""
    return math.ceil(STRETCHES[-1] * (length - 1)) + 1


def query_of(samples: Array, length: int) -> Query:
    """Return the query that ends with the last of `span(length)` samples."""
    numbers = np.arange(len(samples))
    at = numbers[-1] - np.outer(STRETCHES, np.arange(length)[::-1])
    at = np.concatenate((at, at[:, ::-1]))
    path, level, up = (np.interp(at, numbers, samples[name]) for name in ('odom_xy', 'level', 'up'))
    means = [values.mean(axis=1) for values in (path, level, up)]
    return Query(
        (path - means[0][:, None]) / np.tile(STRETCHES, 2)[:, None],
        level - means[1][:, None],
        up - means[2][:, None],
        means[1],
        means[2],
        means[0],
        samples['t_ns'][at.mean(axis=1).round().astype(int)],
        *_unexplained(samples[-length:]),
    )


def compare(query: Query, path: Array, level: Array, up: Array) -> Matches:
    """Match it with the reference's stretches, which are the rows of the three arrays."""
    length, each = query.length, np.arange(len(path))
    centre, mean_level, mean_up = (values.mean(axis=1) for values in (path, level, up))
    path, level, up = path - centre[:, None], level - mean_level[:, None], up - mean_up[:, None]
    overlap = path @ query.path.conj().T
    rotation, extent = overlap / np.maximum(np.abs(overlap), 1e-9), _energy(path)
    apart = extent[:, None] + _energy(query.path) - 2 * np.abs(overlap)
    shape_m = np.sqrt(np.maximum(apart, 0.0) / length)
    energy = (_energy(level) + _energy(up))[:, None] + _energy(query.level) + _energy(query.up)
    shared = 2 * ((level @ query.level.conj().T * rotation.conj()).real + up @ query.up.T)
    residual = (energy - shared + 2 * length * NOISE_UT**2) / np.maximum(energy, 1e-9)
    residual[shape_m > SHAPE_M + SHAPE_SHARE * SPACING_M * length] = math.inf
    best = residual.argmin(axis=1)
    rotation, energy, residual = rotation[each, best], energy[each, best], residual[each, best]

    # What the two have in common is as many independent numbers as it has ups and downs.
    rough = (_changes(level) * _changes(query.level)[best].conj()).sum(axis=1) * rotation.conj()
    rough = rough.real + (_changes(up) * _changes(query.up)[best]).sum(axis=1)
    freedom = length / LAG * np.sqrt(np.maximum(2 * rough / np.maximum(energy, 1e-9), 0.0))
    return Matches(
        -freedom * np.log(np.minimum(residual / min(query.unexplained / BY_CHANCE, 1.0), 1.0)),
        best,
        rotation,
        centre,
        shape_m[each, best],
        np.sqrt(extent / length),
        np.abs(mean_level - rotation * query.mean_level[best]),
        np.abs(mean_up - query.mean_up[best]),
    )


def _energy(values: Array) -> Array:
    return (values * values.conj()).real.sum(axis=-1)


def _changes(values: Array) -> Array:
    return values[:, LAG:] - values[:, :-LAG]


def _unexplained(samples: Array) -> tuple[float, bool]:
    """Iron that turns with the walker gives a signature too, and the same one at every corner.

    So do the errors of tilt after a turn, which is why evenness is judged by the strength alone.
    """
    level, up = samples['level'], samples['up']
    field = np.column_stack((level.real, level.imag, up, np.hypot(np.abs(level), up)))
    turning = samples['rotation'][:, :2].reshape(-1, 6)
    field, turning = field - field.mean(axis=0), turning - turning.mean(axis=0)
    fit = np.linalg.solve(turning.T @ turning + RIDGE * np.eye(6), turning.T @ field)
    left = np.square(field - turning @ fit).mean(axis=0)
    share = (left[:3].sum() + 1e-9) / (np.square(field[:, :3]).mean(axis=0).sum() + 1e-9)
    return float(share), bool(left[3] < EVEN_UT**2)
