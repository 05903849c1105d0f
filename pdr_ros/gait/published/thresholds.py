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
        self._window, self._swing = Window(self.delay, self.delay), SwingDivider()

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(ticks, flush, self._judge)

    def _judge(self, ticks: Ticks, start: int, end: int) -> Array:
        stance = is_calm(norms(ticks.accel), norms(ticks.gyro), self.delay, self._tuning)
        return self._swing.divide(stance[start:end], ticks.gyro[start:end])


class GlrtDetector:
    """The generalised likelihood ratio test (Skog and others 2010)."""

    def __init__(self, parameters: GlrtParameters) -> None:
        self._p = parameters
        self.delay = to_ticks(parameters.window_s) - 1
        self._window, self._swing = Window(0, self.delay), SwingDivider()

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(ticks, flush, self._judge)

    def _judge(self, ticks: Ticks, start: int, end: int) -> Array:
        p = self._p
        statistic = glrt(
            ticks.accel, ticks.gyro, self.delay + 1, p.accel_sigma_m_s2, p.gyro_sigma_rad_s
        )
        return self._swing.divide(statistic[start:end] < p.threshold, ticks.gyro[start:end])


@compiled
def is_calm(force: Array, rate: Array, half: int, p: Struct) -> Array:
    """Apply the thresholds to each tick, and return the majority vote over each window."""
    calm = np.empty(len(force), np.bool_)
    for i in range(len(force)):
        votes = 0
        for j in range(max(i - half, 0), min(i + half + 1, len(force))):
            votes += 1 if abs(force[j] - GRAVITY) < p.accel_m_s2 and rate[j] < p.gyro_rad_s else -1
        calm[i] = votes > 0
    return calm


@compiled
def glrt(accel: Array, gyro: Array, window: int, accel_sigma: float, gyro_sigma: float) -> Array:
    """Return the test statistic of the window that starts at each tick."""
    statistic = np.zeros(len(accel))
    for i in range(len(accel)):
        last, total = min(i + window, len(accel)), ZERO
        for k in range(i, last):
            total = add(total, accel[k], 1.0)
        for k in range(i, last):
            rest = add(accel[k], unit(total), -GRAVITY)
            residual = dot(rest, rest) / accel_sigma**2 + dot(gyro[k], gyro[k]) / gyro_sigma**2
            statistic[i] += residual / (last - i)
    return statistic
