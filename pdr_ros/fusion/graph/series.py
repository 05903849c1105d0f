"""A source of measurements: its adaptive noise scale, learned from the NIS, and its outliers."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.pose_graph import Innovation
from pdr_ros.records import NEVER_NS

LEARNING_RATE = 0.1
MOST_NIS = 3.0  # for each axis, so that a few outliers teach little
MOST_SCALE = 1e5


@dataclass
class OutlierRun:
    """Outliers in a row."""

    first_ns: int
    count: int = 0
    due: int = 2  # the count at which they are next tried against the rest
    tried_ns: int = NEVER_NS  # when they were last tried as a jump
    stamps: deque[int] = field(default_factory=lambda: deque(maxlen=3))


@dataclass(eq=False)
class Source:
    """A source of measurements, with adaptive measurement noise.

    `scale` is its real variance over the stated one. `number` marks its rows in the graph.
    """

    name: str
    number: int
    kind: Factor
    gate: float
    least_scale: float = 1.0
    scale: float = 1.0
    used_ns: int = NEVER_NS
    run: OutlierRun | None = None
    _residual: Array = field(default_factory=lambda: np.zeros(0))

    def row(self, t_ns: int, **values: object) -> Array:
        """Return a measurement."""
        return self.kind.row(source=self.number, gate=self.gate, t_ns=t_ns, **values)

    def note(self, t_ns: int, innovation: Innovation) -> None:
        """Learn from a measurement, and count it as used or as an outlier."""
        residual, distance = innovation
        nis = distance**2 / len(residual)
        if distance < self.gate:
            self.used_ns, self.run = t_ns, None
        elif self.run:  # outliers that agree with one another are a jump, and no sign of noise
            change = residual - self._residual
            nis *= min(change @ change / (2 * residual @ residual), 1.0)
        else:
            self.run = OutlierRun(t_ns)
        if self.run:
            self.run.count += 1
            self.run.stamps.append(t_ns)
        scale = self.scale * math.exp(LEARNING_RATE * (min(nis, MOST_NIS) - 1))
        scale = min(max(scale, self.least_scale), MOST_SCALE)
        self._residual, self.scale = residual * math.sqrt(self.scale / scale), scale
