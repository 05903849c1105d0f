"""Long columns in temporary files, which the code for arrays works through a block at a time."""

from __future__ import annotations

import bisect
import functools
import math
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pdr_ros.errors import InputError
from pdr_ros.numerics.table import Array, T

BLOCK_ROWS = 1 << 15  # no more rows than this are a plain array


class _File:
    """Rows of one type in a nameless file, which goes with the last column that uses it."""

    def __init__(self, like: Array) -> None:
        self.dtype, self.row_shape = like.dtype, like.shape[1:]
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def write(self, rows: Array) -> None:
        left = np.ascontiguousarray(rows, self.dtype).reshape(-1).view(np.uint8).data
        while left:
            left = left[self._file.write(left) :]

    def read(self, start: int, count: int) -> Array:
        rows = np.empty((count, *self.row_shape), self.dtype)
        self._file.seek(start * self.dtype.itemsize * math.prod(self.row_shape))
        left = rows.reshape(-1).view(np.uint8).data
        while left and (size := self._file.readinto(left)):
            left = left[size:]
        return rows


class Collector:
    """Puts arrays end to end. With `on_disk`, they make a `Spool` once they are long."""

    def __init__(self, on_disk: bool = True) -> None:
        self._on_disk, self._count = on_disk, 0
        self._parts: list[Array] = []
        self._file: _File | None = None

    def add(self, rows: Array) -> None:
        """Append rows, of the same type as those before."""
        self._parts.append(rows)
        self._count += len(rows)
        if self._on_disk and self._count > BLOCK_ROWS and not rows.dtype.hasobject:
            try:
                self._file = self._file or _File(rows)
                for part in self._parts:
                    self._file.write(part)
            except OSError as fault:
                raise InputError(
                    f'cannot keep a long recording in temporary files ({fault.strerror}); '
                    'set TMPDIR to a folder with more room'
                ) from None
            self._parts = []

    def whole(self) -> Any:
        """Hand over all rows."""
        parts, self._parts = self._parts, []
        return Spool(self._file, 0, self._count) if self._file else np.concatenate(parts)


class TableCollector(Generic[T]):
    """A `Collector` for each column of a table."""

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
        """Hand over all rows."""
        if self._is_empty:
            return self._kind.zeros()
        return self._kind(*[column.whole() for column in self._columns])


class Spool(NDArrayOperatorsMixin):
    """A read-only array on disk.

    Arithmetic, slices, masks, the methods here and `_FUNCTIONS` take a block at a time. Anything
    else loads the whole array, so it costs memory but gives the same result.
    """

    def __init__(self, file: _File, start: int, count: int) -> None:
        self._file, self._start = file, start
        self.dtype, self.shape = file.dtype, (count, *file.row_shape)
        self.ndim = len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self._file.read(self._start, len(self)), dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith('_'):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, (int, np.integer)):
            return self._file.read(self._start + range(len(self))[key], 1)[0]
        if isinstance(key, slice) and (rows := range(len(self))[key]).step > 0:
            if rows.step > 1:
                span = self[rows.start : rows.stop]
                return _collect(part[-at % rows.step :: rows.step] for at, part in _placed(span))
            view = Spool(self._file, self._start + rows.start, len(rows))
            return view if len(rows) > BLOCK_ROWS else np.asarray(view)
        if isinstance(key, list):
            return np.array([self[row] for row in key], self.dtype).reshape(-1, *self.shape[1:])
        if isinstance(key, tuple) and isinstance(key[0], slice) and key[0] == slice(None):
            return blockwise(lambda part: part[key], self)
        if isinstance(key, (Spool, np.ndarray)) and key.dtype == bool and len(key) == len(self):
            return blockwise(lambda part, mask: part[mask], self, key)
        return np.asarray(self)[key]

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        if isinstance(options.get('out', [None])[0], Spool):
            del options['out']  # `a *= b` gives the name a new column
        if method == '__call__' and not options and not ufunc.signature:
            return _elementwise(ufunc, *args)
        if method == 'accumulate' and not options:
            return _accumulate(ufunc, self)
        return getattr(ufunc, method)(*_loaded(args), **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function in _FUNCTIONS:
            try:
                return _FUNCTIONS[function](*args, **options)
            except _Unsupported:
                pass
        return function(*_loaded(args), **{key: _loaded(value) for key, value in options.items()})

    def _reduce(self, name: str, axis: int | None = None) -> Any:
        if axis:
            return blockwise(lambda part: getattr(part, name)(axis), self)
        return getattr(np.array([getattr(part, name)(axis) for part in blocks(self)]), name)(0)

    all = functools.partialmethod(_reduce, 'all')
    any = functools.partialmethod(_reduce, 'any')
    max = functools.partialmethod(_reduce, 'max')
    min = functools.partialmethod(_reduce, 'min')
    sum = functools.partialmethod(_reduce, 'sum')

    def astype(self, dtype: Any) -> Any:
        """As for an array."""
        return blockwise(lambda part: part.astype(dtype), self)

    def clip(self, *bounds: Any) -> Any:
        """As for an array."""
        return _elementwise(lambda part, *limits: part.clip(*limits), self, *bounds)

    def copy(self) -> Spool:
        """Return the same, as it cannot change."""
        return self

    def searchsorted(self, value: Any, side: Any = 'left') -> Any:
        """As for an array."""
        if np.ndim(value):
            return np.asarray(self).searchsorted(np.asarray(value), side)
        return (bisect.bisect_left if side == 'left' else bisect.bisect_right)(self, value)


def blocks(values: Any) -> Iterator[Any]:
    """Yield a column or a table a block at a time, in memory."""
    return (part for _, part in _placed(values))


def blockwise(function: Callable[..., Array], *columns: Any) -> Any:
    """Apply a function that takes each row by itself, to columns of one length."""
    if not any(isinstance(column, Spool) for column in columns):
        return function(*columns)
    return _collect(function(*parts) for parts in zip(*map(blocks, columns), strict=True))


def in_memory(rows: T) -> T:
    """Return a table whose columns are plain arrays."""
    return type(rows)(*map(np.asarray, vars(rows).values()))


class _Unsupported(Exception):
    """These arguments need the whole array."""


def _placed(values: Any) -> Iterator[tuple[int, Any]]:
    return ((at, values[at : at + BLOCK_ROWS]) for at in range(0, len(values), BLOCK_ROWS))


def _collect(parts: Iterable[Array]) -> Any:
    collector = Collector()
    for part in parts:
        collector.add(part)
    return collector.whole()


def _loaded(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return type(value)(map(_loaded, value))
    return np.asarray(value) if isinstance(value, Spool) else value


def _elementwise(function: Callable[..., Array], *args: Any) -> Any:
    shapes = [arg.shape if isinstance(arg, Spool) else np.shape(arg) for arg in args]
    shape = np.broadcast_shapes(*shapes)
    by_row = [len(own) == len(shape) and own[0] == shape[0] for own in shapes]
    return _collect(
        function(*[a[at : at + BLOCK_ROWS] if cut else _loaded(a) for a, cut in zip(args, by_row)])
        for at in range(0, shape[0], BLOCK_ROWS)
    )


def _accumulate(ufunc: Any, values: Any) -> Any:
    collector, last = Collector(), values[:0]
    for part in blocks(values):
        running = ufunc.accumulate(np.concatenate((last, part)))[len(last) :]
        collector.add(running)
        last = running[-1:]
    return collector.whole()


def _concatenate(columns: Any) -> Any:
    columns = [c if isinstance(c, Spool) else np.asarray(c) for c in columns]
    dtype = np.result_type(*[column.dtype for column in columns])
    return _collect(np.asarray(part, dtype) for column in columns for part in blocks(column))


def _ranked(values: Any, rank: int) -> Any:
    """Return the value that sorting would put at this place."""
    while isinstance(values, Spool):
        sample = np.sort(values[list(range(0, len(values), len(values) // 64 + 1))])
        pivot = sample[len(sample) // 2]
        below = blockwise(lambda part, pivot=pivot: part[part < pivot], values)
        if rank < len(below):
            values = below
            continue
        above = blockwise(lambda part, pivot=pivot: part[part > pivot], values)
        if rank < len(values) - len(above):
            return pivot
        values, rank = above, rank - (len(values) - len(above))
    return np.partition(values, rank)[rank]


def _median(values: Any) -> Any:
    if np.isnan(values).any():
        return np.nan
    return np.mean([_ranked(values, rank) for rank in {(len(values) - 1) // 2, len(values) // 2}])


def _of_a_vector(function: Callable[[Any], Any]) -> Callable[..., Any]:
    def checked(values: Any, *args: Any, **options: Any) -> Any:
        if args or options or values.ndim != 1:
            raise _Unsupported
        return function(values)

    return checked


def _where(*args: Any) -> Any:
    if len(args) != 3:
        raise _Unsupported
    return _elementwise(np.where, *args)


def _array_equal(one: Any, other: Any) -> bool:
    return one.shape == other.shape and all(map(np.array_equal, blocks(one), blocks(other)))


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.array_equal: _array_equal,
    np.column_stack: lambda columns: blockwise(lambda *parts: np.column_stack(parts), *columns),
    np.concatenate: _concatenate,
    np.cumsum: _of_a_vector(lambda values: _accumulate(np.add, values)),
    np.diff: _of_a_vector(lambda values: np.subtract(values[1:], values[:-1])),
    np.flatnonzero: _of_a_vector(
        lambda mask: np.concatenate([at + np.flatnonzero(part) for at, part in _placed(mask)])
    ),
    np.full_like: lambda values, *args: blockwise(lambda part: np.full_like(part, *args), values),
    np.isin: lambda values, among: blockwise(lambda part: np.isin(part, _loaded(among)), values),
    np.mean: _of_a_vector(lambda values: values.sum() / len(values)),
    np.median: _of_a_vector(_median),
    np.ptp: _of_a_vector(lambda values: values.max() - values.min()),
    np.where: _where,
}
