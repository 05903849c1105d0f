"""A magnetic map: the signatures of survey walks, laid out in one frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.fusion.magnetic.signature import SPACING_M
from pdr_ros.parameters import Config

LENGTH = 16  # The number of samples in a stretch, which is the unit of matching.
DULL_UT = 0.7  # A field that varies less over a stretch, RMS, seldom gives a match.
FRAMES = ('positions', 'gnss', 'first walk')
# Map files store these field names, so they cannot change.
MAP_SAMPLE = np.dtype(
    [
        ('place', complex),  # The position, as x + i y.
        ('z', float),
        ('sigma_m', float),  # The position's σ on each axis.
        ('level', complex),  # The horizontal field in µT, as x + i y in the map's axes.
        ('up', float),  # The vertical field.
        ('raw_up', float),  # The same as it was read, with the magnetometer's offset.
        ('walk', np.int64),
        ('before', np.int64),  # The number of samples that lead up to it without a break.
    ]
)


class Stretches(NamedTuple):
    """Every unbroken stretch of a map, as rows. `middle` is the number of its middle sample."""

    middle: Array
    path: Array
    level: Array
    up: Array


@dataclass(frozen=True, eq=False)
class MagneticMap:
    """A magnetic map, with one sample each half metre of each walk.

    The walks are not averaged, which would blur them.
    `frame` is one of `FRAMES`: what gave the map its origin and its axes.
    Without `heights_known`, each walk's z counts from its own start. With `heights_absolute`, z is
    that of the frame, as positions or a building's floors gave it.
    """

    samples: Array
    frame: str
    north_known: bool
    heights_known: bool
    datum: tuple[float, float, float] | None = None
    walks: tuple[str, ...] = ()
    heights_absolute: bool = False

    @property
    def length_m(self) -> float:
        """The length of all walks."""
        return SPACING_M * len(self.samples)

    def fit(self, config: Config) -> Config:
        """Return the configuration with what the map says of its frame."""
        surveyed, given = self.datum, config.fusion.datum
        if surveyed and config.fusion.has_datum and not np.allclose(surveyed, given, 0, 1e-6):
            advice = 'set fusion.datum to that, or not at all'
            raise InputError(f'{config.slam.map_file}: its datum is {list(surveyed)}; {advice}')
        values: dict[str, object] = {'map.north_known': self.north_known and config.map.north_known}
        return config.updated(values | ({'fusion.datum': self.datum} if self.datum else {}))

    @cached_property
    def stretches(self) -> Stretches:
        """What a search compares with."""
        ends = np.flatnonzero(self.samples['before'] >= LENGTH - 1)
        rows = ends[:, None] - np.arange(LENGTH)[::-1]
        columns = (self.samples[name][rows] for name in ('place', 'level', 'up'))
        return Stretches(ends - LENGTH // 2, *columns)

    @cached_property
    def is_dull(self) -> Array:
        """For each sample, whether no stretch through it varies enough to be found on."""
        middle, _, level, up = self.stretches
        rich = middle[level.var(axis=1) + up.var(axis=1) >= DULL_UT**2]
        dull = np.ones(len(self.samples), bool)
        dull[rich[:, None] + LENGTH // 2 - np.arange(LENGTH)] = False
        return dull
