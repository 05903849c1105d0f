"""Drops isolated spikes, which are samples far from neighbours that agree with one another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.geometry import norm, subtract
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array, T
from pdr_ros.records import NEVER_NS, SECOND_NS, Imu


class SpikeMargins(NamedTuple):
    """The amounts by which a spike's jump must exceed a multiple of the neighbouring change.

    A heel strike can be as high and as short as a spike, but the foot vibrates or rotates around
    it. So a spike must jump by `small` plus JUMP_RATIO times the neighbouring change, or by `large`
    plus half that multiple.
    """

    small: float
    large: float


ACCEL_MARGINS_M_S2 = SpikeMargins(small=40.0, large=150.0)
GYRO_MARGINS_RAD_S = SpikeMargins(small=2.0, large=12.0)
JUMP_RATIO = 6.0
NEIGHBOURS = 2  # An IMU sample is compared with this many samples on either side.
# A spike of the magnetometer or the barometer jumps by more than this.
MIN_JUMP_T = 30e-6
MIN_JUMP_PA = 40.0
MAX_NEIGHBOUR_AGE_NS = 3 * SECOND_NS  # Their samples are not compared across a longer interval.
BRIDGED = '{}: bridged {{count}} lone spikes'


class ImuSpikes:
    """Removes isolated spikes from the IMU.

    Only a sample that has jumped is delayed, until the two samples after it have arrived.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._history = Imu.zeros()
        self._held = Imu.zeros()

    def process(self, imu: Imu, flush: bool) -> Imu:
        """Return the samples that are known not to be spikes, and hold those still undecided."""
        imu = self._history + self._held + imu
        start = len(self._history)
        accel_changes = norms(imu.accel[1:] - imu.accel[:-1])
        gyro_changes = norms(imu.gyro[1:] - imu.gyro[:-1])
        is_spike, end = _find_imu_spikes(
            imu.accel, imu.gyro, accel_changes, gyro_changes, start, flush
        )
        spike_count = is_spike.sum()
        self._health.report('imu spikes', BRIDGED.format('imu'), spike_count)
        accepted = imu[:end][~is_spike[:end]] if spike_count else imu[:end]
        self._held = imu[end:]
        self._history = accepted[-NEIGHBOURS:]
        return accepted[start:]


@compiled
def _find_imu_spikes(
    accel: Array, gyro: Array, accel_changes: Array, gyro_changes: Array, start: int, flush: bool
) -> tuple[Array, int]:
    """Return a mask of the spikes from row `start` on, and the first row that is undecided."""
    is_spike = np.zeros(len(accel), np.bool_)
    for i in range(max(start, NEIGHBOURS), len(accel)):
        if is_spike[i - 1] or is_spike[i - 2]:
            continue
        accel_jumps = _is_jump(accel_changes[i - 1], accel_changes[i - 2], ACCEL_MARGINS_M_S2)
        gyro_jumps = _is_jump(gyro_changes[i - 1], gyro_changes[i - 2], GYRO_MARGINS_RAD_S)
        if (accel_jumps or gyro_jumps) and i + NEIGHBOURS >= len(accel):
            return is_spike, len(accel) if flush else i
        is_accel_spike = accel_jumps and _jumps_back(accel, i, ACCEL_MARGINS_M_S2)
        is_spike[i] = is_accel_spike or (gyro_jumps and _jumps_back(gyro, i, GYRO_MARGINS_RAD_S))
    return is_spike, len(accel)


@compiled
def _distance(values: Array, i: int, j: int) -> float:
    return norm(subtract(values[i], values[j]))


@compiled
def _is_jump(change: float, neighbouring_change: float, margins: SpikeMargins) -> bool:
    return change > min(
        margins.small + JUMP_RATIO * neighbouring_change,
        margins.large + JUMP_RATIO / 2 * neighbouring_change,
    )


@compiled
def _jumps_back(values: Array, i: int, margins: SpikeMargins) -> bool:
    """Return whether the signal returns right after sample `i`, and continues smoothly."""
    change_across = _distance(values, i + 1, i - 1) / 2
    change_after = _distance(values, i + 2, i + 1)
    return _is_jump(_distance(values, i, i + 1), max(change_across, change_after), margins)


class SlowSpikes:
    """Removes isolated spikes from the magnetometer or the barometer.

    The stages hold these sensors' last value, so no sample needs to be delayed. The first sample of
    every jump is dropped. It is reported as a spike only if the next sample returns.
    """

    def __init__(self, name: str, health: Health) -> None:
        self._name = name
        self._health = health
        self._min_jump = {'mag': MIN_JUMP_T, 'baro': MIN_JUMP_PA}[name]
        self._state = struct(
            last_value=np.zeros(3),
            last_ns=NEVER_NS,
            last_change=0.0,
            dropped_jump=0.0,  # This is the previous sample's jump if it was dropped, or else 0.
        )

    def process(self, rows: T, values: Array) -> T:
        """Return the rows that are kept. `values` is their column of scalars or vectors."""
        vectors = np.zeros((len(rows), 3))
        if values.ndim == 1:
            vectors[:, 0] = values
        else:
            vectors[:] = values
        keep, spike_count = _find_slow_spikes(self._state, rows.t_ns, vectors, self._min_jump)
        self._health.report(f'{self._name} spikes', BRIDGED.format(self._name), spike_count)
        return rows if keep.all() else rows[keep]


@compiled
def _find_slow_spikes(
    state: Struct, t_ns: Array, values: Array, min_jump: float
) -> tuple[Array, int]:
    """Return a mask of the samples to keep, and the number of confirmed spikes."""
    keep = np.ones(len(t_ns), np.bool_)
    spike_count = 0
    for i in range(len(t_ns)):
        change = norm(subtract(values[i], state.last_value))
        has_neighbour = abs(t_ns[i] - state.last_ns) < MAX_NEIGHBOUR_AGE_NS
        threshold = max(min_jump, JUMP_RATIO * state.last_change)
        if has_neighbour and not state.dropped_jump and change > threshold:
            keep[i] = False
            state.dropped_jump = change
            continue
        if JUMP_RATIO * change < state.dropped_jump:
            spike_count += 1
        state.last_ns = t_ns[i]
        state.last_change = change * has_neighbour
        state.dropped_jump = 0.0
        for axis in range(3):
            state.last_value[axis] = values[i, axis]
    return keep, spike_count
