"""Predicts a body's displacement since its settled state.

The walker is assumed to keep the recent mean speed for as long as the vertical acceleration shows
the bounce of walking.
"""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.odometry.output.now.recent import HISTORY_TICKS, bounce_rms
from pdr_ros.records import TICK_S

INITIAL_SPEED_M_S = 1.0
INITIAL_BOUNCE_M_S2 = 1.6
# Between these fractions of the mean bounce, the predicted speed rises from zero to the mean speed.
STOPPED_RATIO, WALKING_RATIO = 0.3, 0.55
STEADY_M_S = 0.3  # Only settled speeds above this one update the means.
# This is the time constant of the mean speed and the mean bounce.
AVERAGING_S = 0.5


def initial_state() -> Struct:
    """Return the initial state. `path` is in the level frame that the gyro alone defines."""
    return struct(
        mean_speed=INITIAL_SPEED_M_S,
        mean_bounce=INITIAL_BOUNCE_M_S2,
        speed=0.0,
        path=np.zeros(HISTORY_TICKS, complex),
    )


@compiled
def update_means(
    state: Struct, history: Struct, tick: int, speed: float, stride_ticks: int
) -> None:
    """Update the mean speed and bounce from the settled speed at `tick`, once per new tick."""
    settled_bounce = bounce_rms(history, tick, stride_ticks)
    current_bounce = bounce_rms(history, history.count, stride_ticks)
    if speed > STEADY_M_S and min(settled_bounce, current_bounce) > WALKING_RATIO * max(
        settled_bounce, current_bounce
    ):
        state.mean_speed += (speed - state.mean_speed) * TICK_S / AVERAGING_S
        state.mean_bounce += (settled_bounce - state.mean_bounce) * TICK_S / AVERAGING_S


@compiled
def advance(state: Struct, history: Struct, yaw: float, window_ticks: int) -> None:
    """Extend the predicted path by the newest tick."""
    bounce_ratio = bounce_rms(history, history.count, window_ticks) / max(state.mean_bounce, 0.5)
    state.speed = state.mean_speed * min(
        max((bounce_ratio - STOPPED_RATIO) / (WALKING_RATIO - STOPPED_RATIO), 0.0), 1.0
    )
    state.path[history.count % HISTORY_TICKS] = state.path[
        (history.count - 1) % HISTORY_TICKS
    ] + cmath.rect(state.speed * TICK_S, yaw)
