"""How far a body has gone since its settled state: at its usual speed, while it bounces."""

from __future__ import annotations

import cmath

import numpy as np

from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.odometry.output.now.recent import KEPT, bounce
from pdr_ros.records import TICK_S

FIRST_SPEED_M_S, FIRST_BOUNCE_M_S2 = 1.0, 1.6
STOPPED, GOING = 0.3, 0.55  # shares of the usual bounce
STEADY_M_S = 0.3  # a settled speed that tells what is usual
USUAL_S = 0.5


def body_state() -> Struct:
    """Return a walker of whom nothing is known. `path` is in the gyro's own frame."""
    return struct(
        usual_speed=FIRST_SPEED_M_S,
        usual_bounce=FIRST_BOUNCE_M_S2,
        speed=0.0,
        path=np.zeros(KEPT, complex),
    )


@compiled
def note_settled(b: Struct, r: Struct, tick: int, speed: float, stride: int) -> None:
    """Take the settled speed at a tick; call this once for each new tick."""
    then, now = bounce(r, tick, stride), bounce(r, r.count, stride)
    if speed > STEADY_M_S and min(then, now) > GOING * max(then, now):
        b.usual_speed += (speed - b.usual_speed) * TICK_S / USUAL_S
        b.usual_bounce += (then - b.usual_bounce) * TICK_S / USUAL_S


@compiled
def advance(b: Struct, r: Struct, yaw: float, step: int) -> None:
    """Go on by the newest tick."""
    vigour = bounce(r, r.count, step) / max(b.usual_bounce, 0.5)
    b.speed = b.usual_speed * min(max((vigour - STOPPED) / (GOING - STOPPED), 0.0), 1.0)
    b.path[r.count % KEPT] = b.path[(r.count - 1) % KEPT] + cmath.rect(b.speed * TICK_S, yaw)
