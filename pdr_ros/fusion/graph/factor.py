"""What a kind of measurement must provide to enter the graph."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pdr_ros.core.table import Array

Linearize = Callable[[Array, Array], tuple[Array, Array]]
# Every factor has these columns: its keyframe, its series, its stamp, the Mahalanobis distance at
# which it becomes an outlier, and its present weight under the robust loss.
COMMON_COLUMNS = {
    'key': np.int64,
    'series': np.int64,
    't_ns': np.int64,
    'gate': float,
    'weight': float,
}


class Factor:
    """A kind of measurement. Its rows are a NumPy record array.

    `linearize(x, rows)` takes the state of each row's keyframe. It returns the residuals, as
    predicted minus measured, and their Jacobians. Both are divided by the measurement's σ.
    A factor between two keyframes has a pair of keys, and so takes and returns pairs of states.

    A factor that `measures_position` tells whether the odometry explains the walker's movement.
    """

    def __init__(
        self, linearize: Linearize, *, measures_position: bool = False, **columns: Any
    ) -> None:
        self.linearize = linearize
        self.measures_position = measures_position
        self._dtype = np.dtype(list((COMMON_COLUMNS | columns).items()))
        self.is_binary = bool(self._dtype['key'].shape)

    def row(self, **values: Any) -> Array:
        """Return one row. Columns that are not given are zero."""
        row = np.zeros(1, self._dtype)
        for name, value in values.items():
            row[name] = value
        return row


def joined(*tables: Array) -> Array:
    """Concatenate record arrays, without NumPy's slow copy field by field."""
    raw = np.dtype((np.void, tables[0].itemsize))
    return np.concatenate([table.view(raw) for table in tables]).view(tables[0].dtype)
