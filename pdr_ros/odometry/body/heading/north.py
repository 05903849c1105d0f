"""Handles the pending north: a correction of north that came too late to be applied to `odom`.

It is published for the fusion or, when smoothing, applied to the whole walk.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.core.geometry import wrap, yaw_all
from pdr_ros.core.table import Array
from pdr_ros.records import NEVER_NS, SECOND_NS, Attitudes, Headings, Norths, Reference

LOOK_AHEAD_NS = 120 * SECOND_NS
SIGNIFICANT_SIGMAS = 2.0  # The smoother mostly ignores a pending north below this many σ of yaw.


class NorthDecimator:
    """Thins the pending north to the first row of each second."""

    def __init__(self) -> None:
        self._last_second = NEVER_NS

    def decimate(self, norths: Norths) -> Norths:
        """Return the rows to publish, given one row per tick."""
        seconds = np.concatenate(([self._last_second], norths.t_ns // SECOND_NS))
        self._last_second = int(seconds[-1])
        return norths[seconds[1:] > seconds[:-1]]


class _Block(NamedTuple):
    headings: Headings
    attitudes: Attitudes
    pending_north: Array


class NorthSmoother:
    """Rotates each row by what the compass learned in the minutes after it.

    Still later corrections only remove the gyro's drift since, and do not apply to the row. The
    pending north varies with the local field. So it is averaged, and applied only as far as it
    exceeds the compass's own error.
    """

    def __init__(self) -> None:
        self._blocks: list[_Block] = []

    def smooth(
        self, headings: Headings, attitudes: Attitudes, norths: Norths, flush: bool
    ) -> tuple[Headings, Attitudes]:
        """Buffer the rows and return none until `flush`. Then return all of them, rotated."""
        pending_north = norths.turn[np.searchsorted(norths.t_ns, headings.t_ns)]
        self._blocks.append(_Block(headings, attitudes, pending_north))
        if not flush:
            return Headings.zeros(), Attitudes.zeros()
        headings = Headings.join([block.headings for block in self._blocks])
        attitudes = Attitudes.join([block.attitudes for block in self._blocks])
        pending_north = np.concatenate([block.pending_north for block in self._blocks])
        self._blocks = []
        absolute = headings.reference != Reference.RELATIVE
        if not absolute.any():
            return headings, attitudes

        # The compass's north, as an angle in the frame that the gyro alone would have kept.
        corrections = np.unwrap(headings.correction)
        north = np.exp(1j * (pending_north + corrections)) * absolute
        firsts, lasts = _look_ahead(headings.t_ns, int(absolute.argmax()))
        sums = np.concatenate(([0.0], north.cumsum()))
        mean_north = np.angle((sums[lasts + 1] - sums[firsts]) * np.exp(-1j * corrections[lasts]))
        threshold = SIGNIFICANT_SIGMAS * np.sqrt(attitudes.yaw_variance[lasts])
        unapplied = mean_north / (1 + (mean_north / threshold) ** 4)  # A soft threshold.
        yaw_change = (mean_north - unapplied + corrections[lasts] - corrections) * absolute

        added_variance = unapplied**2 * absolute
        headings.variance = headings.variance + added_variance
        attitudes.yaw_variance = attitudes.yaw_variance + added_variance
        headings.yaw = wrap(headings.yaw + yaw_change)
        headings.correction = np.zeros(len(yaw_change))
        headings.orientation = yaw_all(headings.orientation, yaw_change)
        attitudes.orientation = headings.orientation
        return headings, attitudes


def _look_ahead(t_ns: Array, first_absolute: int) -> tuple[Array, Array]:
    """Return for each row the first and the last row of the second half of its look-ahead.

    Near the end of the walk, the look-ahead keeps its length and begins before the row.
    """
    start_ns = t_ns[first_absolute]
    ends_ns = np.minimum(np.maximum(t_ns, start_ns) + LOOK_AHEAD_NS, t_ns[-1])
    lasts = t_ns.searchsorted(ends_ns, 'right') - 1
    begins = t_ns.searchsorted(np.maximum(ends_ns - LOOK_AHEAD_NS, start_ns))
    return (begins + lasts + 1) // 2, lasts
