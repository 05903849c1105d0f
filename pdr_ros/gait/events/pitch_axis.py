"""Learns the axis about which a foot or a shank pitches, in the sensor's frame.

The axis is the principal direction of the angular rate about level axes. Its sign comes from the
stance: while the limb is on the ground and moves least, it rolls forward, which is toes-down. The
first heel rise therefore already gives both.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import ZERO, Vector, add, blend, dot, norm, scale, store, unit, vector
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.records import TICK_S

SMOOTHING_S = 0.025  # This keeps the ringing of a loose mount out of the angular rate.
MEMORY_S = 2.5  # A sensor that has slipped is learned anew in about this time of rotation.
MOTION_MEMORY_S = 0.1
QUIET_RAD_S = 1.0  # Rotation counts as that of the stance while the RMS rate is below this.
MIN_ROLL_RAD_S = 0.3  # A lower rate may be the gyro's bias, or the sway of standing.


def new_pitch_axis() -> Struct:
    """Return the state of `update_pitch_axis`."""
    return struct(
        gyro=np.zeros(3),
        scatter=np.zeros((3, 3)),
        axis=np.zeros(3),
        planarity=0.0,  # The share of the level angular rate's power that is about the axis.
        learned_s=0.0,  # The time of rotation that the axis has been learned from.
        motion_power=0.0,
        stance_roll=np.zeros(3),
    )


@compiled
def update_pitch_axis(state: Struct, gyro: Vector, up: Vector) -> float:
    """Learn from one tick. Return the smoothed pitch rate, which is positive as the toes rise."""
    store(state.gyro, blend(state.gyro, gyro, TICK_S / SMOOTHING_S))
    level_rate = add(state.gyro, up, -dot(state.gyro, up))
    power = dot(state.gyro, state.gyro)
    state.motion_power += (power - state.motion_power) * TICK_S / MOTION_MEMORY_S
    if norm(level_rate) > MIN_ROLL_RAD_S:  # Standing neither teaches nor erases anything.
        state.learned_s += TICK_S
        axis = _update_direction(state, level_rate)
        quietness = 1 / (1 + state.motion_power / QUIET_RAD_S**2)
        faded = scale(state.stance_roll, 1 - TICK_S / MEMORY_S)
        store(state.stance_roll, add(faded, level_rate, quietness**2))
        store(state.axis, scale(axis, -1.0 if dot(state.stance_roll, axis) > 0 else 1.0))
    return dot(state.gyro, state.axis)


@compiled
def _update_direction(state: Struct, rate: Vector) -> Vector:
    """Return the principal direction of the rate, by one more step of the power iteration."""
    scatter = state.scatter
    for i in range(3):
        for j in range(3):
            scatter[i, j] = (1 - TICK_S / MEMORY_S) * scatter[i, j] + rate[i] * rate[j]
    power = scatter[0, 0] + scatter[1, 1] + scatter[2, 2]
    # An axis that holds less than a third of the power is not the principal one.
    guess = vector(state.axis) if state.planarity > 1 / 3 else unit(rate)
    product = (dot(scatter[0], guess), dot(scatter[1], guess), dot(scatter[2], guess))
    state.planarity = dot(product, guess) / power
    return unit(product)


@compiled
def forget_pitch_axis(state: Struct) -> None:
    """Start anew, since the sensor may have been put on another way."""
    for i in range(3):
        store(state.scatter[i], ZERO)
    store(state.stance_roll, ZERO)
    state.planarity = 0.0
    state.learned_s = 0.0
