"""Compares the last stretch walked with a signature, in both directions and at any step length."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.magnetic.signature import SPACING_M

STEP_RATIOS = np.array([0.84, 0.92, 1.0, 1.09, 1.19])  # One pass's step length over the other's.
NOISE_UT = 0.15  # No two passes agree better, so a fainter field proves nothing.
EVEN_UT = 0.15  # A field whose strength varies by less, RMS, is too even to use.
# Two paths may differ by this distance, RMS, plus this share of their length.
SHAPE_M = 0.5
SHAPE_SHARE = 0.04
LAG = 2  # A signature's roughness is taken over so many samples.
RIDGE = 0.3  # With this regularisation, a sway of some degrees explains nothing.
BY_CHANCE = 0.4  # This share of any smooth signature is left after six curves are fitted to it.


class Query(NamedTuple):
    """A stretch less its means, with a row for each step ratio, forwards and then reversed."""

    path: Array
    level: Array
    up: Array
    mean_level: Array
    mean_up: Array
    centre: Array  # The path's mean, in `odom`.
    t_ns: Array  # The stamp at the path's middle.
    unexplained_share: (
        float  # The share of the variation that the sensor's rotation cannot explain.
    )
    is_even: bool  # Whether the field varies too little with position.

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
    variant: Array  # The row of the query.
    rotation: Array
    centre: Array  # The mean of the reference's path.
    shape_m: Array  # The RMS distance between the paths.
    extent_m: Array  # Their RMS distance from the centre.
    level_ut: Array  # The difference between the means of the horizontal field.
    up_ut: Array


def span(length: int) -> int:
    """Return how many samples a query of this length needs."""
    return math.ceil(STEP_RATIOS[-1] * (length - 1)) + 1


def query_of(samples: Array, length: int) -> Query:
    """Return the query that ends with the last of `span(length)` samples."""
    numbers = np.arange(len(samples))
    indices = numbers[-1] - np.outer(STEP_RATIOS, np.arange(length)[::-1])
    indices = np.concatenate((indices, indices[:, ::-1]))
    path, level, up = (
        np.interp(indices, numbers, samples[name]) for name in ('odom_xy', 'level', 'up')
    )
    centre, mean_level, mean_up = (values.mean(axis=1) for values in (path, level, up))
    unexplained_share, is_even = _fit_sensor_rotation(samples[-length:])
    return Query(
        path=(path - centre[:, None]) / np.tile(STEP_RATIOS, 2)[:, None],
        level=level - mean_level[:, None],
        up=up - mean_up[:, None],
        mean_level=mean_level,
        mean_up=mean_up,
        centre=centre,
        t_ns=samples['t_ns'][indices.mean(axis=1).round().astype(int)],
        unexplained_share=unexplained_share,
        is_even=is_even,
    )


def compare(query: Query, path: Array, level: Array, up: Array) -> Matches:
    """Match a query with the reference's stretches, which are the rows of the three arrays."""
    length = query.length
    rows = np.arange(len(path))
    centre, mean_level, mean_up = (values.mean(axis=1) for values in (path, level, up))
    path, level, up = path - centre[:, None], level - mean_level[:, None], up - mean_up[:, None]
    overlap = path @ query.path.conj().T
    rotation = overlap / np.maximum(np.abs(overlap), 1e-9)
    extent = _energy(path)
    squared_distance = extent[:, None] + _energy(query.path) - 2 * np.abs(overlap)
    shape_m = np.sqrt(np.maximum(squared_distance, 0.0) / length)
    energy = (_energy(level) + _energy(up))[:, None] + _energy(query.level) + _energy(query.up)
    correlation = 2 * ((level @ query.level.conj().T * rotation.conj()).real + up @ query.up.T)
    residual = (energy - correlation + 2 * length * NOISE_UT**2) / np.maximum(energy, 1e-9)
    residual[shape_m > SHAPE_M + SHAPE_SHARE * SPACING_M * length] = math.inf
    best = residual.argmin(axis=1)
    rotation, energy, residual = rotation[rows, best], energy[rows, best], residual[rows, best]

    # What the two have in common is as many independent numbers as it has ups and downs.
    roughness = (_changes(level) * _changes(query.level)[best].conj()).sum(axis=1) * rotation.conj()
    roughness = roughness.real + (_changes(up) * _changes(query.up)[best]).sum(axis=1)
    degrees_of_freedom = (
        length / LAG * np.sqrt(np.maximum(2 * roughness / np.maximum(energy, 1e-9), 0.0))
    )
    relative_residual = residual / min(query.unexplained_share / BY_CHANCE, 1.0)
    return Matches(
        evidence=-degrees_of_freedom * np.log(np.minimum(relative_residual, 1.0)),
        variant=best,
        rotation=rotation,
        centre=centre,
        shape_m=shape_m[rows, best],
        extent_m=np.sqrt(extent / length),
        level_ut=np.abs(mean_level - rotation * query.mean_level[best]),
        up_ut=np.abs(mean_up - query.mean_up[best]),
    )


def _energy(values: Array) -> Array:
    return (values * values.conj()).real.sum(axis=-1)


def _changes(values: Array) -> Array:
    return values[:, LAG:] - values[:, :-LAG]


def _fit_sensor_rotation(samples: Array) -> tuple[float, bool]:
    """Return the share of variation that rotation leaves unexplained, and if the field is even.

    Iron that turns with the walker gives a signature too, and the same one at every corner.
    So do the errors of tilt after a turn, which is why evenness is judged by the strength alone.
    """
    level, up = samples['level'], samples['up']
    field = np.column_stack((level.real, level.imag, up, np.hypot(np.abs(level), up)))
    rotations = samples['rotation'][:, :2].reshape(-1, 6)
    field, rotations = field - field.mean(axis=0), rotations - rotations.mean(axis=0)
    fit = np.linalg.solve(rotations.T @ rotations + RIDGE * np.eye(6), rotations.T @ field)
    residual_variance = np.square(field - rotations @ fit).mean(axis=0)
    share = (residual_variance[:3].sum() + 1e-9) / (
        np.square(field[:, :3]).mean(axis=0).sum() + 1e-9
    )
    return float(share), bool(residual_variance[3] < EVEN_UT**2)
