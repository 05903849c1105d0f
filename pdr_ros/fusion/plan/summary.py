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

SAMPLED = 200  # The number of particles that stand for the cloud.
CANDIDATES = 20  # So many of them are tried as viewpoints.
UNDIVIDED_SHARE = 0.6  # The cloud is undivided if this share of it is in sight of its mean.


class Summary(NamedTuple):
    """What to publish. The covariance is about `position`, so it shows the other parts."""

    position: complex
    scale_rotation: complex
    covariance: Array
    yaw_variance: float


def summarise(cloud: Cloud, walls: Walls) -> Summary:
    """Return the cloud's mean or, where walls divide it, the mean of its largest part."""
    drawn = cloud.sample(SAMPLED)
    means = complex(cloud.position @ cloud.weight), complex(cloud.scale_rotation @ cloud.weight)
    position, scale_rotation = _mean_of_largest_part(
        walls, cloud.position[drawn], cloud.scale_rotation[drawn], *means
    )
    deviations = as_pairs(cloud.position - position)
    yaw_deviations = np.angle(cloud.scale_rotation[drawn] * scale_rotation.conjugate())
    yaw_variance = min(float(yaw_deviations @ yaw_deviations) / SAMPLED, math.pi**2 / 3)
    # The mean of complex numbers that point apart is too short, so the scale is averaged alone.
    scale_rotation = cmath.rect(
        np.abs(cloud.scale_rotation[drawn]).mean(), cmath.phase(scale_rotation)
    )
    return Summary(
        position, scale_rotation, (deviations.T * cloud.weight) @ deviations, yaw_variance
    )


def moments(cloud: Cloud) -> tuple[Array, Array]:
    """Return the mean and the covariance of x, y, the yaw offset and the log scale."""
    drawn = cloud.sample(SAMPLED)
    position = cloud.position[drawn]
    scale_rotation = cloud.scale_rotation[drawn]
    yaw_offset = cmath.phase(scale_rotation.sum())
    logarithms = np.log(scale_rotation * cmath.exp(-1j * yaw_offset))
    states = np.array((position.real, position.imag, yaw_offset + logarithms.imag, logarithms.real))
    mean = states.mean(axis=1)
    states -= mean[:, None]
    return mean, states @ states.T / SAMPLED


@compiled
def _mean_of_largest_part(
    walls: Walls,
    positions: Array,
    scale_rotations: Array,
    mean: complex,
    mean_scale_rotation: complex,
) -> tuple[complex, complex]:
    """Average the particles in sight of the viewpoint that sees most. The mean is tried first."""
    best_count = 0
    best_viewpoint = mean
    position = mean
    scale_rotation = mean_scale_rotation
    for k in range(-1, CANDIDATES):
        viewpoint = mean if k < 0 else positions[k * len(positions) // CANDIDATES]
        count = 0
        position_sum = 0j
        scale_rotation_sum = 0j
        for i in range(len(positions) if kind_at(walls, viewpoint) != WALL else 0):
            if not meets_wall(walls, viewpoint, positions[i]):
                count += 1
                position_sum += positions[i]
                scale_rotation_sum += scale_rotations[i]
        if k < 0 and count > UNDIVIDED_SHARE * len(positions):
            return mean, mean_scale_rotation
        if count > best_count:
            best_count = count
            best_viewpoint = viewpoint
            position = position_sum / count
            scale_rotation = scale_rotation_sum / count
    if best_count < 0.2 * len(positions):
        # Nearly all particles are in walls, or they are scattered over many rooms.
        return mean, mean_scale_rotation
    return best_viewpoint if kind_at(walls, position) == WALL else position, scale_rotation
