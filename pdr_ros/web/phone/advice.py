"""Finds the settings that the user must change in the phone's app."""

from __future__ import annotations

import numpy as np

from pdr_ros.parameters.sensors import ImuParameters
from pdr_ros.records import NEVER_NS, SECOND_NS
from pdr_ros.web.phone.samples import Batch

# Every sensor that is switched on has delivered samples this long after a recording starts.
SETTLING_NS = 2 * SECOND_NS
# A sensor's sample rate is measured over this many of its latest stamps.
RECENT_STAMPS = 50


class Advice:
    """Checks one recording for missing sensors and for a sample rate that is too low.

    `app_names` maps `accel`, `gravity` and `gyro` to what the app calls these sensors.
    """

    def __init__(self, app_names: dict[str, str]) -> None:
        self._app_names = app_names
        self._first_ns = NEVER_NS
        self._last_ns = NEVER_NS
        self._recent_stamps: dict[str, np.ndarray] = {}

    def add_batch(self, batch: Batch) -> None:
        """Record which sensors a batch holds, and their stamps."""
        recent = self._recent_stamps
        for sensor, series in batch.series.items():
            if len(series.t_ns):
                earlier_ns = recent.get(sensor, series.t_ns[:0])
                recent[sensor] = np.r_[earlier_ns, series.t_ns][-RECENT_STAMPS:]
                self._last_ns = max(self._last_ns, int(series.t_ns.max()))
        if self._first_ns == NEVER_NS and recent:
            # GNSS does not date the start, because its first fix may be an old one.
            starts_ns = [int(t_ns[0]) for sensor, t_ns in recent.items() if sensor != 'gnss']
            self._first_ns = min(starts_ns, default=self._last_ns)

    def lines(self) -> list[str]:
        """Return a line of advice for each problem, or none while it is too early to judge."""
        if self._last_ns - self._first_ns < SETTLING_NS:
            return []
        recent = self._recent_stamps
        lines = []
        if 'accel' not in recent and not {'linear', 'gravity'} <= recent.keys():
            missing = self._app_names['gravity' if 'linear' in recent else 'accel']
            lines.append(f'switch on {missing}, as there is no track without it')
        if 'gyro' not in recent:
            missing = self._app_names['gyro']
            lines.append(f'switch on {missing}, as there is no direction without it')
        periods_ns = [
            np.median(np.diff(recent[sensor]))
            for sensor in ('accel', 'linear', 'gyro')
            if len(recent.get(sensor, ())) > 2
        ]
        period_ns = max(periods_ns, default=0)
        if period_ns > SECOND_NS / (0.9 * ImuParameters.min_rate_hz):
            lines.append(f'raise the sampling rate from {SECOND_NS / period_ns:.2g} Hz to 100 Hz')
        return lines
