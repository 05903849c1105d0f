"""What a foot's or a body's odometry hands over to be published."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pdr_ros.core.table import Array, Table, column


@dataclass(eq=False)
class Moves(Table):
    """The increments on the estimator's own stamps, with all else that the track needs.

    Columns that `Increments` has too mean the same. The position's corrections are split by how
    `TrackSmoother` blends them in. Horizontal vectors are complex numbers, x + i y.
    """

    displacement: Array = column(3)
    filter_correction: Array = column(3)  # From a foot's filter, between swings.
    climb_correction: Array = column(dtype=complex)  # For stairs and escalators.
    path_correction: Array = column(dtype=complex)  # For a yaw error in the earlier path.

    yaw: Array = column()  # This may jump.
    orientation: Array = column(4)
    twist_rows: Array = column(dtype=np.int64)  # The velocity is the mean over this many rows.
    blind_speed_m_s: Array = column()  # Steps without a direction have a speed, but do not move.

    blind: Array = column(dtype=bool)  # The walker may be moving, but the position is held.
    slip: Array = column()  # The position gains this variance in addition to the usual drift.
    unexplained_variance: Array = column()  # Likewise, but only along the horizontal axes.
    is_carried: Array = column(dtype=bool)

    course_variance: Array = column()  # Of the direction of `displacement`, with the pending north.
    facing_variance: Array = column()  # A further error of the yaw, which the position lacks.
    facing_known: Array = column(dtype=bool)
    yaw_variance: Array = column()
    reference: Array = column(dtype=np.uint8)
    north_offset: Array = column()
    north_rotation_sum: Array = column()  # These two are sums since the first row.
    settling_rotation_sum: Array = column()
