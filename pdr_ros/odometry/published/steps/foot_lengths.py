"""Stride length for a sensor on the foot: eq. 36 to 41 of `foot_marking_time`, and integration."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdr_ros.core.filters import gaussian_smooth
from pdr_ros.core.geometry import UP, ZERO, add, level, multiply, rotate, rotation, scale
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE, SWING
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.models import load_model
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, TICK_S

IMPACT_TICKS = 6.0  # smooths away the heel's impact, which tells of shoe and sensor, not of length
SMOOTHED = 'smoothed'  # a model file without this array was fitted along the sensor's axis


class Stride(NamedTuple):
    """The papers' terms, over a whole stride: the paper's step is that of one foot."""

    root: float  # fourth root of the range of the vertical acceleration
    variance: float  # of the modulus: the paper's z axis depends on how the sensor sits
    mean_size: float  # of the whole acceleration
    duration_s: float
    height_m: float

    @classmethod
    def of(cls, cut: Cut, step: Features, *, smoothed: bool = True) -> Stride:
        """Measure a stride; if not smoothed, all along the sensor's axis that is up in stance."""
        accel = cut.ticks.accel
        if smoothed:
            vertical = gaussian_smooth(cut.ticks.vertical, IMPACT_TICKS)
            axes = [gaussian_smooth(axis, IMPACT_TICKS) for axis in accel.T.copy()]
            variance = np.linalg.norm(axes, axis=0).var()
        else:
            vertical = accel @ (up := stance_mean(cut, accel)) / max(np.linalg.norm(up), 1e-6)
            variance = vertical.var()
        mean_size = float(np.linalg.norm(accel, axis=1).mean())
        return cls(np.ptp(vertical) ** 0.25, variance, mean_size, cut.duration_s, step.height_m)


# Every model is linear in its constants; each entry gives what they multiply.
TERMS: dict[str, Callable[[Stride], list[float]]] = {
    'weinberg': lambda s: [s.root],  # eq. 36
    'mean_weinberg': lambda s: [s.mean_size * s.root],  # eq. 37
    'timed_weinberg': lambda s: [s.duration_s * s.root],  # eq. 38
    'variance': lambda s: [1.0, s.variance**0.5],  # eq. 39
    'height_frequency': lambda s: [s.height_m / s.duration_s, s.height_m, 1.0],  # eq. 40
    'combined': lambda s: [1 / s.duration_s, s.variance**0.5, s.root, s.height_m],  # eq. 41
}
SHAPES = {name: (len(terms(Stride(1, 1, 1, 1, 1))),) for name, terms in TERMS.items()}


class FittedFootLength:
    """Whichever of the six `step.length` names."""

    def __init__(self, config: Config) -> None:
        name = config.step.length
        model = load_model('foot_lengths', {name: SHAPES[name]}, config.step.length_model_file)
        self._terms, self._weights = TERMS[name], model.arrays[name]
        self._smoothed = SMOOTHED in model.arrays

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""
        return float(self._weights @ self._terms(Stride.of(cut, step, smoothed=self._smoothed)))


class DoubleIntegralLength:
    """Integrates the acceleration in the world twice, from toe-off to heel-strike."""

    def __init__(self, config: Config) -> None:
        self._p = config.length

    def __call__(self, cut: Cut, step: Features) -> float:
        """Return the length."""
        ticks = cut.ticks
        moving = np.flatnonzero(ticks.phase != STANCE)
        flat = np.flatnonzero(ticks.phase[: moving[-1]] == STANCE)
        start = int(flat[-1]) if len(flat) else 0
        up = ticks.accel[max(start - 10, 0) : start + 1].mean(axis=0)
        after = ticks[start:]
        shift = _integrate(up, after.accel, after.gyro, after.phase, self._p.start_velocity)
        return self._p.integral_scale * math.hypot(*shift[:2]) + self._p.integral_offset_m


def stance_mean(cut: Cut, values: Array) -> Array:
    """Return the mean over the stride's stance, of which its last tick is always part."""
    return values[cut.ticks.phase == STANCE].mean(axis=0)


@compiled
def _integrate(up: Array, accel: Array, gyro: Array, phase: Array, carried: bool) -> tuple:
    q, velocity, shift = level(up), ZERO, ZERO
    for i in range(1, len(phase)):
        half_turn = rotation(scale(gyro[i], TICK_S / 2))
        q = multiply(q, half_turn)
        if carried or phase[i] == SWING:
            velocity = add(velocity, add(rotate(q, accel[i]), UP, -GRAVITY), TICK_S)
        if phase[i] == SWING:
            shift = add(shift, velocity, TICK_S)
        q = multiply(q, half_turn)
    return shift
