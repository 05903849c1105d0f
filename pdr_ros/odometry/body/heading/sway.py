"""Estimates the walking direction from the sway of the body and its limbs.

The body slows down as it rises over each leg and speeds up as it falls, so the forward acceleration
leads the vertical one by a quarter of a step. A swinging arm masks that signal. In that case, the
axis of the swing gives the line of travel, and forward is the end at which the arm rises higher.
Horizontal vectors are complex: x + i y.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from pdr_ros.core.filters import biquad, butterworth
from pdr_ros.core.geometry import Vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import GRAVITY, TICK_HZ, TICK_S

# Indices into `sums`. Jerk here is the change of the vertical acceleration in one tick.
SURGE = 0  # horizontal acceleration times jerk, at the step frequency
HORIZONTAL_POWER = 1
JERK_POWER = 2
SWING_LINE = 3  # at twice the angle of the line along which a limb swings, so both senses add up
RATE_POWER = 4  # of the angular rate about the horizontal axes
SWING_SENSE = 5  # horizontal times vertical acceleration, at the stride frequency
TICK_COUNT = 6
TERMS = 7

MEMORY_S = 0.6  # This makes the lag of the sums about equal to the lead of `look_ahead.py`.
MIN_SWING_RAD2_S2 = 0.3  # the mean squared rate about the axis of a swinging limb
MIN_AXIAL_SHARE = 0.4  # of the rate's power, that must belong to that one axis
MIN_SURGE_CORRELATION = 0.42  # for the surge to decide which end of the swing is forward


def sway_state() -> Struct:
    """Return the state before the first tick, with all filters and sums at zero."""
    return struct(
        step_low_pass=butterworth(2.6, TICK_HZ),
        stride_low_pass=butterworth(1.1, TICK_HZ),
        filter_memory=np.zeros((3, 3, 2)),  # three filters for each of three axes
        last_vertical=0.0,
        sums=np.zeros(TERMS, complex),
    )


@compiled
def accumulate(state: Struct, force_world: Vector, rate_world: Vector) -> None:
    """Add one tick's terms to `sums`, which forget the past exponentially."""
    step_x, stride_x = _split_bands(state, 0, force_world[0])
    step_y, stride_y = _split_bands(state, 1, force_world[1])
    step_vertical, stride_vertical = _split_bands(state, 2, force_world[2] - GRAVITY)
    horizontal = complex(step_x, step_y)
    jerk = step_vertical - state.last_vertical
    rate = complex(rate_world[0], rate_world[1])
    state.last_vertical = step_vertical
    terms = (
        horizontal * jerk,  # SURGE
        complex(abs(horizontal) ** 2),  # HORIZONTAL_POWER
        complex(jerk**2),  # JERK_POWER
        -rate * rate,  # SWING_LINE
        complex(abs(rate) ** 2),  # RATE_POWER
        complex(stride_x, stride_y) * stride_vertical,  # SWING_SENSE
        1 + 0j,  # TICK_COUNT
    )
    for k in range(TERMS):
        state.sums[k] += terms[k] - state.sums[k] * TICK_S / MEMORY_S


@compiled
def walking_direction(sums: Array) -> tuple[float, float]:
    """Return the walking direction that the sums indicate, and a confidence from 0 to 1."""
    power = math.sqrt(sums[HORIZONTAL_POWER].real * sums[JERK_POWER].real)
    surge_correlation = sums[SURGE] / max(power, 1e-12)
    if not is_swinging(sums):
        return cmath.phase(surge_correlation), abs(surge_correlation)
    line = cmath.exp(0.5j * cmath.phase(sums[SWING_LINE]))
    surge_along_line = (surge_correlation / line).real
    if abs(surge_along_line) > MIN_SURGE_CORRELATION:
        sense = surge_along_line
    else:
        sense = (sums[SWING_SENSE] / line).real
    forward = line if sense >= 0 else -line
    confidence = abs(sums[SWING_LINE]) / sums[RATE_POWER].real
    return cmath.phase(forward), confidence


@compiled
def is_swinging(sums: Array) -> bool:
    """Return whether the sensor is on a limb that swings about one axis."""
    axial_power = abs(sums[SWING_LINE])
    return (
        axial_power > MIN_SWING_RAD2_S2 * sums[TICK_COUNT].real
        and axial_power > MIN_AXIAL_SHARE * sums[RATE_POWER].real
    )


@compiled
def _split_bands(state: Struct, axis: int, value: float) -> tuple[float, float]:
    """Return the parts of one axis's signal at the step frequency and at the stride frequency."""
    smooth = biquad(state.step_low_pass, state.filter_memory[axis, 0], value)
    stride_part = biquad(state.stride_low_pass, state.filter_memory[axis, 1], smooth)
    remainder = smooth - stride_part
    step_part = remainder - biquad(state.stride_low_pass, state.filter_memory[axis, 2], remainder)
    return step_part, stride_part
