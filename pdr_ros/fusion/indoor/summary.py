"""The one pose that stands for a cloud of particles."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from pdr_ros.fusion.graph.state import as_pairs
from pdr_ros.fusion.indoor.particles import Cloud
from pdr_ros.fusion.indoor.walls import WALL, Walls, kind_at, meets_wall
from pdr_ros.numerics.compiled import compiled
from pdr_ros.numerics.table import Array

SAMPLED, CANDIDATES = 200, 20
TOGETHER = 0.6  # the share of the cloud that must be in sight of its mean


class Summary(NamedTuple):
    """What to publish. The covariance is about `place`, so it shows the other parts."""

    place: complex
    gain: complex
    covariance: Array
    yaw_variance: float


def summarise(cloud: Cloud, walls: Walls) -> Summary:
    """Take the mean; or, where walls part the cloud, that of its largest part."""
    drawn = cloud.sample(SAMPLED)
    means = complex(cloud.place @ cloud.weight), complex(cloud.gain @ cloud.weight)
    place, gain = _likeliest(walls, cloud.place[drawn], cloud.gain[drawn], *means)
    aside = as_pairs(cloud.place - place)
    turns = np.angle(cloud.gain[drawn] * gain.conjugate())
    yaw_variance = min(float(turns @ turns) / SAMPLED, math.pi**2 / 3)
    gain = cmath.rect(np.abs(cloud.gain[drawn]).mean(), cmath.phase(gain))  # a mean is shorter
    return Summary(place, gain, (aside.T * cloud.weight) @ aside, yaw_variance)


def moments(cloud: Cloud) -> tuple[Array, Array]:
    """Return the mean and the covariance of x, y, the turn and the scale's logarithm."""
    drawn = cloud.sample(SAMPLED)
    place, gain = cloud.place[drawn], cloud.gain[drawn]
    turn = cmath.phase(gain.sum())
    logarithms = np.log(gain * cmath.exp(-1j * turn))
    states = np.array((place.real, place.imag, turn + logarithms.imag, logarithms.real))
    mean = states.mean(axis=1)
    states -= mean[:, None]
    return mean, states @ states.T / SAMPLED


@compiled
def _likeliest(
    walls: Walls, places: Array, gains: Array, mean: complex, mean_gain: complex
) -> tuple[complex, complex]:
    most, best, place, gain = 0, mean, mean, mean_gain
    for k in range(-1, CANDIDATES):
        viewpoint = mean if k < 0 else places[k * len(places) // CANDIDATES]
        count, places_sum, gains_sum = 0, 0j, 0j
        for i in range(len(places) if kind_at(walls, viewpoint) != WALL else 0):
            if not meets_wall(walls, viewpoint, places[i]):
                count, places_sum, gains_sum = (
                    count + 1,
                    places_sum + places[i],
                    gains_sum + gains[i],
                )
        if k < 0 and count > TOGETHER * len(places):
            return mean, mean_gain
        if count > most:
            most, best, place, gain = count, viewpoint, places_sum / count, gains_sum / count
    if most < 0.2 * len(places):  # nearly all are in walls, or they are scattered over many rooms
        return mean, mean_gain
    return best if kind_at(walls, place) == WALL else place, gain
