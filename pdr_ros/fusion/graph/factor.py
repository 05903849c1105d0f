"""What a kind of measurement must provide to enter the graph."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from pdr_ros.core.table import Array

Linearize = Callable[[Array, Array], tuple[Array, Array]]
SHARED = {'key': np.int64, 'source': np.int64, 't_ns': np.int64, 'gate': float, 'weight': float}


class Factor:
    """A kind of measurement. Its rows are a NumPy record array.

    `linearize(x, rows)` takes the state of each row's keyframe. It returns the residuals, as
    predicted less measured, and their Jacobians, both divided by the measurement's σ.
    A factor between two keyframes has a pair of keys, and so gets and gives pairs of states.
    """

    def __init__(self, linearize: Linearize, **columns: Any) -> None:
        self.linearize = linearize
        self._dtype = np.dtype(list((SHARED | columns).items()))
        self.is_binary = bool(self._dtype['key'].shape)

    def row(self, **values: Any) -> Array:
        """Return one row. Columns that are not given are zero."""
        row = np.zeros(1, self._dtype)
        for name, value in values.items():
            row[name] = value
        return row


def joined(*tables: Array) -> Array:
    """Put record arrays end to end, without NumPy's slow copy field by field."""
    raw = np.dtype((np.void, tables[0].itemsize))
    return np.concatenate([table.view(raw) for table in tables]).view(tables[0].dtype)
