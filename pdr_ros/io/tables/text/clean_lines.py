"""The fast path for lines of a table that need no repair."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import repeat
from operator import itemgetter

import numpy as np

from pdr_ros.core.table import Array

# Before this release, `loadtxt` is slow, and takes other spellings for numbers than `float` does.
HAS_FAST_LOADTXT = np.lib.NumpyVersion(np.__version__) >= '1.23.0'
_NUMBER_STARTS = frozenset('0123456789+-.')


def are_whole_rows(lines: list[str], delimiter: str, names: Sequence[str]) -> bool:
    """Tell whether each line begins like a number, has a cell for each name, and is no header."""
    return (
        delimiter != ' '
        and lines[-1].endswith('\n')
        and set(map(itemgetter(0), lines)) <= _NUMBER_STARTS
        and set(map(str.count, lines, repeat(delimiter))) == {len(names) - 1}
        and delimiter.join(names) + '\n' not in lines
        and '"' not in ''.join(lines)
    )


def load_columns(
    lines: list[str], delimiter: str, columns: Sequence[int], numeric: Collection[int]
) -> dict[int, Array] | None:
    """Return the `numeric` columns as floats and the rest as text; None if a cell is irregular."""
    text = ''.join(lines)
    if not (HAS_FAST_LOADTXT and numeric and lines and text.isascii()):
        return None
    if '"' in text or '\0' in text:
        return None
    try:
        rows = np.loadtxt(
            lines,
            [(str(index), float if index in numeric else object) for index in columns],
            comments=None,
            delimiter=None if delimiter == ' ' else delimiter,
            usecols=columns,
            ndmin=1,
            encoding='utf-8',
        )
    except ValueError:
        return None
    return {index: rows[str(index)].copy() for index in columns}
