"""Corrects the yaw by the magnetometer, but only as far as that does not bend the track.

The field's bearing in the gyro's frame is north at the start, plus the drift since, plus
disturbance. A Kalman filter parts the first two. The more the bearings scatter, the less they
count, so indoors a good gyro is left alone for minutes. Drift is always corrected, and north
only while it is near the old one, and the walk is young or the field clean. The rest is for `map`.
"""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.kalman import couple_state, observe, remaining_drift
from pdr_ros.odometry.body.attitude.compass import PERIOD_S

BEARING, TURN, RATE, STATES = 0, 1, 2, 3  # of the field, the drift so far, and that in rad/s
GOOD_GYRO = math.radians(0.02)  # rad/s, 1 σ
TURN_WALK, RATE_WALK = math.radians(0.03), math.radians(0.001)  # in one second
FIRST_SCATTER, LEAST_SCATTER = math.radians(25.0), math.radians(2.0)
ACROSS = 0.3  # share of a disturbance's square that is expected in the bearing
LASTING_S = 20.0  # bearings share their error for this long
RECENT_S = 30.0  # over which scatter and unevenness are averaged
SETTLED = math.radians(7.0)  # once this much is withheld, the walk keeps the north that it has
FOLLOW_S, FASTEST_RAD_S = 5.0, 0.01  # after the compass, in a clean field


def yaw_correction_state() -> Struct:
    """Return a state that has seen no field. `withheld` is the turn from the yaw to north."""
    return struct(
        x=np.zeros(STATES),
        covariance=np.zeros((STATES, STATES)),
        started=False,
        extra_rate=0.0,
        scatter=FIRST_SCATTER**2,
        unevenness=0.0,
        seen_s=0.0,
        withheld=0.0,
    )


@compiled
def start(s: Struct, azimuth: float) -> None:
    """Begin at the compass's first north, or at one that replaces it."""
    s.started, s.x[BEARING] = True, azimuth
    s.covariance[BEARING, BEARING] += math.pi**2
    s.covariance[RATE, RATE] += GOOD_GYRO**2


@compiled
def advance(s: Struct) -> None:
    """Advance by one period."""
    c = s.covariance
    for i in (BEARING, TURN):
        s.x[i] += s.x[RATE] * PERIOD_S
        couple_state(c, i, RATE, PERIOD_S)
    miss_turn(s, TURN_WALK**2 * PERIOD_S)
    c[RATE, RATE] += RATE_WALK**2 * PERIOD_S


@compiled
def miss_turn(s: Struct, variance: float) -> None:
    """Allow for a turn that the gyro did not show."""
    for i in (BEARING, TURN):
        for k in (BEARING, TURN):
            s.covariance[i, k] += variance


@compiled
def revise_rate(s: Struct, removed: float, sigma: float) -> None:
    """Allow for a drift just taken out of the gyro, and for a larger one than was expected."""
    s.x[RATE] = remaining_drift(s.x[RATE], -removed)
    if sigma > s.extra_rate:
        s.covariance[RATE, RATE] += sigma**2 - s.extra_rate**2
        s.extra_rate = sigma


@compiled
def read(s: Struct, bearing: float, disturbance: float) -> None:
    """Take a reading's bearing, and the angle by which the field is disturbed just now."""
    innovation = wrap(bearing - s.x[BEARING])
    s.seen_s += PERIOD_S
    share = PERIOD_S / min(LASTING_S + s.seen_s, RECENT_S)
    rise = share * (innovation**2 - s.scatter)
    if rise > 0:  # then the earlier bearings were trusted too much
        s.covariance[BEARING, BEARING] *= 1 + rise / (s.scatter + LEAST_SCATTER**2)
    s.scatter += rise
    s.unevenness += share * (disturbance**2 - s.unevenness)
    row = np.zeros(STATES)
    row[BEARING] = 1.0
    variance = (s.scatter + ACROSS * disturbance**2 + LEAST_SCATTER**2) * LASTING_S / PERIOD_S
    observe(s.x, s.covariance, row, s.x[BEARING] + innovation, variance)


@compiled
def follow(s: Struct, p: Struct, azimuth: float, disturbance: float) -> None:
    """Put a small difference from the quicker compass down to the gyro, if the field is clean."""
    apart = wrap(azimuth - s.x[BEARING])
    trust = below(disturbance, math.radians(p.clean_deg))
    trust *= below(apart, math.radians(p.uneven_deg))
    turn = trust * min(max(apart / FOLLOW_S, -FASTEST_RAD_S), FASTEST_RAD_S) * PERIOD_S
    s.x[BEARING] += turn
    s.x[TURN] += turn


@compiled
def revise_north(s: Struct, p: Struct, yaw: float, walked_s: float, disturbance: float) -> float:
    """Return the turn towards north that the yaw may take, and withhold the rest."""
    north = wrap(s.x[BEARING] - yaw)
    taken = north
    if walked_s > p.north_within_s:
        small = below(s.withheld, SETTLED)
        even = below(math.sqrt(s.unevenness), math.radians(p.uneven_deg))
        clean = below(disturbance, math.radians(p.clean_deg))
        early = math.exp(-((walked_s / p.settle_s) ** 2))
        change = wrap(north - s.withheld)
        taken = small * (early * even * change + clean * s.withheld * PERIOD_S / FOLLOW_S)
    s.withheld = north - taken
    return taken


@compiled
def below(value: float, limit: float) -> float:
    """Return 1 well below the limit, a half at it, and 0 well above."""
    return 1 / (1 + (value / limit) ** 4)
