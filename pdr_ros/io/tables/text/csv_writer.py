"""Writes columns as CSV. NaN becomes an empty cell, and stamps keep every nanosecond."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.io.tables.text.formatting import number_cells, stamp_cells, text_cells
from pdr_ros.pipeline.spool import load

CHUNK_ROWS = 5000
EXACT = '%r'
# This format is for a user's own text, which is quoted where necessary.
TEXT = '%-s'
STAMP = 'stamp'  # This format writes nanoseconds as seconds, like the column `t`.


def seconds_text(t_ns: int) -> str:
    """Write a stamp in seconds, without rounding."""
    return _joined([stamp_cells(np.array([t_ns], np.int64))]).decode()


def write_csv(
    path: Path,
    t_ns: Array,
    columns: Mapping[str, tuple[Array, str]],
    *,
    tum: bool = False,
    append: bool = False,
) -> None:
    """Write `t`, then each column with its % format. A TUM file has spaces and no header."""
    with path.open('ab' if append else 'wb') as file:
        file.write(b'' if tum or file.tell() else (','.join(['t', *columns]) + '\n').encode())
        for start in range(0, len(t_ns), CHUNK_ROWS):
            part = slice(start, start + CHUNK_ROWS)
            pieces = [stamp_cells(load(t_ns[part]))]
            gap = np.full((len(pieces[0]), 1), ord(' ' if tum else ','), np.uint8)
            for values, form in columns.values():
                pieces += [gap, _cells(load(values[part]), form, keep_nan=tum)]
            file.write(_joined([*pieces, np.full_like(gap, ord('\n'))]))


def _cells(values: Array, form: str, *, keep_nan: bool) -> Array:
    if form == TEXT:
        return text_cells([*map(_quoted, values)])
    if form == STAMP:
        return stamp_cells(values)
    if values.dtype.kind == 'S':
        return values[:, None].copy().view(np.uint8)
    cells = number_cells(values, form)
    if values.dtype.kind == 'f' and not keep_nan:
        cells[np.isnan(values)] = 0
    return cells


def _joined(pieces: list[Array]) -> bytes:
    return np.hstack(pieces).tobytes().translate(None, b'\0')


@lru_cache(256)
def _quoted(text: str) -> bytes:
    return ('"' + text.replace('"', '""') + '"' if ',' in text or '"' in text else text).encode()


def named_columns(names: str, values: Array, form: str) -> dict[str, tuple[Array, str]]:
    """Return an array's columns under these space-separated names."""
    return {name: (values[:, i], form) for i, name in enumerate(names.split())}
