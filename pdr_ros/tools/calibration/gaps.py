"""Measures how much of a walk was lost in gaps of the IMU.

Steps in a gap are not detected, so a known distance would make the other steps seem too long.
"""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.parameters import Config
from pdr_ros.records import SECOND_NS, TICK_NS, Phases

MAX_LOST_FRACTION = 0.02  # This is about the accuracy to which a step length can be calibrated.
# The walker has paused if two steps are further apart than this, or if no step is so near a gap.
PAUSE_NS = 2 * SECOND_NS


def find_gaps(phases: Phases, config: Config) -> Array:
    """Return the stamps before and after each gap. A gap is a time that no gait phase covers."""
    edges_ns = np.column_stack((phases.t_ns[:-1], phases.start_ns[1:] + TICK_NS))
    lengths_ns = np.diff(edges_ns)[:, 0]
    return edges_ns[lengths_ns > config.imu.max_gap_s * SECOND_NS]


def lost_fraction(gaps_ns: Array, steps_ns: Array) -> float:
    """Return the fraction of the walking time that lies in gaps."""
    lost_ns = sum(
        end - start
        for start, end in gaps_ns.tolist()
        if ((steps_ns > start - PAUSE_NS) & (steps_ns < end + PAUSE_NS)).any()
    )
    intervals_ns = np.diff(steps_ns)
    recorded_ns = intervals_ns[(intervals_ns > 0) & (intervals_ns < PAUSE_NS)].sum()
    return float(lost_ns / max(lost_ns + recorded_ns, 1))


def check_no_steps_lost(gaps_ns: Array, steps_ns: Array) -> None:
    """Raise InputError if gaps hide so much of the walk that its steps do not add up."""
    fraction = lost_fraction(gaps_ns, steps_ns)
    if fraction > MAX_LOST_FRACTION:
        raise InputError(
            f'gaps in the IMU lose {100 * fraction:.0f} % of the walk, so its steps do not add up '
            'to its distance; record it again'
        )
