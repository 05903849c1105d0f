"""Makes sightings of positions, whose covariances may be guesses, from any number of sources."""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from pdr_ros.fusion.estimator import Sighting
from pdr_ros.parameters.indoor import PositionParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Positions

SHORTEST_WAIT_NS = SECOND_NS // 6  # sooner, a source tells little that is new
LONGEST_PAIR_NS = 5 * SECOND_NS
SCATTER_MEDIAN = 0.455  # of the square of a normal variable
LEAST_PAIRS = 5
ALIKE = 3.0  # accuracies within this factor are taken for one source


class Source:
    """Learns how far positions of one stated accuracy really scatter, from one to the next."""

    def __init__(self) -> None:
        self.last: tuple[int, complex, complex] | None = None
        self.kept_ns = NEVER_NS
        self._ratios: deque[float] = deque(maxlen=30)

    def scatter(self, t_ns: int, place: complex, walked: complex, variance: float) -> float | None:
        """Take a position, and return the real variance over the stated one, if that is known."""
        if self.last and abs(t_ns - self.last[0]) < LONGEST_PAIR_NS:
            moved_m = abs(walked - self.last[2])
            misfit = abs(place - self.last[1]) - moved_m
            self._ratios.append(max(misfit**2 - (0.1 * moved_m) ** 2, 0.0) / (2 * variance))
        self.last = t_ns, place, walked
        if len(self._ratios) < LEAST_PAIRS:
            return None
        return statistics.median(self._ratios) / SCATTER_MEDIAN


class Screen:
    """A message does not name its source, so sources are told apart by the accuracy they state."""

    def __init__(self, parameters: PositionParameters) -> None:
        self._p = parameters
        self._sources: dict[int | None, Source] = {}
        self._coarse_claims: deque[float] = deque(maxlen=30)

    def thinned(self, rows: Positions) -> Positions:
        """Leave out positions that follow too soon on the last of their source."""
        kept = []
        for t_ns, h_acc in zip(rows.t_ns.tolist(), rows.h_acc.tolist()):
            source = self._source(h_acc)
            kept.append(abs(t_ns - source.kept_ns) >= SHORTEST_WAIT_NS)
            source.kept_ns = t_ns if kept[-1] else source.kept_ns
        return rows[np.array(kept, bool)]

    def sighting(
        self, t_ns: int, place: complex, h_acc: float, then: complex, walked: complex
    ) -> Sighting:
        """Return what a position tells. `then` is the odometry's."""
        p, stated = self._p, 0 < h_acc < math.inf
        variance = max(self._believed(h_acc) if stated else p.unknown_accuracy_m, 0.01) ** 2 / 2
        source = self._source(h_acc)
        if (ratio := source.scatter(t_ns, place, then, variance)) is not None:
            variance *= max(ratio, 1.0 if stated else 0.01)
        coarse = 2 * variance / (2 * variance + p.lasting_from_m**2)
        fresh = 1 + coarse * (p.fresh_error**2 - 1)
        return Sighting(place, variance, walked - then, coarse * p.lasting_error**2, fresh, True)

    def _believed(self, h_acc: float) -> float:
        """How a coarse source's claim changes says little of its error, so take its usual one."""
        if h_acc < 2 * self._p.lasting_from_m:
            return h_acc
        self._coarse_claims.append(h_acc)
        return min(max(statistics.median(self._coarse_claims), h_acc / ALIKE), h_acc * ALIKE)

    def _source(self, h_acc: float) -> Source:
        kind = round(math.log(h_acc, ALIKE)) if 0 < h_acc < math.inf else None
        return self._sources.setdefault(kind, Source())
