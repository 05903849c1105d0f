"""Handles the pending north: a correction of north that came too late to be applied to `odom`.

It is published for the fusion or, when smoothing, applied to the whole walk.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pdr_ros.core.geometry import wrap, yaw_all
from pdr_ros.core.table import Array
from pdr_ros.odometry.body.attitude.yaw_correction import soft_below
from pdr_ros.records import NEVER_NS, SECOND_NS, Attitudes, Headings, Norths, Reference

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
    """Rotates every row as if the final north had been known from the start.

    The pending north varies with the local field. So it is averaged over the second half of the
    walk, and applied only as far as it exceeds the compass's own error.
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

        later_corrections = headings.correction[-1] - headings.correction
        north_vectors = np.exp(1j * (pending_north - later_corrections))[absolute]
        mean_north = np.angle(north_vectors[len(north_vectors) // 2 :].mean())
        threshold = SIGNIFICANT_SIGMAS * math.sqrt(attitudes.yaw_variance[-1])
        unapplied = mean_north * soft_below(mean_north, threshold)
        yaw_change = (mean_north - unapplied + later_corrections) * absolute

        added_variance = unapplied**2 * absolute
        headings.variance = headings.variance + added_variance
        attitudes.yaw_variance = attitudes.yaw_variance + added_variance
        headings.yaw = wrap(headings.yaw + yaw_change)
        headings.correction = np.zeros(len(yaw_change))
        headings.orientation = yaw_all(headings.orientation, yaw_change)
        attitudes.orientation = headings.orientation
        return headings, attitudes
