"""Stores long columns in memory-mapped temporary files, and processes them block by block.

Such a column is an ordinary read-only array, but every page that is accessed stays in memory. The
functions here release the pages that they have read. They also accept arrays that are in memory.
"""

from __future__ import annotations

import mmap
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import IO, Any, Generic

import numpy as np

from pdr_ros.core.table import Array, T
from pdr_ros.errors import InputError

BLOCK_ROWS = 1 << 15  # A column with at most this many rows stays in memory.


class Collector:
    """Concatenates arrays. With `on_disk`, they move to a temporary file once they are long."""

    def __init__(self, on_disk: bool = True) -> None:
        self._on_disk = on_disk
        self._count = 0
        self._parts: list[Array] = []
        self._file: IO[bytes] | None = None

    def add(self, rows: Array) -> None:
        """Append rows, which must have the same dtype and row shape as the earlier ones."""
        self._parts.append(rows)
        self._count += len(rows)
        if self._on_disk and self._count > BLOCK_ROWS and not rows.dtype.hasobject:
            try:
                self._write_parts()
            except OSError as error:
                raise InputError(
                    f'cannot keep a long recording in temporary files ({error.strerror}); '
                    'set TMPDIR to a folder with more room'
                ) from None

    def whole(self) -> Array:
        """Return all rows as one array. The collector cannot be used afterwards."""
        parts = self._parts
        self._parts = []
        if self._file is None:
            return np.concatenate(parts)
        with self._file:  # The mapping stays valid after the file is closed.
            shape = (self._count, *self._row_shape)
            return np.asarray(np.memmap(self._file, self._dtype, 'r', shape=shape))

    def _write_parts(self) -> None:
        if self._file is None:
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._dtype = self._parts[-1].dtype
            self._row_shape = self._parts[-1].shape[1:]
        for part in self._parts:
            unwritten = np.ascontiguousarray(part, self._dtype).reshape(-1).view(np.uint8).data
            while unwritten:  # An unbuffered write may take only some of the bytes.
                written_count = self._file.write(unwritten)
                unwritten = unwritten[written_count:]
        self._parts = []


class TableCollector(Generic[T]):
    """Concatenates tables, with one `Collector` for each column."""

    def __init__(self, kind: type[T], on_disk: bool) -> None:
        self._kind = kind
        self._dtypes = [values.dtype for values in vars(kind.zeros()).values()]
        self._columns = [Collector(on_disk) for _ in self._dtypes]
        self._is_empty = True

    def add(self, rows: T) -> None:
        """Append rows."""
        if len(rows):
            self._is_empty = False
            for column, dtype, values in zip(self._columns, self._dtypes, vars(rows).values()):
                column.add(np.asarray(values, dtype))

    def whole(self) -> T:
        """Return all rows as one table. The collector cannot be used afterwards."""
        if self._is_empty:
            return self._kind.zeros()
        return self._kind(*[column.whole() for column in self._columns])


def is_on_disk(column: Array) -> bool:
    """Return whether a column is a memory-mapped file, or a view of one."""
    return _read_only_mapping(column) is not None


def release(column: Array) -> None:
    """Drop a mapped column's pages from memory. They are read again when they are needed."""
    mapping = _read_only_mapping(column)
    if mapping is not None and hasattr(mmap, 'MADV_DONTNEED'):
        mapping.madvise(mmap.MADV_DONTNEED)


def load(column: Array) -> Array:
    """Return a column, or a slice of one, in memory."""
    if not is_on_disk(column):
        return column
    rows = column.copy()
    release(column)
    return rows


def in_memory(rows: T) -> T:
    """Return a table with every column in memory."""
    return type(rows)(*map(load, vars(rows).values()))


def blocks(*columns: Array) -> Iterator[list[Array]]:
    """Yield columns of equal length one block of rows at a time, loaded into memory."""
    for start in range(0, len(columns[0]), BLOCK_ROWS):
        yield [load(column[start : start + BLOCK_ROWS]) for column in columns]


def blockwise(function: Callable[..., Array], *columns: Array) -> Array:
    """Apply a function to columns of equal length. It must treat each row independently."""
    if len(columns[0]) <= BLOCK_ROWS or not any(map(is_on_disk, columns)):
        return function(*map(load, columns))
    return _collect(function(*parts) for parts in blocks(*columns))


def total(function: Callable[..., Array], *columns: Array) -> int:
    """Apply a row-wise function, and return the sum of its integer or boolean results."""
    return sum(int(function(*parts).sum()) for parts in blocks(*columns))


def select(mask: Array, *columns: Array) -> list[Array]:
    """Return each column's rows where the mask is true. Nothing is copied if it is all true."""
    if not total(np.logical_not, mask):
        return list(columns)
    return [blockwise(lambda part, kept: part[kept], column, mask) for column in columns]


def concatenate(columns: Sequence[Array]) -> Array:
    """Concatenate columns of the same dtype."""
    if not any(map(is_on_disk, columns)) or not any(map(len, columns)):
        return np.concatenate(columns)
    return _collect(part for column in columns for (part,) in blocks(column))


def differences(column: Array) -> Array:
    """Return the difference between each row and the previous one, like `np.diff`."""
    return blockwise(np.subtract, column[1:], column[:-1])


def accumulate(ufunc: np.ufunc, column: Array) -> Array:
    """Return `ufunc.accumulate(column)`, such as a running sum or a running maximum."""
    if not is_on_disk(column) or not len(column):
        return ufunc.accumulate(column)
    collector = Collector()
    carry = column[:0]
    for (part,) in blocks(column):
        running = ufunc.accumulate(np.concatenate((carry, part)))[len(carry) :]
        collector.add(running)
        carry = running[-1:]
    return collector.whole()


def extent(column: Array) -> tuple[Any, Any]:
    """Return the minimum and the maximum."""
    block_extremes = np.array([(part.min(), part.max()) for (part,) in blocks(column)])
    return block_extremes.min(), block_extremes.max()


def median(column: Array) -> Any:
    """Return the exact median of a column that has no NaN."""
    if not is_on_disk(column):
        return np.median(column)
    ranks = {(len(column) - 1) // 2, len(column) // 2}
    return np.mean([_quickselect(column, rank) for rank in ranks])


def sample(column: Array, stride: int) -> Array:
    """Return `column[::stride]` in memory."""
    span = stride * (BLOCK_ROWS // stride + 1)
    starts = range(0, len(column) + 1, span)
    return np.concatenate([load(column[start : start + span : stride]) for start in starts])


def _quickselect(column: Array, rank: int) -> Any:
    """Return the value that would be at index `rank` if the column were sorted."""
    while is_on_disk(column):
        candidates = np.sort(sample(column, len(column) // 64 + 1))
        pivot = candidates[len(candidates) // 2]
        below = blockwise(lambda part, pivot=pivot: part[part < pivot], column)
        if rank < len(below):
            column = below
            continue
        above = blockwise(lambda part, pivot=pivot: part[part > pivot], column)
        count_up_to_pivot = len(column) - len(above)
        if rank < count_up_to_pivot:
            return pivot
        column = above
        rank -= count_up_to_pivot
    return np.partition(column, rank)[rank]


def _collect(parts: Iterable[Array]) -> Array:
    collector = Collector()
    for part in parts:
        collector.add(part)
    return collector.whole()


def _read_only_mapping(column: Any) -> mmap.mmap | None:
    """Return the read-only memory mapping behind a column, if there is one.

    Other mappings are ignored, because releasing a copy-on-write mapping would lose its changes.
    """
    while isinstance(column, np.ndarray):
        if isinstance(column, np.memmap) and column.mode != 'r':
            return None
        column = column.base
    return column if isinstance(column, mmap.mmap) else None
