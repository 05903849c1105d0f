"""Joins the walks of a survey where they overlap, and solves them as one graph."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.factor import joined
from pdr_ros.fusion.graph.factors.loop import LOOP
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.magnetic.matching import span
from pdr_ros.fusion.magnetic.survey.links import links_of
from pdr_ros.fusion.magnetic.survey.magnetic_map import LENGTH, MagneticMap
from pdr_ros.fusion.magnetic.survey.walk import SurveyWalk
from pdr_ros.parameters import Config

CONTRADICTING_M, CONTRADICTING_SIGMAS = 10.0, 4.0
DRIFT = 0.05  # A walk's σ grows by this share of the distance from a link.
TOO_SHORT = 'it has less than 10 m of walking with a magnetometer'
NOT_JOINED = 'nothing places it, and it overlaps no other walk clearly'
CONTRADICTS = 'its field is that of {}, but its positions are {:.0f} m from there'
DISAGREES = 'the places where it seems to overlap other walks contradict one another'


@dataclass
class Survey:
    """A map, or None if no walk was of use. `left_out` has the others, each with its reason."""

    map: MagneticMap | None
    left_out: list[tuple[str, str]]
    links: int = 0
    linked_walks: int = 0


@dataclass
class Link:
    """A loop factor, whose first keyframe is in `other` and whose second is in `walk`."""

    other: SurveyWalk
    walk: SurveyWalk
    row: Array

    def ends(self) -> tuple[complex, complex]:
        """Return the position that each of the two walks gives the linked place."""
        (keys,), (offsets,) = self.row['key'], self.row['offset']
        walks = self.other, self.walk
        x = np.array([walk.problem.x[key, : state.CORE_STATES] for walk, key in zip(walks, keys)])
        first, second = state.position_at(x, offsets)[0].tolist()
        return first, second


class Joiner:
    """Merges the walks of a survey into one map.

    Walks that positions or fixes place come first. The others are found on those, in turn.
    """

    def __init__(self, config: Config, walks: Sequence[SurveyWalk]) -> None:
        self._gate = config.fusion.gate
        usable = [w for w in walks if w.samples['before'].max(initial=0) >= span(LENGTH) - 1]
        self._left_out = [(walk.name, TOO_SHORT) for walk in walks if walk not in usable]
        placed = [walk for walk in usable if walk.frame != 'first walk']
        self._walks = [walk for walk in usable if walk.is_anchored] or (placed or usable)[:1]
        self._waiting = [walk for walk in usable if walk not in self._walks]
        self._links: list[Link] = []

    def join(self, progress: Callable[[float], None]) -> Survey:
        """Do all the work. `progress` is called with the share done."""
        if not self._walks:
            return Survey(None, self._left_out)
        total = len(self._walks) + len(self._waiting)
        layout = self._layout()
        for done, walk in enumerate(self._walks if len(self._walks) > 1 else (), 1):
            self._links += self._find_links(walk, *layout)
            progress(done / total)
        self._drop_contradictions()
        self._add_waiting(lambda: progress(1 - len(self._waiting) / total))
        if self._links:
            self._solve()
        accepted = [link for link in self._links if link.row['weight'][0]]
        linked = {walk for link in accepted for walk in (link.walk, link.other)}
        for walk in self._walks[1:]:
            if not walk.is_anchored and walk not in linked:
                self._drop(walk, DISAGREES)
        heights_known = self._align_heights(accepted)
        return Survey(self._layout(heights_known)[0], self._left_out, len(accepted), len(linked))

    def _layout(self, heights_known: bool = False) -> tuple[MagneticMap, Array]:
        """Return the map as the walks now lie, and each sample's keyframe in its walk."""
        parts, keys = zip(*(walk.laid_out() for walk in self._walks))
        for number, part in enumerate(parts):
            part['walk'] = number
        first = self._walks[0]
        names = tuple(walk.name for walk in self._walks)
        samples = np.concatenate(parts)
        absolute = heights_known and any(walk.has_height for walk in self._walks)
        found = MagneticMap(
            samples, first.frame, first.north_known, heights_known, first.datum, names, absolute
        )
        return found, np.concatenate(keys)

    def _find_links(self, walk: SurveyWalk, magnetic_map: MagneticMap, keys: Array) -> list[Link]:
        numbers = magnetic_map.samples['walk']
        links = []
        allowed = np.array([other is not walk for other in self._walks])[numbers]
        both_have_height = [other.has_height & walk.has_height for other in self._walks]
        at_heights = np.array(both_have_height)[numbers]
        for match in links_of(walk, magnetic_map, allowed, at_heights):
            other = self._walks[numbers[match['sample']]]
            key = keys[match['sample']]
            x = other.problem.x[key]
            own_key = int(walk.problem.key_at(match['t_ns']))
            scale_rotation = state.scale_rotation_of(x)
            odom_xy = walk.problem.keyframes['odom_xy'][own_key]
            row = LOOP.row(
                key=(key, own_key),
                offset=(
                    (match['position'] - state.position_of(x)) / scale_rotation,
                    match['odom_xy'] - odom_xy,
                ),
                rotation=match['yaw_offset'] - np.angle(scale_rotation),
                sigma_m=match['match_m'],
                sigma_rad=match['sigma_rad'],
                gate=self._gate,
                weight=1.0,
            )
            links.append(Link(other, walk, row))
        return links

    def _drop(self, walk: SurveyWalk, reason: str) -> None:
        self._walks.remove(walk)
        self._left_out.append((walk.name, reason))
        self._links = [link for link in self._links if walk not in (link.walk, link.other)]

    def _drop_contradictions(self) -> None:
        """Of walks that put one field in two places, drop the one that the rest bear out least."""
        while wrong := [link for link in self._links if _contradiction_m(link)]:
            support: Counter[SurveyWalk] = Counter()
            for link in self._links:
                for walk in (link.walk, link.other):
                    support[walk] += -1 if _contradiction_m(link) else 1
            suspects = {walk: link for link in wrong for walk in (link.walk, link.other)}
            worst = min(suspects, key=lambda walk: (support[walk], -self._walks.index(walk)))
            link = suspects[worst]
            alternative = link.other if link.walk is worst else link.walk
            self._drop(worst, CONTRADICTS.format(alternative.name, _contradiction_m(link)))

    def _add_waiting(self, progress: Callable[[], None]) -> None:
        count = 0
        while self._waiting and count < len(self._walks):
            count = len(self._walks)
            layout = self._layout()
            for walk in list(self._waiting):
                if links := self._find_links(walk, *layout):
                    _move_to(walk, links)
                    self._waiting.remove(walk)
                    self._walks.append(walk)
                    self._links = self._links + links
                    layout = self._layout()
                progress()
        self._left_out += [(walk.name, NOT_JOINED) for walk in self._waiting]

    def _solve(self) -> None:
        """Solve all walks as one chain of keyframes, in which each walk may begin anywhere."""
        size = max(walk.problem.x.shape[1] for walk in self._walks)
        for walk in self._walks:
            walk.problem = walk.problem.widened(size)
        problems = [walk.problem for walk in self._walks]
        firsts = dict(zip(self._walks, np.cumsum([0, *map(len, problems)]).tolist()))
        whole = Problem(joined(*(problem.keyframes for problem in problems)), problems[0].prior)
        for walk, first in firsts.items():
            start = whole.keyframes[first]
            start['decay'] = 0.0
            start['displacement'] = 0j
            start['drifting_s'] = 0.0
            start['duration_s'] = 0.0
            start['sigma'] = np.sqrt(walk.problem.prior.covariance.diagonal())
            start['frame_rotation'] = -start['x'][state.YAW]
            start['sigma'][: state.YAW + 1] = state.UNKNOWN_M, state.UNKNOWN_M, state.UNKNOWN_RAD
            for kind, rows in walk.problem.copy().factors.items():
                rows['key'] += first
                whole.add(kind, rows)
        rows = joined(*(link.row for link in self._links))
        rows['key'] += [(firsts[link.other], firsts[link.walk]) for link in self._links]
        whole.add(LOOP, rows)
        whole.solve()
        for link, weight in zip(self._links, whole.factors[LOOP]['weight'][-len(rows) :]):
            link.row['weight'] = weight
        for walk, first in firsts.items():
            walk.problem.x[:] = whole.x[first : first + len(walk.problem)]

    def _align_heights(self, links: list[Link]) -> bool:
        """Carry heights along the links. Tell whether they reach every walk."""
        known = {walk for walk in self._walks if walk.has_height} or {self._walks[0]}
        while edge := [link for link in links if (link.walk in known) != (link.other in known)]:
            ends = zip((edge[0].other, edge[0].walk), edge[0].row['key'][0].tolist())
            z: dict[SurveyWalk, float] = {
                walk: walk.problem.keyframes['z'][key] + walk.z_offset_m[key] for walk, key in ends
            }
            new, old = sorted(z, key=known.__contains__)
            new.z_offset_m += z[old] - z[new]
            known.add(new)
        return known >= set(self._walks)


def _contradiction_m(link: Link) -> float:
    """Return how far apart its ends are, if that is more than errors explain."""
    first, second = link.ends()
    (keys,) = link.row['key']
    sigma_m = np.hypot(link.other.sigma_m[keys[0]], link.walk.sigma_m[keys[1]])
    apart_m = abs(first - second)
    return apart_m if apart_m > CONTRADICTING_M + CONTRADICTING_SIGMAS * sigma_m else 0.0


def _move_to(walk: SurveyWalk, links: list[Link]) -> None:
    """Rotate and shift an unanchored walk onto its links, which also give it its σ."""
    x = walk.problem.x
    middle = links[len(links) // 2]
    goal, position = middle.ends()
    other_key, own_key = middle.row['key'][0]
    rotation = middle.other.problem.x[other_key, state.YAW_STATES].sum() + middle.row['rotation'][0]
    rotation -= x[own_key, state.YAW_STATES].sum()
    x[:, state.POSITION] = state.as_pairs(
        goal + np.exp(1j * rotation) * (state.position_of(x) - position)
    )
    x[:, state.YAW] += rotation
    keys = np.arange(len(x))  # Keyframes are about a metre apart.
    ends = [(link.other.sigma_m[link.row['key'][0, 0]], link.row['key'][0, 1]) for link in links]
    walk.sigma_m = np.min(
        [np.hypot(sigma_m, DRIFT * (keys - key)) for sigma_m, key in ends], axis=0
    )
