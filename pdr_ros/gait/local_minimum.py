"""Detects stance as a local minimum of the foot's motion.

No fixed threshold suits both a slow walk and a run, because the swing of a slow walk has less
motion than a runner's stance. At any pace, however, the foot moves least while it is on the ground.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.filters import extremes, norms
from pdr_ros.core.geometry import ZERO, add, dot, norm, scale, subtract
from pdr_ros.core.jit.compiled import Struct, compiled, compiled_or, struct, tuning
from pdr_ros.core.table import Array
from pdr_ros.gait.detector import Window
from pdr_ros.gait.swing import SwingDivider
from pdr_ros.parameters.gait import LocalMinimumParameters
from pdr_ros.records import GRAVITY, TICK_S, Ticks, to_ticks

# An uncalibrated accelerometer at rest may differ from gravity by this much, in m/s².
GRAVITY_TOLERANCE = 0.9
# Near a gap or an end of the data, a minimum above this motion, in rad/s, is rejected. It may be
# only the quietest moment of a swing.
MAX_EDGE_MOTION = 1.0
# A foot that is quiet again within this many ticks and this much motion has only wobbled, and
# remains in stance. The second limit keeps out a sprinter, whose mid-swing can be as quiet.
MAX_WOBBLE_TICKS = 25
MAX_WOBBLE_RAD = 0.3
# A slow swing has quiet moments too, but the slower a foot moves, the longer it stands. A stance
# therefore lasts at least as long as the peak motion nearby takes to turn through this angle. For
# that time, the motion stays below `QUIET_SHARE` of the peak.
MIN_STANCE_RAD = 0.3
QUIET_SHARE = 1 / 3


class LocalMinimumDetector:
    """Our stance detector for the foot, which decides when a ZUPT is applied."""

    def __init__(self, parameters: LocalMinimumParameters) -> None:
        self._tuning = tuning(parameters)
        self._half_window = to_ticks(parameters.window_s) // 2
        self._behind = to_ticks(parameters.behind_s)
        self._ahead = to_ticks(parameters.ahead_s)
        self.delay = self._ahead + self._half_window
        self._window = Window(self._behind + self._half_window, self.delay)
        self._state = struct(in_stance=False)
        self._swing = SwingDivider()

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        return self._window.slide(ticks, flush, self._classify)

    def _classify(self, ticks: Ticks, start: int, end: int) -> Array:
        motion = measure_motion(
            ticks.accel, ticks.gyro, self._half_window, self._tuning.accel_weight_s_m
        )
        stance = _find_stance(
            self._state, motion, start, end, self._behind, self._ahead, self._tuning
        )
        return self._swing.divide(stance, ticks.gyro[start:end])


def _measure_motion_numpy(
    accel: Array, gyro: Array, half_window: int, accel_weight: float
) -> Array:
    """Compute `measure_motion` with NumPy, for use without Numba."""
    if not (count := len(accel)):
        return np.empty(0)
    columns = np.ones(count), *accel.T, norms(accel) ** 2, norms(gyro) ** 2
    sums = np.array(
        [
            np.convolve(column, np.ones(2 * half_window + 1))[half_window : half_window + count]
            for column in columns
        ]
    )
    means = sums / sums[0]
    mean_accel_norm = norms(means[1:4].T.copy())
    (accel_power, gyro_power) = means[4:]
    excess = np.maximum(np.abs(mean_accel_norm - GRAVITY) - GRAVITY_TOLERANCE, 0.0)
    return np.sqrt(
        gyro_power
        + accel_weight**2 * (np.maximum(accel_power - mean_accel_norm**2, 0.0) + excess**2)
    )


@compiled_or(_measure_motion_numpy)
def measure_motion(accel: Array, gyro: Array, half_window: int, accel_weight: float) -> Array:
    """Return the combined RMS of angular rate and non-gravity acceleration around each tick."""
    motion = np.empty(len(accel))
    for i in range(len(accel)):
        first, last = max(i - half_window, 0), min(i + half_window + 1, len(accel))
        mean = ZERO
        for j in range(first, last):
            mean = add(mean, accel[j], 1.0)
        mean = scale(mean, 1 / (last - first))
        total = 0.0
        for j in range(first, last):
            deviation = subtract(accel[j], mean)
            total += dot(gyro[j], gyro[j]) + accel_weight**2 * dot(deviation, deviation)
        excess = max(abs(norm(mean) - GRAVITY) - GRAVITY_TOLERANCE, 0.0)
        motion[i] = math.sqrt(total / (last - first) + (accel_weight * excess) ** 2)
    return motion


@compiled
def _find_stance(
    state: Struct, motion: Array, start: int, end: int, behind: int, ahead: int, parameters: Struct
) -> Array:
    """Return which ticks are stance. A stance begins only if it lasts, and ends only for good."""
    stance = np.empty(end - start, np.bool_)
    for i in range(start, end):
        minimum, maximum = extremes(motion[max(i - behind, 0) : i + ahead + 1])
        limit = (
            parameters.max_motion_rad_s if behind <= i < len(motion) - ahead else MAX_EDGE_MOTION
        )
        near_minimum = min(parameters.ratio * minimum, maximum / parameters.contrast, limit)
        threshold = max(near_minimum, parameters.rest_motion_rad_s)
        if state.in_stance and motion[i] > threshold:
            state.in_stance = _is_wobble(
                motion[i : i + min(MAX_WOBBLE_TICKS, ahead) + 1], threshold
            )
        elif not state.in_stance and motion[i] <= threshold:
            quiet_ticks = int(MIN_STANCE_RAD / (TICK_S * max(maximum, 1e-3)))
            _, loudest = extremes(motion[i : i + min(quiet_ticks, ahead) + 1])
            state.in_stance = loudest <= max(threshold, QUIET_SHARE * maximum)
        stance[i - start] = state.in_stance
    return stance


@compiled
def _is_wobble(motion: Array, threshold: float) -> bool:
    """Return whether the motion returns to the threshold before it adds up to a real movement."""
    angle = 0.0
    for i in range(len(motion)):
        if motion[i] <= threshold:
            return angle < MAX_WOBBLE_RAD
        angle += motion[i] * TICK_S
    return False
