"""A position in `map`: a fix, a position from any source, or an `initialpose`."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.graph.factor import Factor
from pdr_ros.fusion.graph.state import as_pairs, position_at


def linearize(x: Array, rows: Array) -> tuple[Array, Array]:
    """Return the residuals and Jacobians of x and y.

    The measurement was taken `elapsed_s` after the keyframe, at an `offset` from it in `odom`. Its
    error on each axis is white noise of `noise_sigma_m`, plus `bias_sigma_m` times one of the two
    states from `bias_state` on.
    """
    predicted, jacobian = position_at(x, rows['offset'], rows['elapsed_s'])
    residual = as_pairs(predicted - rows['position'])
    each = np.arange(len(x))
    for axis in range(2):
        bias_state = rows['bias_state'] + axis
        residual[:, axis] += rows['bias_sigma_m'] * x[each, bias_state]
        jacobian[each, axis, bias_state] += rows['bias_sigma_m']
    sigma_m = rows['noise_sigma_m']
    return residual / sigma_m[:, None], jacobian / sigma_m[:, None, None]


POSITION = Factor(
    linearize,
    measures_position=True,
    position=complex,
    offset=complex,
    elapsed_s=float,
    noise_sigma_m=float,
    bias_sigma_m=float,
    bias_state=np.int64,
)
