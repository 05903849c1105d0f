"""Which way a walker goes, from how the body and its limbs sway.

The body brakes as it rises over each leg and speeds up as it falls, so forward acceleration runs a
quarter of a step ahead of vertical. A swinging arm drowns that out, but gives the line of travel
by its axis, and the sense by rising higher in front than behind.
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

SURGE, LEVEL_POWER, RISE_POWER, AXIS, SPIN_POWER, RISE_AHEAD, TICKS, TERMS = range(8)
MEMORY_S = 0.6  # its lag is then about the lead of `look_ahead.py`
SWINGING_RAD2_S2 = 0.3
CLEAR_SURGE = 0.42  # a correlation


def sway_state() -> Struct:
    """Return filters at rest."""
    return struct(
        step_band=butterworth(2.6, TICK_HZ),
        stride_band=butterworth(1.1, TICK_HZ),
        memory=np.zeros((3, 3, 2)),
        last_vertical=0.0,
        sums=np.zeros(TERMS, complex),
    )


@compiled
def measure_sway(s: Struct, force_world: Vector, rate_world: Vector) -> None:
    """Add this tick's evidence to `sums`, in which the past fades."""
    x, slow_x = _bands(s, 0, force_world[0])
    y, slow_y = _bands(s, 1, force_world[1])
    vertical, slow_vertical = _bands(s, 2, force_world[2] - GRAVITY)
    level, rise = complex(x, y), vertical - s.last_vertical
    spin = complex(rate_world[0], rate_world[1])
    s.last_vertical = vertical
    terms = (
        level * rise,
        complex(abs(level) ** 2),
        complex(rise**2),
        -spin * spin,
        complex(abs(spin) ** 2),
        complex(slow_x, slow_y) * slow_vertical,
        1 + 0j,
    )
    for k in range(TERMS):
        s.sums[k] += terms[k] - s.sums[k] * TICK_S / MEMORY_S


@compiled
def direction_of(sums: Array) -> tuple[float, float]:
    """Return the direction that summed terms point in, and how clearly, from 0 to 1."""
    power = math.sqrt(sums[LEVEL_POWER].real * sums[RISE_POWER].real)
    surge = sums[SURGE] / max(power, 1e-12)
    if not is_swinging(sums):
        return cmath.phase(surge), abs(surge)
    line = cmath.exp(0.5j * cmath.phase(sums[AXIS]))
    along = (surge / line).real
    sense = along if abs(along) > CLEAR_SURGE else (sums[RISE_AHEAD] / line).real
    return cmath.phase(line if sense >= 0 else -line), abs(sums[AXIS]) / sums[SPIN_POWER].real


@compiled
def is_swinging(sums: Array) -> bool:
    """Tell whether the sensor rides on a limb that swings about one axis."""
    axial = abs(sums[AXIS])
    return axial > SWINGING_RAD2_S2 * sums[TICKS].real and axial > 0.4 * sums[SPIN_POWER].real


@compiled
def _bands(s: Struct, axis: int, value: float) -> tuple[float, float]:
    """Split one axis into what repeats with each step and what with each stride."""
    smooth = biquad(s.step_band, s.memory[axis, 0], value)
    slow = biquad(s.stride_band, s.memory[axis, 1], smooth)
    rest = smooth - slow
    return rest - biquad(s.stride_band, s.memory[axis, 2], rest), slow
