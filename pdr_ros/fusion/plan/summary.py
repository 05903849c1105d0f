"""The one pose that stands for a cloud of particles."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.state import as_pairs
from pdr_ros.fusion.plan.particles import Cloud
from pdr_ros.fusion.plan.walls import WALL, Walls, kind_at, meets_wall

SAMPLED, CANDIDATES = 200, 20
TOGETHER = 0.6  # the share of the cloud that must be in sight of its mean


class Summary(NamedTuple):
    """What to publish. The covariance is about `position`, so it shows the other parts."""

    position: complex
    scale_rotation: complex
    covariance: Array
    yaw_variance: float


def summarise(cloud: Cloud, walls: Walls) -> Summary:
    """Take the mean; or, where walls part the cloud, that of its largest part."""
    drawn = cloud.sample(SAMPLED)
    means = complex(cloud.place @ cloud.weight), complex(cloud.scale_rotation @ cloud.weight)
    place, scale_rotation = _likeliest(
        walls, cloud.place[drawn], cloud.scale_rotation[drawn], *means
    )
    aside = as_pairs(cloud.place - place)
    turns = np.angle(cloud.scale_rotation[drawn] * scale_rotation.conjugate())
    yaw_variance = min(float(turns @ turns) / SAMPLED, math.pi**2 / 3)
    # A mean is shorter.
    scale_rotation = cmath.rect(
        np.abs(cloud.scale_rotation[drawn]).mean(), cmath.phase(scale_rotation)
    )
    return Summary(place, scale_rotation, (aside.T * cloud.weight) @ aside, yaw_variance)


def moments(cloud: Cloud) -> tuple[Array, Array]:
    """Return the mean and the covariance of x, y, the turn and the scale's logarithm."""
    drawn = cloud.sample(SAMPLED)
    place, scale_rotation = cloud.place[drawn], cloud.scale_rotation[drawn]
    turn = cmath.phase(scale_rotation.sum())
    logarithms = np.log(scale_rotation * cmath.exp(-1j * turn))
    states = np.array((place.real, place.imag, turn + logarithms.imag, logarithms.real))
    mean = states.mean(axis=1)
    states -= mean[:, None]
    return mean, states @ states.T / SAMPLED


@compiled
def _likeliest(
    walls: Walls, places: Array, scale_rotations: Array, mean: complex, mean_scale_rotation: complex
) -> tuple[complex, complex]:
    most, best, place, scale_rotation = 0, mean, mean, mean_scale_rotation
    for k in range(-1, CANDIDATES):
        viewpoint = mean if k < 0 else places[k * len(places) // CANDIDATES]
        count, places_sum, scale_rotation_sum = 0, 0j, 0j
        for i in range(len(places) if kind_at(walls, viewpoint) != WALL else 0):
            if not meets_wall(walls, viewpoint, places[i]):
                count, places_sum, scale_rotation_sum = (
                    count + 1,
                    places_sum + places[i],
                    scale_rotation_sum + scale_rotations[i],
                )
        if k < 0 and count > TOGETHER * len(places):
            return mean, mean_scale_rotation
        if count > most:
            most, best, place, scale_rotation = (
                count,
                viewpoint,
                places_sum / count,
                scale_rotation_sum / count,
            )
    if most < 0.2 * len(places):  # nearly all are in walls, or they are scattered over many rooms
        return mean, mean_scale_rotation
    return best if kind_at(walls, place) == WALL else place, scale_rotation
