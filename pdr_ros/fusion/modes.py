"""Says what the global position rests on: GNSS alone, a fusion, or the IMU alone."""

from __future__ import annotations

import math

from pdr_ros.parameters.fusion import FusionParameters
from pdr_ros.records import NEVER_NS, SECOND_NS, Mode


class Modes:
    """The mode of the fusion's status. It takes several fixes in a row to change it."""

    def __init__(self, parameters: FusionParameters) -> None:
        self._parameters = parameters
        self._wanted = Mode.INERTIAL
        self._in_a_row = 0
        self._used_ns = NEVER_NS  # The stamp of the last fix or position that was used.
        self._fix_ns = NEVER_NS
        self.mode = Mode.INERTIAL

    def use_fix(self, t_ns: int, accuracy_m: float) -> None:
        """Take note of a fix that has passed every test."""
        self._fix_ns = t_ns
        self._use(t_ns, Mode.GNSS if accuracy_m <= self._parameters.good_accuracy_m else Mode.FUSED)

    def use_position(self, t_ns: int) -> None:
        """Take note of any other measurement of the position. While fixes come, they decide."""
        if t_ns - self._fix_ns > self._parameters.timeout_s * SECOND_NS:
            self._use(t_ns, Mode.FUSED)

    def forget_fixes(self) -> None:
        """Let positions decide at once, as the fixes are no longer used."""
        self._fix_ns = NEVER_NS

    def age_s(self, now_ns: int) -> float:
        """Let time pass. Return the time since the last measurement used, or -1 if none was."""
        age_s = math.inf if self._used_ns == NEVER_NS else (now_ns - self._used_ns) / SECOND_NS
        if age_s > self._parameters.timeout_s:
            self.mode = Mode.INERTIAL
            self._in_a_row = 0
        return -1.0 if age_s == math.inf else age_s

    def _use(self, t_ns: int, wanted: Mode) -> None:
        self._in_a_row = self._in_a_row + 1 if wanted == self._wanted else 1
        self._wanted = wanted
        self._used_ns = t_ns
        if self._in_a_row >= self._parameters.hysteresis_fixes:
            self.mode = wanted
        elif self.mode == Mode.INERTIAL:
            self.mode = Mode.FUSED
