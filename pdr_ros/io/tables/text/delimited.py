"""Reads text tables, whatever their encoding, delimiter, preamble and comments."""

from __future__ import annotations

import csv
import gzip
import io
import itertools
import re
import statistics
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.core.text import SNIFF_BYTES, detect_encoding
from pdr_ros.errors import InputError
from pdr_ros.io.limits import MAX_COLUMNS, MAX_LINE_CHARS, unpacked_limit
from pdr_ros.io.tables.text.cells import BadCell, NumberParser, TimeParser, is_error, is_value
from pdr_ros.io.tables.text.clean_lines import are_whole_rows, load_columns
from pdr_ros.io.tables.text.decimals import read_decimals
from pdr_ros.pipeline.spool import Collector

DELIMITERS = '\t;,| '
HEAD_LINES = 200
CHUNK_ROWS = 5000
BLOCK_CHARS = 1 << 15
# For a shorter table, loading the compiler costs more time than it saves.
LONG_ROWS = 100_000
# If a larger fraction of the lines is damaged, the header is taken not to fit.
MAX_DAMAGED_FRACTION = 0.05

Parser = Callable[[Sequence[str]], Array]


@dataclass
class _Chunk:
    """A batch of a table's lines, with their line numbers and the cells of those already split."""

    numbers: list[int] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    # The key is the line number.
    rows: dict[int, list[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sheet:
    """The layout of a text table.

    `units` is the row of units under the names, if there is one. If `has_header` is false, the
    names were generated and are not the file's. If `kind` is a column index and a text, only rows
    with that text in that column belong to the table. If `prefix` is set, only lines that begin
    with it do.
    """

    path: Path
    delimiter: str
    preamble: str
    names: list[str]
    units: list[str]
    first_row: list[str]
    data_line: int
    has_header: bool = True
    kind: tuple[int, str] | None = None
    prefix: str = ''

    def read(
        self, parsers: Mapping[int, Parser], warnings: list[str], on_disk: bool = False
    ) -> dict[int, Array]:
        """Parse the column at each index in `parsers`, and return the arrays by index."""
        parts = {index: Collector(on_disk) for index in parsers}
        for chunk, is_last in self._chunks(warnings):
            try:
                parsed = self._parse(parsers, chunk)
            except InputError:
                if not is_last or len(chunk.lines) < 2 or _ends_in_newline(self.path):
                    raise
                del chunk.numbers[-1], chunk.lines[-1]
                parsed = self._parse(parsers, chunk)
                warnings.append(f'{self.path.name}: left out the last line, which is cut short')
            for index, values in parsed.items():
                parts[index].add(values)
        return {index: part.whole() for index, part in parts.items()}

    def numbers(self, names: Sequence[str]) -> list[Array]:
        """Return plain number columns by name, in any letter case."""
        lower = [name.lower() for name in self.names]
        if missing := [name for name in names if name not in lower]:
            raise InputError(f"{self.path}: has no column '{missing[0]}'")
        parser = NumberParser()
        found = self.read({lower.index(name): parser for name in names}, [])
        return [found[lower.index(name)] for name in names]

    def _parse(self, parsers: Mapping[int, Parser], chunk: _Chunk) -> dict[int, Array]:
        """Parse a chunk. Fast paths read clean, plain numbers, and the parsers read the rest."""
        numeric = [
            i for i, p in parsers.items() if isinstance(p, NumberParser) and p.has_decimal_point
        ]
        times = [i for i, p in parsers.items() if isinstance(p, TimeParser) and p.has_decimal_point]
        is_long = bool(chunk.numbers) and chunk.numbers[0] > LONG_ROWS
        if is_long and len(numeric) + len(times) == len(parsers):
            width = len(self.names)
            if found := read_decimals(chunk.lines, self.delimiter, width, numeric, times):
                return found
        loaded = load_columns(chunk.lines, self.delimiter, list(parsers), numeric)
        rows = [
            chunk.rows.get(number) or split(line, self.delimiter)
            for number, line in zip(chunk.numbers, () if loaded else chunk.lines)
        ]
        parsed = {}
        for index, parser in parsers.items():
            try:
                if not loaded:
                    parsed[index] = parser([row[index] for row in rows])
                elif index in numeric:
                    parsed[index] = loaded[index]
                else:
                    parsed[index] = parser(loaded[index].tolist())
            except BadCell as bad:
                place = f"line {chunk.numbers[bad.row]}, column '{self.names[index]}'"
                raise InputError(f'{self.path}: {place}: {bad}') from None
        return parsed

    def _chunks(self, warnings: list[str]) -> Iterator[tuple[_Chunk, bool]]:
        """Yield chunks of intact rows, each with whether it ends in the table's last row."""
        chunk = _Chunk()
        cause = ''
        damaged = 0
        intact = 0
        last_row_intact = True
        width = len(self.names)
        end = self.data_line + 1
        source = itertools.islice(lines(self.path), self.data_line, None)
        # A full chunk waits for one more row, which shows that it is not the last.
        while batch := list(itertools.islice(source, max(CHUNK_ROWS - len(chunk.lines), 1))):
            start = end
            end = end + len(batch)
            may_use_fast_path = len(chunk.lines) < CHUNK_ROWS and not (self.kind or self.prefix)
            if may_use_fast_path and are_whole_rows(batch, self.delimiter, self.names):
                chunk.numbers += range(start, end)
                chunk.lines += batch
                intact = intact + len(batch)
                last_row_intact = True
                continue
            for number, line, row in self._rows(batch, start):
                if not row or not row[0] or row[0][0] in '#/ ' or len(row) != width:
                    if not ''.join(row).strip() or _is_comment(line, row):
                        continue
                    if len(row) < width or ''.join(row[width:]).strip():
                        reference = 'the header has' if self.has_header else 'the others have'
                        cause = (
                            cause or f'line {number} has {len(row)} cells, but {reference} {width}'
                        )
                        damaged = damaged + 1
                        last_row_intact = False
                        continue
                if row[0] == self.names[0] and row[:width] == self.names:
                    # The header is repeated where logs were concatenated.
                    continue
                if len(chunk.lines) == CHUNK_ROWS:
                    yield chunk, False
                    chunk = _Chunk()
                chunk.numbers.append(number)
                chunk.lines.append(line)
                chunk.rows[number] = row
                intact = intact + 1
                last_row_intact = True
        if damaged > max(min(2, intact), MAX_DAMAGED_FRACTION * intact):
            raise InputError(f'{self.path}: {cause}')
        if damaged == 1 and not last_row_intact:
            warnings.append(f'{self.path.name}: left out the last line, which is cut short')
        elif damaged:
            count = f'{damaged} damaged line' + 's' * (damaged > 1)
            warnings.append(f'{self.path.name}: left out {count}; {cause}')
        yield chunk, last_row_intact

    def _rows(self, batch: list[str], start: int) -> Iterator[tuple[int, str, list[str]]]:
        kind_index, kind = self.kind or (0, '')
        for number, line in enumerate(batch, start):
            if kind in line and line.startswith(self.prefix):
                row = split(line, self.delimiter)
                if not kind or (kind_index < len(row) and row[kind_index].strip() == kind):
                    yield number, line, row


def _is_comment(line: str, row: list[str]) -> bool:
    failed_formula = is_error(row[0]) and any(is_value(cell.strip()) for cell in row[1:])
    return line.lstrip(' "').startswith(('#', '//')) and not failed_formula


def first_lines(path: Path) -> list[tuple[int, str]]:
    """Return the first lines that are not blank, each with its index."""
    filled = ((n, line) for n, line in enumerate(lines(path)) if line.strip(DELIMITERS + '"\n'))
    return list(itertools.islice(filled, HEAD_LINES))


def open_headerless(path: Path) -> Sheet | None:
    """Return a file's numeric rows as a table with numbered columns, or None."""
    head = first_lines(path)
    for delimiter in DELIMITERS:
        rows = [[cell.strip() for cell in split(line, delimiter)] for _, line in head]
        start = _first_data_row(rows)
        if 2 * start < len(rows):
            width = statistics.mode(len(_trimmed(row)) for row in rows[start:])
            first_row = next(row for row in rows[start:] if len(_trimmed(row)) == width)
            names = [str(n + 1) for n in range(min(width, MAX_COLUMNS))]
            return Sheet(
                path, delimiter, '', names, [], first_row, head[start][0], has_header=False
            )
    return None


def open_sheet(path: Path) -> Sheet:
    """Find a table's header and delimiter from its first lines."""
    head = first_lines(path)
    if not head:
        raise InputError(f'{path}: is empty')
    layouts = [found for delimiter in DELIMITERS if (found := _layout(path, head, delimiter))]
    if not layouts:
        raise InputError(f'{path}: is not a table with a header line and numbers under it')
    matching = [s for s in layouts if len(s.names) <= len(s.first_row) <= len(s.names) + 1]
    with_rows = [s for s in layouts if s.first_row]
    sheet = max(matching or with_rows or layouts, key=lambda s: (s.delimiter != ' ', len(s.names)))
    if len(sheet.names) > MAX_COLUMNS:
        raise InputError(f'{path}: has more than the limit of {MAX_COLUMNS} columns')
    return sheet


def _layout(path: Path, head: list[tuple[int, str]], delimiter: str) -> Sheet | None:
    rows = [[cell.strip() for cell in split(line, delimiter)] for _, line in head]
    start = _first_data_row(rows)
    if start == 0 or (start == len(rows) and delimiter == ' '):
        return None
    first_row = rows[start] if start < len(rows) else []
    wide = [i for i in range(start) if 2 * len(_trimmed(rows[i])) > len(_trimmed(first_row))]
    header_index = wide[-1] if wide else start - 1
    units: list[str] = []
    if header_index > 0 and _is_unit_row(rows[header_index], rows[header_index - 1]):
        units = rows[header_index]
        header_index -= 1
    names = _trimmed(rows[header_index])
    if len(names) < 2:
        return None
    names[0] = names[0].lstrip('#/% ')
    if delimiter == ' ' and not names[0]:
        del names[0]
    if delimiter == ' ' and len(names) > len(first_row) > 0:
        names = _joined_names(head[header_index][1].lstrip('#/% '), len(first_row)) or names
    preamble = ''.join(line for _, line in head[:header_index])
    data_line = head[start][0] if first_row else head[-1][0] + 1
    return Sheet(path, delimiter, preamble, names, units, first_row, data_line)


def _joined_names(line: str, count: int) -> list[str]:
    """Split a header whose names contain spaces, at wide gaps or after each axis and unit."""
    narrow = r'\s+(?!\s|[xyzXYZ]\b|[(\[])'
    splits = (re.split(gap, line.strip()) for gap in (r'\s{2,}|\t', narrow, r'(?<=[)\]])\s+'))
    return next((names for names in splits if len(names) == count), [])


def _first_data_row(rows: list[list[str]]) -> int:
    """Return where the run of mostly numeric rows begins, skipping numbers in a preamble."""
    numeric = [
        (count := sum(map(is_value, row))) >= 2 and 3 * count >= sum(map(bool, row)) for row in rows
    ]
    for i, row in enumerate(rows):
        follows = i + 2 >= len(rows) or any(
            numeric[j] and len(rows[j]) == len(row) for j in (i + 1, i + 2)
        )
        if numeric[i] and follows:
            return i
    return len(rows)


def _is_unit_row(row: list[str], above: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return len(_trimmed(above)) >= len(_trimmed(row)) and len(set(filled)) <= len(filled) - 2


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def split(line: str, delimiter: str) -> list[str]:
    """Cut one line into cells."""
    if '"' in line:
        try:
            return next(csv.reader([line.strip(' \n')], delimiter=delimiter, skipinitialspace=True))
        except (csv.Error, ValueError):
            return [line]
    return line.split() if delimiter == ' ' else line.rstrip('\n').split(delimiter)


def lines(path: Path) -> Iterator[str]:
    """Yield a file's lines, unpacked and decoded."""
    return itertools.chain.from_iterable(_batches(path))


def _batches(path: Path) -> Iterator[list[str]]:
    with open_text(path) as text:
        budget = unpacked_limit(path.stat().st_size)
        while block := text.read(BLOCK_CHARS):
            batch = io.StringIO(block + text.readline(MAX_LINE_CHARS + 1), '\n').readlines()
            sizes = np.fromiter(map(len, batch), int, len(batch))
            if sizes.max() > MAX_LINE_CHARS:
                raise InputError(f'{path}: a line is over the limit of {MAX_LINE_CHARS} characters')
            # Very short lines cost extra, so that a file of blank lines soon reaches the limit too.
            budget -= int(sizes.sum() + 50 * (sizes < 4).sum())
            if budget < 0:
                limit_mb = unpacked_limit(path.stat().st_size) >> 20
                raise InputError(f'{path}: holds more than the limit of {limit_mb} MB of text')
            # Only a file's last line can end in these characters.
            batch[-1] = batch[-1].rstrip('\x1a\0')
            yield batch


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open a file that may be gzipped, in any encoding. The caller limits how much it reads."""
    try:
        with path.open('rb') as file:
            is_gzipped = file.read(2) == b'\x1f\x8b'
        with gzip.open(path) if is_gzipped else path.open('rb') as file:
            encoding = detect_encoding(file.read(SNIFF_BYTES))
            file.seek(0)
            yield io.TextIOWrapper(file, encoding, errors='replace')
    except (OSError, EOFError, zlib.error, UnicodeError) as fault:
        raise InputError(f'{path}: {getattr(fault, "strerror", None) or fault}') from None


def _ends_in_newline(path: Path) -> bool:
    last = ''
    for last in lines(path):  # noqa: B007
        pass
    return last.endswith('\n')
