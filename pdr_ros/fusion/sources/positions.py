"""Tells sources of positions apart, and parts their error into what lasts and what is new."""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from pdr_ros.parameters.indoor import PositionParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Positions

SHORTEST_WAIT_NS = SECOND_NS // 6  # sooner, a source tells little that is new
ALIKE = 3.0  # accuracies within this factor are taken for one source


def source_name(h_acc: float) -> str:
    """A message does not name its source, so sources are told apart by the accuracy they state."""
    if not 0 < h_acc < math.inf:
        return 'positions of no stated accuracy'
    return f'positions good to about {ALIKE ** round(math.log(h_acc, ALIKE)):.2g} m'


def error_shares(accuracy_m: float, p: PositionParameters) -> tuple[float, float]:
    """Return the fresh and the lasting σ over the whole. The coarser a source, the more lasts."""
    coarse = accuracy_m**2 / (accuracy_m**2 + p.lasting_from_m**2)
    return math.sqrt(1 + coarse * (p.fresh_error**2 - 1)), math.sqrt(coarse) * p.lasting_error


class StatedAccuracy:
    """Smooths the accuracy that a source of positions states.

    How a coarse source's claim changes says little of its error, so its usual one is taken.
    """

    def __init__(self, parameters: PositionParameters) -> None:
        self._least_m = 2 * parameters.lasting_from_m
        self._recent: deque[float] = deque(maxlen=30)

    def believed(self, h_acc: float) -> float:
        """Take a stated accuracy, and return the one to use."""
        if not self._least_m <= h_acc < math.inf:
            return h_acc
        self._recent.append(h_acc)
        return min(max(statistics.median(self._recent), h_acc / ALIKE), h_acc * ALIKE)


class Thinner:
    """Leaves out positions that follow too soon on the last of their source."""

    def __init__(self) -> None:
        self._kept_ns: dict[str, int] = {}

    def thinned(self, rows: Positions) -> Positions:
        """Return the rest."""
        kept = []
        for t_ns, name in zip(rows.t_ns.tolist(), map(source_name, rows.h_acc.tolist())):
            kept.append(abs(t_ns - self._kept_ns.get(name, NEVER_NS)) >= SHORTEST_WAIT_NS)
            if kept[-1]:
                self._kept_ns[name] = t_ns
        return rows[np.array(kept, bool)]
