"""The classic stance detectors, each with a fixed threshold."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.geometry import ZERO, add, dot, unit
from pdr_ros.core.jit.compiled import Struct, compiled, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.detector import Window
from pdr_ros.gait.swing import SwingDivider
from pdr_ros.parameters.foot_gait import GlrtParameters, ThresholdParameters
from pdr_ros.records import GRAVITY, Ticks, to_ticks


class ThresholdDetector:
    """Stance is where the force is near gravity and the rate is low, for most of a window."""

    def __init__(self, parameters: ThresholdParameters) -> None:
        self._tuning = tuning(parameters)
        self.delay = to_ticks(parameters.window_s) // 2
        self._window = Window(self.delay, self.delay)
        self._swing = SwingDivider()

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(ticks, flush, self._classify)

    def _classify(self, ticks: Ticks, start: int, end: int) -> Array:
        stance = is_still(norms(ticks.accel), norms(ticks.gyro), self.delay, self._tuning)
        return self._swing.divide(stance[start:end], ticks.gyro[start:end])


class GlrtDetector:
    """The generalised likelihood ratio test (Skog and others 2010)."""

    def __init__(self, parameters: GlrtParameters) -> None:
        self._parameters = parameters
        self.delay = to_ticks(parameters.window_s) - 1
        self._window = Window(0, self.delay)
        self._swing = SwingDivider()

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(ticks, flush, self._classify)

    def _classify(self, ticks: Ticks, start: int, end: int) -> Array:
        parameters = self._parameters
        statistic = glrt(
            ticks.accel,
            ticks.gyro,
            self.delay + 1,
            parameters.accel_sigma_m_s2,
            parameters.gyro_sigma_rad_s,
        )
        return self._swing.divide(
            statistic[start:end] < parameters.threshold, ticks.gyro[start:end]
        )


@compiled
def is_still(accel_norm: Array, rate: Array, half_window: int, parameters: Struct) -> Array:
    """Apply the thresholds to each tick, and return the majority vote over each window."""
    still = np.empty(len(accel_norm), np.bool_)
    for i in range(len(accel_norm)):
        votes = 0
        for j in range(max(i - half_window, 0), min(i + half_window + 1, len(accel_norm))):
            votes += (
                1
                if abs(accel_norm[j] - GRAVITY) < parameters.accel_m_s2
                and rate[j] < parameters.gyro_rad_s
                else -1
            )
        still[i] = votes > 0
    return still


@compiled
def glrt(accel: Array, gyro: Array, window: int, accel_sigma: float, gyro_sigma: float) -> Array:
    """Return the test statistic of the window that starts at each tick."""
    statistic = np.zeros(len(accel))
    for i in range(len(accel)):
        last = min(i + window, len(accel))
        accel_sum = ZERO
        for k in range(i, last):
            accel_sum = add(accel_sum, accel[k], 1.0)
        for k in range(i, last):
            accel_error = add(accel[k], unit(accel_sum), -GRAVITY)
            residual = (
                dot(accel_error, accel_error) / accel_sigma**2
                + dot(gyro[k], gyro[k]) / gyro_sigma**2
            )
            statistic[i] += residual / (last - i)
    return statistic
