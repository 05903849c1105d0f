"""What the user must change in the app."""

from __future__ import annotations

import numpy as np

from pdr_ros.parameters.sensors import ImuParameters
from pdr_ros.records import NEVER_NS, SECOND_NS
from pdr_ros.web.phone.samples import Batch

SETTLING_NS = 2 * SECOND_NS  # of a recording, in which each sensor that is on has begun


class Advice:
    """Tells the user what to change in the app, during one recording.

    Watches one recording. `names` are the app's words for the sensors.
    """

    def __init__(self, names: dict[str, str]) -> None:
        self._names = names
        self._first_ns = self._last_ns = NEVER_NS
        self._recent: dict[str, np.ndarray] = {}

    def watch(self, batch: Batch) -> None:
        """Take note of a batch."""
        for name, series in batch.series.items():
            if len(series.t_ns):
                self._recent[name] = np.r_[self._recent.get(name, series.t_ns[:0]), series.t_ns][
                    -50:
                ]
                self._last_ns = max(self._last_ns, int(series.t_ns.max()))
        if self._first_ns == NEVER_NS and self._recent:  # a first fix may be an old one
            starts = [int(t_ns[0]) for name, t_ns in self._recent.items() if name != 'gnss']
            self._first_ns = min(starts, default=self._last_ns)

    def lines(self) -> list[str]:
        """Return what is wrong, once that can be told."""
        if self._last_ns - self._first_ns < SETTLING_NS:
            return []
        seen, names, lines = self._recent, self._names, []
        if 'accel' not in seen and not {'linear', 'gravity'} <= seen.keys():
            lacking = names['gravity' if 'linear' in seen else 'accel']
            lines.append(f'switch on {lacking}, as there is no track without it')
        if 'gyro' not in seen:
            lines.append(f'switch on {names["gyro"]}, as there is no direction without it')
        motion = [seen[n] for n in ('accel', 'linear', 'gyro') if len(seen.get(n, ())) > 2]
        period_ns = max((np.median(np.diff(t_ns)) for t_ns in motion), default=0)
        if period_ns > SECOND_NS / (0.9 * ImuParameters.min_rate_hz):
            lines.append(f'raise the sampling rate from {SECOND_NS / period_ns:.2g} Hz to 100 Hz')
        return lines
