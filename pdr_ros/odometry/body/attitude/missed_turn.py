"""Estimates from the magnetic field how far the sensor turned during a gap in the gyro's data.

This is for a wireless link or a phone that loses samples while the walker rounds a corner.

The compass would mistake an unmeasured turn for a disturbance, a hard-iron offset or a new north.
So it is paused until the tilt is known again. The gyro frame is then rotated until the field points
the same way as before the gap. A change of the field that no rotation about the vertical explains
is disturbance, and lowers the weight of the measured turn.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import Quaternion, Vector, add, blend, rotate, store, subtract, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.odometry.body.attitude import compass

TURN_RATE_SIGMA_RAD_S = 0.3  # during a gap
MAX_TURN_RATE_RAD_S = 4.0
# The bearing's error that comes from the tilt, one second after the levelling has restarted.
TILT_ERROR_SIGMA = math.radians(9.0)
DISTURBANCE_GAIN = 4.0  # the bearing's variance, divided by the square of the observed disturbance
AVERAGED_READINGS = 5  # on each side of the gap
# After a gap longer than this, the disturbance is mostly unrelated to the one before the gap.
DISTURBANCE_CORRELATION_S = 5.0


def missed_turn_state() -> Struct:
    """Return a state with no unresolved gap."""
    return struct(
        gap_s=0.0,  # the total length of the unresolved gaps
        readings_after=0,
        disturbance_before=np.zeros(3),  # in the levelled gyro frame
        field_after=np.zeros(3),  # in the gyro frame, because the tilt is not yet known
    )


@compiled
def prior_sigma(gap_s: float) -> float:
    """Return the standard deviation of the turn during a gap of this length."""
    return min(TURN_RATE_SIGMA_RAD_S * gap_s, 1.0)


@compiled
def add_reading(
    state: Struct,
    compass_state: Struct,
    strapdown: Quaternion,
    tilt_correction: Quaternion,
    reading: Vector,
) -> None:
    """Average a reading into the recent disturbance or, after a gap, into the field after it."""
    field = rotate(strapdown, subtract(reading, compass_state.estimate[compass.OFFSET :]))
    if not state.gap_s:
        disturbance = subtract(rotate(tilt_correction, field), compass_state.estimate)
        gain = 2 / (AVERAGED_READINGS + 1)
        store(state.disturbance_before, blend(state.disturbance_before, disturbance, gain))
    elif state.readings_after < AVERAGED_READINGS:
        state.readings_after += 1
        store(state.field_after, blend(state.field_after, field, 1 / state.readings_after))


@compiled
def resolve_gap(
    state: Struct, compass_state: Struct, tilt_correction: Quaternion, levelled_s: float
) -> tuple[float, float]:
    """Return the missed turn and its variance, and clear the gap.

    `levelled_s` is the time over which `tilt_correction` has been averaged since the gap.
    """
    correlation = math.exp(-state.gap_s / DISTURBANCE_CORRELATION_S)
    x_before, y_before, z_before = add(
        compass_state.estimate, state.disturbance_before, correlation
    )
    x_after, y_after, z_after = rotate(tilt_correction, state.field_after)
    turn = wrap(math.atan2(x_after, y_after) - math.atan2(x_before, y_before))

    horizontal_before = max(math.hypot(x_before, y_before), 1.0)
    horizontal_change = math.hypot(x_after, y_after) - horizontal_before
    unexplained_change = math.hypot(horizontal_change, z_after - z_before) / horizontal_before
    new_disturbance = (1 - correlation**2) * compass.disturbance_angle(compass_state) ** 2
    disturbance_power = new_disturbance + unexplained_change**2 / 2
    noise_variance = (TILT_ERROR_SIGMA / levelled_s) ** 2 + DISTURBANCE_GAIN * disturbance_power

    # Most gaps hide no turn, but a few hide a whole corner. So a turn that is well above the noise
    # widens the prior.
    is_possible = abs(turn) < MAX_TURN_RATE_RAD_S * state.gap_s
    excess_variance = turn**2 - 4 * noise_variance if is_possible else 0.0
    prior_variance = max(prior_sigma(state.gap_s) ** 2, excess_variance)
    gain = prior_variance / (prior_variance + noise_variance)
    state.gap_s = 0.0
    state.readings_after = 0
    return gain * turn, gain * noise_variance
