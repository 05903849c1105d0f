"""Takes a body's headings into `odom`, and records how that frame has turned towards north."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pdr_ros.core.geometry import about_z, multiply, store, turn_about_z, wrap
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.table import Array
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, Headings, Reference


class FrameRows(NamedTuple):
    """The headings in `odom`. The first four columns are those of `Moves`."""

    yaw: Array
    orientation: Array
    north_rotation_sum: Array
    settling_rotation_sum: Array
    yaw_offset: Array  # From the headings' frame to `odom`.
    yaw_correction: Array  # What the compass has corrected since the row before.
    restarted: Array  # Whether the heading node has restarted since then.


class BodyFrame:
    """Keeps the yaw in `odom` when the heading node restarts, until that has found north again."""

    def __init__(self, config: Config) -> None:
        self._state = struct(
            # The corrections of the other filters only remove drift, and do not turn `odom`.
            settles=config.heading.method == 'decoupled',
            yaw_offset=0.0,
            north_rotation_sum=0.0,
            settling_rotation_sum=0.0,
            # These are the values at the last row.
            start_ns=NEVER_NS,
            yaw=0.0,
            orientation=np.zeros(4),
            correction=0.0,
            has_north=False,
        )

    def transform(self, headings: Headings) -> FrameRows:
        """Return one row for each of these new headings."""
        columns = _transform(
            self._state,
            headings.yaw,
            headings.orientation,
            headings.correction,
            headings.start_ns,
            headings.reference != Reference.RELATIVE.value,
        )
        return FrameRows(*columns)


@compiled
def _transform(
    state: Struct,
    heading: Array,
    sensor_orientation: Array,
    correction: Array,
    start_ns: Array,
    has_north: Array,
) -> tuple[Array, ...]:
    count = len(heading)
    yaw = np.empty(count)
    orientation = np.empty((count, 4))
    north_sum = np.empty(count)
    settling_sum = np.empty(count)
    yaw_offset = np.empty(count)
    yaw_correction = np.zeros(count)
    restarted = np.empty(count, np.bool_)
    for i in range(count):
        restarted[i] = start_ns[i] != state.start_ns
        if has_north[i]:
            state.yaw_offset = 0.0
        elif restarted[i] and state.start_ns != NEVER_NS:
            state.yaw_offset = state.yaw - heading[i]
        rotated = multiply(about_z(state.yaw_offset), sensor_orientation[i])
        if not restarted[i]:
            yaw_correction[i] = wrap(correction[i] - state.correction)
            state.settling_rotation_sum += state.settles * yaw_correction[i]
            if has_north[i] and not state.has_north:
                state.north_rotation_sum += turn_about_z(state.orientation, rotated)

        state.start_ns = start_ns[i]
        state.yaw = wrap(heading[i] + state.yaw_offset)
        store(state.orientation, rotated)
        state.correction = correction[i]
        state.has_north = has_north[i]

        yaw[i] = state.yaw
        store(orientation[i], rotated)
        north_sum[i] = state.north_rotation_sum
        settling_sum[i] = state.settling_rotation_sum
        yaw_offset[i] = state.yaw_offset
    return yaw, orientation, north_sum, settling_sum, yaw_offset, yaw_correction, restarted
