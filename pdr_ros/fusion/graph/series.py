"""A series of measurements: its learned noise scale, its bias states and its outliers."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.head_filter import Innovation
from pdr_ros.records import NEVER_NS

LEARNING_RATE = 0.1
MOST_NIS = 3.0  # The NIS of an axis is limited to this, so that a few outliers teach little.
MOST_SCALE = 1e5


@dataclass
class OutlierRun:
    """Consecutive outliers of one series."""

    first_ns: int
    first: Innovation
    count: int = 0
    next_trial_count: int = 2  # At this count, they are next tried against the other measurements.
    cut_tried_ns: int = NEVER_NS  # When they were last tried as a jump of the walker.
    recent_ns: deque[int] = field(default_factory=lambda: deque(maxlen=3))


@dataclass(eq=False)
class Series:
    """Measurements of one kind from one source.

    `number` marks their rows in the graph. `noise_scale` is their real variance over the stated
    one, as learned from the normalised innovation squared (NIS). `bias_state` is the first of the
    states that hold their bias, if they have any.
    """

    name: str
    number: int
    kind: Factor
    gate: float
    bias_state: int = 0
    least_noise_scale: float = 1.0
    noise_scale: float = 1.0
    used_ns: int = NEVER_NS
    outliers: OutlierRun | None = None
    last_innovation: Innovation | None = None

    def row(self, t_ns: int, **values: object) -> Array:
        """Return a measurement of this series."""
        return self.kind.row(series=self.number, gate=self.gate, t_ns=t_ns, **values)

    def mark_used(self, t_ns: int) -> None:
        """Record a measurement that counts, which ends any run of outliers."""
        self.used_ns = t_ns
        self.outliers = None

    def restart(self) -> None:
        """Treat the next measurement as the first."""
        self.mark_used(NEVER_NS)

    def record(self, t_ns: int, innovation: Innovation) -> None:
        """Learn from a measurement's innovation, and count it as used or as an outlier."""
        is_outlier = innovation.distance >= self.gate
        self._learn_noise_scale(innovation, continues_run=is_outlier and bool(self.outliers))
        if not is_outlier:
            self.mark_used(t_ns)
            return
        self.outliers = self.outliers or OutlierRun(t_ns, innovation)
        self.outliers.count += 1
        self.outliers.recent_ns.append(t_ns)

    def _learn_noise_scale(self, innovation: Innovation, *, continues_run: bool) -> None:
        """Raise the scale while the innovations are large, unless they follow one another.

        Innovations that persist come from a jump, or from wrong steps. Only those that change
        from one measurement to the next are the source's noise.
        """
        residual = innovation.residual
        nis = innovation.distance**2 / len(residual)
        if last := self.last_innovation:
            if continues_run:
                change = residual - last.residual
                nis *= min(change @ change / (2 * residual @ residual), 1.0)
            else:
                gain = 1 - 1 / last.variance
                lagged = residual @ last.residual / len(residual)
                correlation = lagged / math.sqrt(innovation.variance * last.variance)
                # A filter that trusts its prediction too much leaves correlated innovations.
                nis -= 2 * gain / (1 + gain**2) * min(max(correlation, 0.0), MOST_NIS)
        scale = self.noise_scale * math.exp(LEARNING_RATE * (min(max(nis, 0.0), MOST_NIS) - 1))
        scale = min(max(scale, self.least_noise_scale), MOST_SCALE)
        rescaled = residual * math.sqrt(self.noise_scale / scale)
        self.last_innovation = innovation._replace(residual=rescaled)
        self.noise_scale = scale
