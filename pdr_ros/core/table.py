"""Time-ordered rows held as one array per column: the form in which all data moves."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, TypeVar

import numpy as np

Array = np.ndarray
T = TypeVar('T', bound='Table')


def column(*shape: int, dtype: type = float) -> Any:
    """Declare a column whose every row has this shape."""
    return dataclasses.field(metadata={'shape': shape, 'dtype': dtype})


@dataclasses.dataclass(eq=False)
class Table:
    """Rows stamped in integer nanoseconds. Index it with a slice or a mask to get fewer rows."""

    t_ns: Array = column(dtype=np.int64)

    def __len__(self) -> int:
        return len(self.t_ns)

    def __getitem__(self: T, rows: slice | Array) -> T:
        return type(self)(*[values[rows] for values in vars(self).values()])

    def __add__(self: T, later: T) -> T:
        if not len(later.t_ns):
            return self
        return self.join([self, later]) if len(self.t_ns) else later

    @property
    def t_s(self) -> Array:
        """The stamps in seconds."""
        return self.t_ns / 1e9

    @classmethod
    def zeros(cls: type[T], count: int = 0) -> T:
        """Return `count` rows of zeros."""
        return cls(*[np.zeros((count, *shape), dtype) for shape, dtype in _layout(cls).values()])

    @classmethod
    def from_rows(cls: type[T], rows: Sequence[dict[str, Any]]) -> T:
        """Build a table from one dictionary of column values per row."""
        if not rows:
            return cls.zeros()
        layout = _layout(cls).items()
        return cls(*[np.array([row[name] for row in rows], dtype) for name, (_, dtype) in layout])

    @classmethod
    def join(cls: type[T], tables: Sequence[T]) -> T:
        """Put tables end to end."""
        if not tables:
            return cls.zeros()
        return cls(*map(np.concatenate, zip(*[vars(table).values() for table in tables])))

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield each row as a dictionary of plain Python values."""
        columns = vars(self)
        for values in zip(*[values.tolist() for values in columns.values()]):
            yield dict(zip(columns, values))

    def count_until(self, t_ns: int) -> int:
        """Return how many rows are stamped `t_ns` or earlier."""
        return int(self.t_ns.searchsorted(t_ns, 'right'))

    def between(self: T, after_ns: int, until_ns: int) -> T:
        """Return the rows later than `after_ns`, up to and including `until_ns`."""
        return self[self.count_until(after_ns) : self.count_until(until_ns)]

    def since(self: T, t_ns: int) -> T:
        """Return the last row stamped `t_ns` or earlier, and all after it."""
        stale = self.count_until(t_ns) - 1
        return self[stale:] if stale > 0 else self


def is_absent(rows: Array) -> Array:
    """Return for each row whether all of its values are NaN."""
    return reduce(np.logical_and, np.isnan(rows).T)  # many times faster than `all` on a short axis


_LAYOUTS: dict[type, dict[str, tuple[tuple[int, ...], type]]] = {}


def _layout(cls: type) -> dict[str, tuple[tuple[int, ...], type]]:
    if cls not in _LAYOUTS:
        fields = dataclasses.fields(cls)
        _LAYOUTS[cls] = {f.name: (f.metadata['shape'], f.metadata['dtype']) for f in fields}
    return _LAYOUTS[cls]
