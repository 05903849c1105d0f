"""Drops the samples of a driver that keeps repeating its last reading. Later stages see a gap."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.core.geometry import norm
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.records import GRAVITY, SECOND_NS, Imu

# After this many consecutive samples in which most axes changed, an exact repeat is not chance.
MIN_CHANGING_SAMPLES = 3
# Some drivers publish faster than their sensor measures, and so repeat regularly. A run of repeats
# is suspicious only if it is this many times longer than the recent runs.
RUN_LENGTH_FACTOR = 3
# The driver is frozen if both sensors repeat for this long.
BOTH_FROZEN_SAMPLES = 4
BOTH_FROZEN_NS = SECOND_NS // 20
# It is also frozen if one sensor repeats for this long, with a reading that is not one of rest.
ONE_FROZEN_SAMPLES = 10
ONE_FROZEN_NS = SECOND_NS // 4
# At rest, the acceleration's norm is this close to gravity, and the angular rate is this small.
REST_M_S2 = 0.5
REST_RAD_S = 0.1
# A quantisation step above these sizes can hide a sensor's noise.
COARSE_M_S2 = 0.008
COARSE_RAD_S = 0.002
ACCEL, GYRO, BOTH = range(3)  # These index the state's arrays.
FROZEN = 'imu: frozen, as the driver repeated its last reading; {count} samples were left out'


class FrozenSamples:
    """Detects a frozen driver.

    A resting sensor with coarse quantisation also repeats its readings. Unlike a frozen driver, it
    comes to rest first, and its axes stop changing one at a time.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._state = struct(
            # These are indexed by ACCEL or GYRO.
            last_reading=np.full((2, 3), np.nan),
            smallest_change=np.full(2, np.inf),
            # These are indexed by ACCEL, GYRO or BOTH.
            changing_samples=np.zeros(3, np.int64),
            repeats=np.zeros(3, np.int64),
            typical_repeats=np.zeros(3),
            last_change_ns=np.zeros(3, np.int64),
            unreported_drops=0,
        )

    def process(self, imu: Imu) -> Imu:
        """Return the samples that are not repeats of a frozen driver."""
        keep, frozen_count = _detect_frozen(self._state, imu.t_ns, imu.accel, imu.gyro)
        self._health.report('imu frozen', FROZEN, frozen_count)
        return imu if keep.all() else imu[keep]


@compiled
def _detect_frozen(state: Struct, t_ns: Array, accel: Array, gyro: Array) -> tuple[Array, int]:
    """Return a mask of the samples to keep, and the number of dropped samples to report."""
    keep = np.ones(len(t_ns), np.bool_)
    frozen_count = 0
    for i in range(len(t_ns)):
        now_ns = t_ns[i]
        accel_changes = _count_changed_axes(state, ACCEL, accel[i])
        gyro_changes = _count_changed_axes(state, GYRO, gyro[i])
        has_gyro = not math.isnan(gyro[i, 0])
        most_axes = 4 if has_gyro else 3
        both_repeat = _update_repeats(state, BOTH, now_ns, accel_changes + gyro_changes, most_axes)
        accel_repeats = _update_repeats(state, ACCEL, now_ns, accel_changes, 3)
        gyro_repeats = _update_repeats(state, GYRO, now_ns, gyro_changes, 3)
        if not (both_repeat or accel_repeats or gyro_repeats):
            state.unreported_drops = 0
            continue

        accel_at_rest = abs(norm(accel[i]) - GRAVITY) < REST_M_S2
        rate_rad_s = norm(gyro[i]) if has_gyro else 0.0
        is_coarse = (
            state.smallest_change[ACCEL] > COARSE_M_S2
            or state.smallest_change[GYRO] > COARSE_RAD_S
            or rate_rad_s < 1e-6
        )
        if accel_at_rest and rate_rad_s < REST_RAD_S and is_coarse:
            both_repeat = False
        both_frozen = both_repeat and _has_repeated_for(
            state, BOTH, now_ns, BOTH_FROZEN_SAMPLES, BOTH_FROZEN_NS
        )
        accel_frozen = (
            accel_repeats
            and not accel_at_rest
            and _has_repeated_for(state, ACCEL, now_ns, ONE_FROZEN_SAMPLES, ONE_FROZEN_NS)
        )
        gyro_frozen = (
            gyro_repeats
            and rate_rad_s > REST_RAD_S
            and _has_repeated_for(state, GYRO, now_ns, ONE_FROZEN_SAMPLES, ONE_FROZEN_NS)
        )
        is_frozen = both_frozen or accel_frozen or gyro_frozen
        # A repeat of both sensors carries no information, so it is dropped before that is certain.
        if both_repeat or is_frozen:
            keep[i] = False
            state.unreported_drops += 1
        if is_frozen:
            frozen_count += state.unreported_drops
            state.unreported_drops = 0
    return keep, frozen_count


@compiled
def _count_changed_axes(state: Struct, sensor: int, reading: Array) -> int:
    """Store a sensor's reading, and return how many axes differ from its previous reading."""
    count = 0
    for axis in range(3):
        change = abs(reading[axis] - state.last_reading[sensor, axis])
        state.last_reading[sensor, axis] = reading[axis]
        if change > 0:
            count += 1
            state.smallest_change[sensor] = min(state.smallest_change[sensor], change)
    return count


@compiled
def _update_repeats(
    state: Struct, group: int, t_ns: int, changed_axes: int, most_axes: int
) -> bool:
    """Count the repeats of a group of axes, and return whether this sample is a suspicious one.

    That is so if the run of repeats is longer than usual, and follows several samples that each
    changed at least `most_axes` axes.
    """
    if changed_axes:
        if changed_axes >= most_axes:
            state.changing_samples[group] += 1
        else:
            state.changing_samples[group] = 0
        # The typical length grows at a limited rate, so that one freeze does not hide the next.
        typical = state.typical_repeats[group]
        limited_repeats = min(state.repeats[group], 2 * typical + 1)
        state.typical_repeats[group] = max(0.7 * typical, limited_repeats)
        state.repeats[group] = 0
        state.last_change_ns[group] = t_ns
        return False
    state.repeats[group] += 1
    was_changing = state.changing_samples[group] >= MIN_CHANGING_SAMPLES
    return was_changing and state.repeats[group] > RUN_LENGTH_FACTOR * state.typical_repeats[group]


@compiled
def _has_repeated_for(state: Struct, group: int, t_ns: int, samples: int, span_ns: int) -> bool:
    return state.repeats[group] >= samples and t_ns - state.last_change_ns[group] >= span_ns
