"""How much of a walk the IMU missed, which a known distance would be stretched over."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.parameters import Config
from pdr_ros.records import SECOND_NS, TICK_NS, Phases

MOST_LOST = 0.02  # about what a step length can be calibrated to
WALKING_NS = 2 * SECOND_NS  # a gap with no step so near is a pause, and steps further apart too


def gaps_of(phases: Phases, config: Config) -> Array:
    """Return the stamps before and after each gap, which no gait phase spans."""
    edges_ns = np.column_stack((phases.t_ns[:-1], phases.start_ns[1:] + TICK_NS))
    return edges_ns[np.diff(edges_ns)[:, 0] > config.imu.max_gap_s * SECOND_NS]


def lost_share(gaps_ns: Array, steps_ns: Array) -> float:
    """Return the share of the time of walking that lies in gaps."""
    lost_ns = sum(
        end - start
        for start, end in gaps_ns.tolist()
        if ((steps_ns > start - WALKING_NS) & (steps_ns < end + WALKING_NS)).any()
    )
    between_ns = np.diff(steps_ns)
    seen_ns = between_ns[(between_ns > 0) & (between_ns < WALKING_NS)].sum()
    return float(lost_ns / max(lost_ns + seen_ns, 1))


def refuse_lost_steps(gaps_ns: Array, steps_ns: Array) -> None:
    """Raise InputError unless these steps are all that covered the walk's distance."""
    if (share := lost_share(gaps_ns, steps_ns)) > MOST_LOST:
        raise InputError(
            f'gaps in the IMU lose {100 * share:.0f} % of the walk, so its steps do not add up to '
            'its distance; record it again'
        )
