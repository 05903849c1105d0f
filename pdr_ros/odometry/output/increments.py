"""Resamples the odometry's increments to the stamps of the published track."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.geometry import wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.odometry.output.drift import Growth
from pdr_ros.odometry.output.moves import Moves
from pdr_ros.records import NEVER_NS, Increments

# The amounts that accrue over time are packed into one row. These are its columns and its width.
DISPLACEMENT = 0
CORRECTION = 3
ROTATION = 6
EXTRA_VARIANCE = 7
HEIGHT_VARIANCE = 8
SETTLING_SHIFT = 9
WIDTH = 11
# These columns of `Moves` are not interpolated. A row takes the last value that is not after it.
STATES = ('north_offset', 'yaw_variance', 'reference', 'facing_known', 'is_carried')
FRAME_ROTATIONS = ('north_rotation_sum', 'settling_rotation_sum')


class IncrementResampler:
    """Sums the moves between the track's stamps. A move that spans a stamp is split at it."""

    def __init__(self) -> None:
        self._state = struct(last_ns=NEVER_NS, yaw=0.0, unreported=np.zeros(WIDTH))
        start = Moves.zeros(1)
        self._last_values = {name: getattr(start, name) for name in STATES + FRAME_ROTATIONS}
        self._reported_sums = {name: np.zeros(1) for name in FRAME_ROTATIONS}

    def resample(self, moves: Moves, growth: Growth, t_ns: Array) -> Increments:
        """Return a row for each of the track's new stamps `t_ns`, which these moves complete."""
        amounts, moves_until = _sum_amounts(
            self._state,
            t_ns,
            moves.t_ns,
            moves.displacement,
            moves.filter_correction,
            moves.climb_correction + moves.path_correction,
            moves.path_correction,
            moves.yaw,
            growth.extra_variance,
            growth.height_variance,
        )
        held = {}
        for name, last_value in self._last_values.items():
            values = np.concatenate((last_value, getattr(moves, name)))
            self._last_values[name] = values[-1:]
            held[name] = values[moves_until]
        for name, reported_sum in self._reported_sums.items():
            sums = np.concatenate((reported_sum, held.pop(name)))
            self._reported_sums[name] = sums[-1:]
            held[name.removesuffix('_sum')] = sums[1:] - sums[:-1]
        return Increments(
            t_ns,
            displacement=amounts[:, DISPLACEMENT:CORRECTION].copy(),
            correction=amounts[:, CORRECTION:ROTATION].copy(),
            rotation=amounts[:, ROTATION].copy(),
            extra_variance=amounts[:, EXTRA_VARIANCE].copy(),
            height_variance=amounts[:, HEIGHT_VARIANCE].copy(),
            settling_shift=amounts[:, SETTLING_SHIFT:].copy(),
            restarts=np.zeros(len(t_ns), np.int64),  # Only the receiver outlives a restart.
            **held,
        )


@compiled
def _sum_amounts(
    state: Struct,
    out_ns: Array,
    t_ns: Array,
    displacement: Array,
    filter_correction: Array,
    horizontal_correction: Array,
    path_correction: Array,
    yaw: Array,
    extra_variance: Array,
    height_variance: Array,
) -> tuple[Array, Array]:
    """Return the packed amounts for each output stamp, and the number of moves up to it."""
    amounts = np.empty((len(out_ns), WIDTH))
    moves_until = np.empty(len(out_ns), np.int64)
    move = np.empty(WIDTH)
    row = 0
    for i in range(len(t_ns)):
        for axis in range(3):
            move[DISPLACEMENT + axis] = displacement[i, axis]
            move[CORRECTION + axis] = filter_correction[i, axis]
        move[CORRECTION] += horizontal_correction[i].real
        move[CORRECTION + 1] += horizontal_correction[i].imag
        move[SETTLING_SHIFT] = path_correction[i].real
        move[SETTLING_SHIFT + 1] = path_correction[i].imag
        move[ROTATION] = 0.0 if state.last_ns == NEVER_NS else wrap(yaw[i] - state.yaw)
        move[EXTRA_VARIANCE] = extra_variance[i]
        move[HEIGHT_VARIANCE] = height_variance[i]
        for k in range(WIDTH):
            state.unreported[k] += move[k]

        while row < len(out_ns) and out_ns[row] <= t_ns[i]:
            later_share = (t_ns[i] - out_ns[row]) / (t_ns[i] - state.last_ns)
            for k in range(WIDTH):
                amounts[row, k] = state.unreported[k] - later_share * move[k]
                state.unreported[k] = later_share * move[k]
            moves_until[row] = i + 1 if out_ns[row] == t_ns[i] else i
            row += 1
        state.last_ns = t_ns[i]
        state.yaw = yaw[i]
    return amounts, moves_until
