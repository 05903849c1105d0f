"""Predicts a body's displacement since its settled state.

The walker is assumed to keep the recent mean speed for as long as the vertical acceleration shows
the bounce of walking.
"""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.odometry.output.now.recent import KEPT, bounce
from pdr_ros.records import TICK_S

FIRST_SPEED_M_S, FIRST_BOUNCE_M_S2 = 1.0, 1.6
# Between these fractions of the mean bounce, the predicted speed rises from zero to the mean speed.
STOPPED, GOING = 0.3, 0.55
STEADY_M_S = 0.3  # Only settled speeds above this one update the means.
# This is the time constant of the mean speed and the mean bounce.
USUAL_S = 0.5


def body_state() -> Struct:
    """Return the initial state. `path` is in the level frame that the gyro alone defines."""
    return struct(
        usual_speed=FIRST_SPEED_M_S,
        usual_bounce=FIRST_BOUNCE_M_S2,
        speed=0.0,
        path=np.zeros(KEPT, complex),
    )


@compiled
def note_settled(b: Struct, r: Struct, tick: int, speed: float, stride: int) -> None:
    """Update the mean speed and bounce from the settled speed at `tick`, once per new tick."""
    then, now = bounce(r, tick, stride), bounce(r, r.count, stride)
    if speed > STEADY_M_S and min(then, now) > GOING * max(then, now):
        b.usual_speed += (speed - b.usual_speed) * TICK_S / USUAL_S
        b.usual_bounce += (then - b.usual_bounce) * TICK_S / USUAL_S


@compiled
def advance(b: Struct, r: Struct, yaw: float, step: int) -> None:
    """Extend the predicted path by the newest tick."""
    vigour = bounce(r, r.count, step) / max(b.usual_bounce, 0.5)
    b.speed = b.usual_speed * min(max((vigour - STOPPED) / (GOING - STOPPED), 0.0), 1.0)
    b.path[r.count % KEPT] = b.path[(r.count - 1) % KEPT] + cmath.rect(b.speed * TICK_S, yaw)
