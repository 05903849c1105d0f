"""Recovers the turn during a gap in the gyro from the magnetic field.

Left to the compass, a turn that nobody saw would pass for a disturbance, an offset or a new north.
So the compass rests until the tilt is known again, and the gyro's frame is then turned to where the
field lies as before. What no turn explains is disturbance, and makes that turn count for less.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import Quaternion, Vector, add, blend, rotate, store, subtract, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.odometry.body.attitude import compass

USUAL_RAD_S, FASTEST_RAD_S = 0.3, 4.0  # 1 σ of an unseen turn, and the most that it can be
TILT_ERROR = math.radians(9.0)  # in the bearing, a second after levelling afresh
DISTURBED = 4.0  # variance of the bearing, over the square of the disturbance that shows
READINGS = 5  # that are compared, on either side
LASTING_S = 5.0  # after a longer gap, the disturbance is another one


def missed_turn_state() -> Struct:
    """Return a state with no gap to make up for. `local` is the disturbance before one."""
    return struct(gap_s=0.0, count=0, local=np.zeros(3), after=np.zeros(3))


@compiled
def usual_sigma(gap_s: float) -> float:
    """Return the turn to expect in a gap, 1 σ."""
    return min(USUAL_RAD_S * gap_s, 1.0)


@compiled
def note_reading(
    s: Struct, c: Struct, strapdown: Quaternion, tilt: Quaternion, reading: Vector
) -> None:
    """Take each reading. Those after a gap are kept unlevelled, as the tilt is yet to be found."""
    field = rotate(strapdown, subtract(reading, c.x[compass.OFFSET :]))
    if not s.gap_s:
        store(s.local, blend(s.local, subtract(rotate(tilt, field), c.x), 2 / (READINGS + 1)))
    elif s.count < READINGS:
        s.count += 1
        store(s.after, blend(s.after, field, 1 / s.count))


@compiled
def resolve(s: Struct, c: Struct, tilt: Quaternion, levelled_s: float) -> tuple[float, float]:
    """Take the tilt, and for how long it was averaged. Return the missed turn and its variance."""
    kept = math.exp(-s.gap_s / LASTING_S)
    before, after = add(c.x, s.local, kept), rotate(tilt, s.after)
    turn = wrap(math.atan2(after[0], after[1]) - math.atan2(before[0], before[1]))
    level = max(math.hypot(before[0], before[1]), 1.0)
    changed = math.hypot(math.hypot(after[0], after[1]) - level, after[2] - before[2]) / level
    disturbed = (1 - kept**2) * compass.disturbance(c) ** 2 + changed**2 / 2
    noise = (TILT_ERROR / levelled_s) ** 2 + DISTURBED * disturbed
    # Most gaps hide no turn and a few a whole corner, so one well above the noise is believed.
    evident = turn**2 - 4 * noise if abs(turn) < FASTEST_RAD_S * s.gap_s else 0.0
    prior = max(usual_sigma(s.gap_s) ** 2, evident)
    gain, s.gap_s, s.count = prior / (prior + noise), 0.0, 0
    return gain * turn, gain * noise
