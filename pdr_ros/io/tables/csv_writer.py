"""Writes columns as CSV. NaN becomes an empty cell, and stamps keep every nanosecond."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from pdr_ros.numerics.table import Array
from pdr_ros.pipeline.spool import load
from pdr_ros.records import SECOND_NS

CHUNK_ROWS = 5000
EXACT = '%r'
TEXT = '%-s'  # a user's own, which is quoted where it must be
_GUARD = '\0'  # keeps such text from being taken for NaN
_NAN = re.compile(r'(?<=,)nan')


def seconds_text(t_ns: int) -> str:
    """Write a stamp in seconds, without rounding."""
    whole, fraction = divmod(abs(t_ns), SECOND_NS)
    return f'{"-" * (t_ns < 0)}{whole}.' + (f'{fraction:09d}'.rstrip('0') or '0')


def write_csv(
    path: Path,
    t_ns: Array,
    columns: Mapping[str, tuple[Array, str]],
    *,
    tum: bool = False,
    append: bool = False,
) -> None:
    """Write `t`, then each column with its % format. A TUM file has spaces and no header."""
    row = (' ' if tum else ',').join(['%s', *(form for _, form in columns.values())]) + '\n'
    with path.open('a' if append else 'w', encoding='utf-8', newline='') as file:
        file.write('' if tum or file.tell() else ','.join(['t', *columns]) + '\n')
        for start in range(0, len(t_ns), CHUNK_ROWS):
            part = slice(start, start + CHUNK_ROWS)
            cells = [
                map(_quoted, values[part]) if form == TEXT else load(values[part]).tolist()
                for values, form in columns.values()
            ]
            times = map(seconds_text, load(t_ns[part]).tolist())
            file.write(
                _NAN.sub('', ''.join([row % values for values in zip(times, *cells)])).replace(
                    _GUARD, ''
                )
            )


@lru_cache(256)
def _quoted(text: str) -> str:
    text = text.replace('nan', f'{_GUARD}nan')
    return '"' + text.replace('"', '""') + '"' if ',' in text or '"' in text else text


def named(names: str, values: Array, form: str) -> dict[str, tuple[Array, str]]:
    """Return an array's columns under these space-separated names."""
    return {name: (values[:, i], form) for i, name in enumerate(names.split())}
