"""Tables of time-ordered rows, stored as one array per column. All data is passed in this form."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import numpy as np

Array = np.ndarray
T = TypeVar('T', bound='Table')


def column(*shape: int, dtype: type = float) -> Any:
    """Declare a dataclass field as a column whose value in each row has this shape."""
    return dataclasses.field(metadata={'shape': shape, 'dtype': dtype})


def optional_column(*shape: int, dtype: type = float) -> Any:
    """Declare a column that a caller may leave out. The table must then fill it."""
    return dataclasses.field(
        default_factory=lambda: np.zeros((0, *shape), dtype),
        metadata={'shape': shape, 'dtype': dtype},
    )


@dataclasses.dataclass(eq=False)
class Table:
    """Rows stamped in integer nanoseconds. Indexing selects rows, and `+` joins two tables."""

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
        layouts = _column_layouts(cls).values()
        return cls(*[np.zeros((count, *layout.shape), layout.dtype) for layout in layouts])

    @classmethod
    def from_rows(cls: type[T], rows: Sequence[dict[str, Any]]) -> T:
        """Build a table from one dictionary of column values per row."""
        if not rows:
            return cls.zeros()
        columns: list[Array] = [
            np.array([row[name] for row in rows], layout.dtype)
            for name, layout in _column_layouts(cls).items()
        ]
        return cls(*columns)

    @classmethod
    def join(cls: type[T], tables: Sequence[T]) -> T:
        """Concatenate tables in the given order."""
        if not tables:
            return cls.zeros()
        parts_by_column = zip(*[vars(table).values() for table in tables])
        return cls(*map(np.concatenate, parts_by_column))

    def rows(self) -> Iterator[dict[str, Any]]:
        """Yield each row as a dictionary of plain Python values."""
        columns = vars(self)
        for row in zip(*[values.tolist() for values in columns.values()]):
            yield dict(zip(columns, row))

    def count_until(self, t_ns: int) -> int:
        """Return how many rows are stamped `t_ns` or earlier."""
        return int(self.t_ns.searchsorted(t_ns, 'right'))

    def between(self: T, after_ns: int, until_ns: int) -> T:
        """Return the rows later than `after_ns`, up to and including `until_ns`."""
        return self[self.count_until(after_ns) : self.count_until(until_ns)]

    def since(self: T, t_ns: int) -> T:
        """Return the last row stamped `t_ns` or earlier, and all after it."""
        first_row = self.count_until(t_ns) - 1
        return self[first_row:] if first_row > 0 else self


def is_absent(rows: Array) -> Array:
    """Return for each row whether all of its values are NaN."""
    # This is many times faster than `all` along a short axis.
    return reduce(np.logical_and, np.isnan(rows).T)


class _ColumnLayout(NamedTuple):
    """The shape and type of a column's value in one row."""

    shape: tuple[int, ...]
    dtype: type


_LAYOUT_CACHE: dict[type, dict[str, _ColumnLayout]] = {}


def _column_layouts(cls: type) -> dict[str, _ColumnLayout]:
    if cls not in _LAYOUT_CACHE:
        _LAYOUT_CACHE[cls] = {
            field.name: _ColumnLayout(field.metadata['shape'], field.metadata['dtype'])
            for field in dataclasses.fields(cls)
        }
    return _LAYOUT_CACHE[cls]
