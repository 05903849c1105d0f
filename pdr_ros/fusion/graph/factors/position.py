"""A position in `map`: a fix, a position from any source, or an `initialpose`."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import as_pairs, position_at


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """The walker was `offset` from the keyframe, in `odom`. The σ of each axis is in two parts.

    `noise_sigma_m` is new with each measurement, and `bias_sigma_m` scales the pair of states at `error`.
    """
    predicted, jacobian = position_at(x, rows['offset'])
    residual, each = as_pairs(predicted - rows['position']), np.arange(len(x))
    for axis in range(2):
        residual[:, axis] += rows['bias_sigma_m'] * x[each, rows['error'] + axis]
        jacobian[each, axis, rows['error'] + axis] += rows['bias_sigma_m']
    return residual / rows['noise_sigma_m'][:, None], jacobian / rows['noise_sigma_m'][
        :, None, None
    ]


POSITION = Factor(
    linearize,
    position=complex,
    offset=complex,
    noise_sigma_m=float,
    bias_sigma_m=float,
    error=np.int64,
)
