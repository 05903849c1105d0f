"""Converts the tables of a binary or JSON file to temporary CSV files, within size limits."""

from __future__ import annotations

import csv
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pdr_ros.errors import TOO_DEEP, InputError
from pdr_ros.io.limits import MAX_COLUMNS, MAX_MEMBERS, unpacked_limit

# This is a table's name and its rows.
NamedTable = tuple[str, Iterable[Sequence[Any]]]


@contextmanager
def as_text(path: Path, tables: Callable[[Path], Iterator[NamedTable]]) -> Iterator[Path]:
    """Yield the temporary folder, or its only table. Errors name the original file."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        try:
            with warnings.catch_warnings():
                # The libraries warn of styles, and of variables that are not arrays.
                warnings.simplefilter('ignore')
                written = _write(tables(path), folder, path)
        except InputError:
            raise
        except RecursionError:
            raise InputError(f'{path}: {TOO_DEEP}') from None
        # The libraries raise errors of every type for a damaged file.
        except Exception as fault:
            raise InputError(f'{path}: cannot be read ({fault or type(fault).__name__})') from None
        place = written[0] if len(written) == 1 else folder
        try:
            yield place
        except InputError as fault:
            raise InputError(str(fault).replace(str(place), str(path))) from None


def _write(tables: Iterator[NamedTable], folder: Path, source: Path) -> list[Path]:
    remaining = limit = unpacked_limit(source.stat().st_size)
    written: list[Path] = []
    for name, rows in tables:
        if len(written) >= MAX_MEMBERS:
            raise InputError(f'{source}: holds more than the limit of {MAX_MEMBERS} tables')
        path = folder / (re.sub(r'[^\w /]|^/', '_', name) + '.csv')
        path = path.with_stem(f'{path.stem} {len(written)}') if path.exists() else path
        path.parent.mkdir(exist_ok=True)
        with path.open('w', encoding='utf-8', newline='') as file:
            writer = csv.writer(file)
            width = 0
            for row in rows:
                if (width := max(width, len(row))) > MAX_COLUMNS:
                    raise InputError(f'{source}: has more than the limit of {MAX_COLUMNS} columns')
                padding = [None] * (width - len(row)) if row else []
                if (remaining := remaining - writer.writerow([*row, *padding])) < 0:
                    raise InputError(
                        f'{source}: unpacks to more than the limit of {limit >> 20} MB'
                    )
        written += [path] if width else []
    return written
