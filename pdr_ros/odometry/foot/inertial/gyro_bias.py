"""Learns a foot's gyro bias: from every rest, and while walking from the tilt that it causes.

Tilt shows nothing of the bias about the vertical. For that, see `heading/dominant_directions.py`.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import (
    UP,
    ZERO,
    add,
    blend,
    dot,
    inverse,
    norm,
    rotate,
    scale,
    store,
    subtract,
    unit,
)
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.foot.inertial import strapdown as ins
from pdr_ros.records import TICK_S

MAX_BIAS, MAX_FIRST_BIAS = 0.1, 0.25  # rad/s: a steady rate further from the bias is a turn
LEARNED_BIAS = 0.003  # rad/s, 1 σ
REST_TICKS = 20  # to either side of a tick at true rest
HALF_REST = 100  # ticks; two such halves that agree overrule all earlier rests
MODEL_TILT_RAD_S = 0.03  # what errors of scale and impacts pass for
SHORTEST_STRIDE = 50  # ticks


def bias_state() -> Struct:
    """Return the state before any rest or stride."""
    return struct(
        rested=0,
        excess=np.zeros((2, 3)),  # of each half's mean, beyond the bias that the first began with
        rest_sigma=0.0,
        before_rest=np.zeros(3),
        ticks=0,
        tilted=np.zeros(3),  # the corrections of this stride, in the world
        mean_up=np.zeros(3),
        tilt_rate=np.zeros(3),
    )


@compiled
def learn_at_rest(s: Struct, b: Struct, gyro: Array, i: int, calm_rad_s: float) -> None:
    """Observe the bias at a tick of stance, if the foot is truly at rest."""
    most = MAX_BIAS if ins.gyro_bias_sigma(s) < LEARNED_BIAS else MAX_FIRST_BIAS
    unrest = _unrest_at(gyro, i) if norm(subtract(gyro[i], s.gyro_bias)) < most else np.inf
    if unrest >= calm_rad_s:
        b.rested = 0
        return
    sigma = 0.002 + 0.4 * unrest
    if b.rested % (2 * HALF_REST) == 0:
        store(b.before_rest, s.gyro_bias)
        store(b.excess[0], ZERO)
        store(b.excess[1], ZERO)
        b.rest_sigma = 0.0
    half = b.excess[b.rested // HALF_REST % 2]
    store(half, add(half, subtract(gyro[i], b.before_rest), 1 / HALF_REST))
    b.rested, b.rest_sigma = b.rested + 1, b.rest_sigma + sigma / (2 * HALF_REST)
    excess = blend(b.excess[0], b.excess[1], 0.5)
    steady = norm(subtract(b.excess[0], b.excess[1])) < 0.25 * norm(excess)  # a fidget is not
    if b.rested % (2 * HALF_REST) == 0 and steady and norm(excess) > 0.4 * b.rest_sigma:
        ins.inflate_gyro_bias(s, norm(excess))  # it has changed, as it does with warmth
        ins.update_zero_rate(s, add(b.before_rest, excess, 1.0), 0.1 * b.rest_sigma)
    else:
        ins.update_zero_rate(s, gyro[i], sigma)


@compiled
def note_tick(s: Struct, b: Struct) -> None:
    """Take the filter after a tick's updates, before they are applied."""
    b.ticks += 1
    store(b.mean_up, add(b.mean_up, rotate(inverse(s.orientation), UP), 1.0))
    store(b.tilted, add(b.tilted, (s.error[ins.ATTITUDE], s.error[ins.ATTITUDE + 1], 0.0), 1.0))


@compiled
def learn_from_tilt(s: Struct, b: Struct, clipped: bool) -> None:
    """At lift-off, take up a tilt that keeps growing, but leave the yaw's drift alone."""
    b.rested = 0
    if b.ticks < SHORTEST_STRIDE:
        return
    rate, up = rotate(inverse(s.orientation), b.tilted), unit(b.mean_up)
    rate = scale(add(rate, up, -dot(rate, up)), -1 / (b.ticks * TICK_S))
    store(b.tilt_rate, blend(b.tilt_rate, rate, 0.0 if clipped else 0.1))
    change = scale(b.tilt_rate, 1 - MODEL_TILT_RAD_S / max(norm(b.tilt_rate), MODEL_TILT_RAD_S))
    store(s.gyro_bias, add(s.gyro_bias, change, 1.0))
    store(b.tilt_rate, subtract(b.tilt_rate, change))
    if norm(change) and ins.gyro_bias_sigma(s) > LEARNED_BIAS:
        ins.inflate_gyro_bias(s, norm(s.gyro_bias))  # the unseen part may be as large
    b.ticks = 0
    store(b.tilted, ZERO)
    store(b.mean_up, ZERO)


@compiled
def _unrest_at(gyro: Array, i: int) -> float:
    """Return how much the rate varies nearby. In a walk's stance the foot keeps rolling."""
    square = 0.0 if len(gyro) > REST_TICKS else np.inf  # the first few ticks show no rest
    for j in range(max(i - REST_TICKS, 0), min(i + REST_TICKS + 1, len(gyro))):
        x, y, z = gyro[j, 0] - gyro[i, 0], gyro[j, 1] - gyro[i, 1], gyro[j, 2] - gyro[i, 2]
        square = max(square, x * x + y * y + z * z)
    return square**0.5
