"""Stride lengths for a foot: eq. 36 to 41 of `foot_marking_time`, and double integration."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdr_ros.core.filters import gaussian_smooth, norms
from pdr_ros.core.geometry import UP, ZERO, add, level, multiply, rotate, rotation, scale
from pdr_ros.core.jit.compiled import compiled
from pdr_ros.core.table import Array
from pdr_ros.gait.swing import STANCE, SWING
from pdr_ros.odometry.body.steps.cutter import Cut
from pdr_ros.odometry.body.steps.features import Features
from pdr_ros.odometry.models import load_model
from pdr_ros.parameters import Config
from pdr_ros.records import GRAVITY, TICK_S

# The σ of a Gaussian that removes the heel's impact, which depends on the shoe and the sensor and
# says nothing about the length.
IMPACT_SMOOTHING_TICKS = 6.0
# The name of a marker array. A model file without it was fitted to the unsmoothed sensor axis.
SMOOTHED = 'smoothed'
LEVELLING_TICKS = 10  # before the last tick of a stance, that are averaged with it to find the tilt


class Stride(NamedTuple):
    """The paper's features, over a whole stride, because what it calls a step is one foot's."""

    range_root: float  # the fourth root of the range of the vertical acceleration
    variance: float  # of the acceleration's norm, as the paper's z axis depends on the mounting
    mean_norm: float  # of the acceleration
    duration_s: float
    height_m: float  # of the walker

    @classmethod
    def of(cls, segment: Cut, features: Features, *, smoothed: bool = True) -> Stride:
        """Compute the features of a stride.

        Without `smoothed`, the range and the variance are those of the raw acceleration along the
        sensor's direction that points up in stance.
        """
        accel = segment.ticks.accel
        if smoothed:
            vertical = gaussian_smooth(segment.ticks.vertical, IMPACT_SMOOTHING_TICKS)
            axes = [gaussian_smooth(axis, IMPACT_SMOOTHING_TICKS) for axis in accel.T.copy()]
            variance = np.linalg.norm(axes, axis=0).var()
        else:
            up = stance_mean(segment, accel)
            vertical = accel @ up / max(np.linalg.norm(up), 1e-6)
            variance = vertical.var()
        return cls(
            range_root=np.ptp(vertical) ** 0.25,
            variance=variance,
            mean_norm=float(np.linalg.norm(accel, axis=1).mean()),
            duration_s=segment.duration_s,
            height_m=features.height_m,
        )


# Every model is linear in its constants. Each entry returns the terms that those multiply.
TERMS: dict[str, Callable[[Stride], list[float]]] = {
    'weinberg': lambda stride: [stride.range_root],  # eq. 36
    'mean_weinberg': lambda stride: [stride.mean_norm * stride.range_root],  # eq. 37
    'timed_weinberg': lambda stride: [stride.duration_s * stride.range_root],  # eq. 38
    'variance': lambda stride: [1.0, stride.variance**0.5],  # eq. 39
    'height_frequency': lambda stride: [  # eq. 40
        stride.height_m / stride.duration_s,
        stride.height_m,
        1.0,
    ],
    'combined': lambda stride: [  # eq. 41
        1 / stride.duration_s,
        stride.variance**0.5,
        stride.range_root,
        stride.height_m,
    ],
}
# The shape of each model's array of constants.
SHAPES = {name: (len(terms(Stride(1, 1, 1, 1, 1))),) for name, terms in TERMS.items()}


class FittedFootLength:
    """The linear model in `TERMS` that the parameter `step.length` selects."""

    def __init__(self, config: Config) -> None:
        name = config.step.length
        model = load_model('foot_lengths', {name: SHAPES[name]}, config.step.length_model_file)
        self._terms = TERMS[name]
        self._weights = model.arrays[name]
        self._smoothed = SMOOTHED in model.arrays

    def __call__(self, segment: Cut, features: Features) -> float:
        """Return the stride's length in metres."""
        stride = Stride.of(segment, features, smoothed=self._smoothed)
        return float(self._weights @ self._terms(stride))


class DoubleIntegralLength:
    """Integrates the acceleration twice in the world's axes, from toe-off to heel-strike."""

    def __init__(self, config: Config) -> None:
        self._parameters = config.length

    def __call__(self, segment: Cut, features: Features) -> float:
        """Return the stride's length in metres."""
        parameters = self._parameters
        ticks = segment.ticks
        start = _find_lift_off(segment)
        up = ticks.accel[max(start - LEVELLING_TICKS, 0) : start + 1].mean(axis=0)
        flight = ticks[start:]
        (x, y, _), _ = _integrate_swing(
            up, flight.accel, flight.gyro, flight.phase, parameters.start_velocity
        )
        return parameters.integral_scale * math.hypot(x, y) + parameters.integral_offset_m


def flat_to_flat_length(segment: Cut) -> float:
    """Return a stride's integrated length, with the drift of the velocity taken as linear.

    It starts at the quietest tick of the stance, since a slow foot lifts before that is detected.
    """
    ticks = segment.ticks
    rate = gaussian_smooth(norms(ticks.gyro), LEVELLING_TICKS / 3)
    start = int(rate[: _find_lift_off(segment) + 1].argmin())
    up = ticks.accel[max(start - LEVELLING_TICKS // 2, 0) : start + LEVELLING_TICKS // 2].mean(
        axis=0
    )
    flight = ticks[start:]
    all_swing = np.full_like(flight.phase, SWING)
    displacement, end_velocity = _integrate_swing(up, flight.accel, flight.gyro, all_swing, True)
    x, y, _ = np.array(displacement) - np.array(end_velocity) * len(flight) * TICK_S / 2
    return math.hypot(x, y)


def _find_lift_off(segment: Cut) -> int:
    """Return the last row of the stance before the swing."""
    ticks = segment.ticks
    last_moving_row = np.flatnonzero(ticks.phase != STANCE)[-1]
    stance_rows = np.flatnonzero(ticks.phase[:last_moving_row] == STANCE)
    return int(stance_rows[-1]) if len(stance_rows) else 0


def stance_mean(segment: Cut, values: Array) -> Array:
    """Return the mean of `values` in the stride's stance, which always includes its last tick."""
    return values[segment.ticks.phase == STANCE].mean(axis=0)


@compiled
def _integrate_swing(
    up: Array, accel: Array, gyro: Array, phase: Array, use_start_velocity: bool
) -> tuple:
    """Return the displacement during the swing phase, and the velocity at the end.

    The first row is the end of the stance. With `use_start_velocity`, the swing starts with the
    velocity gained since that row.
    """
    orientation = level(up)
    velocity = ZERO
    displacement = ZERO
    for i in range(1, len(phase)):
        half_rotation = rotation(scale(gyro[i], TICK_S / 2))
        orientation = multiply(orientation, half_rotation)
        if use_start_velocity or phase[i] == SWING:
            accel_world = add(rotate(orientation, accel[i]), UP, -GRAVITY)
            velocity = add(velocity, accel_world, TICK_S)
        if phase[i] == SWING:
            displacement = add(displacement, velocity, TICK_S)
        orientation = multiply(orientation, half_rotation)
    return displacement, velocity
