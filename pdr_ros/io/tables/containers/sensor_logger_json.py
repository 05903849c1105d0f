"""Turns Sensor Logger's JSON export into the tables of its CSV export."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, NamedTuple

from pdr_ros.errors import InputError
from pdr_ros.io.limits import MAX_LINE_CHARS, unpacked_limit
from pdr_ros.io.tables.containers.copies import NamedTable
from pdr_ros.io.tables.text.delimited import open_text

SENSORS = re.compile(
    r'(TotalAcceleration|Accelerometer|Gravity|Gyroscope|Magnetometer|Barometer|Location|Metadata)'
    r'(Uncalibrated)?|(Watch|Wrist|Headphone)\w{0,20}'
)
SEPARATOR = re.compile(r'[\s,]*')


class _SensorRows(NamedTuple):
    """One sensor's column names, and the temporary file that collects its rows."""

    keys: list[str]
    file: IO[str]


def is_json(path: Path) -> bool:
    """Tell whether a file begins like a JSON list of objects or of lists."""
    with open_text(path) as text:
        return re.match(r'\s*\[\s*[{\[]', text.read(200)) is not None


def tables_of_json(path: Path) -> Iterator[NamedTable]:
    """Yield a table for each sensor. Rows are buffered on disk, as they come in any order."""
    with ExitStack() as stack:
        tables: dict[str, _SensorRows] = {}
        for entry in _entries(path):
            if SENSORS.fullmatch(name := str(entry.pop('sensor', ''))) and len(tables) < 50:
                if name not in tables:
                    tables[name] = _SensorRows(
                        list(entry), stack.enter_context(tempfile.TemporaryFile('w+'))
                    )
                    print(json.dumps(list(entry)), file=tables[name].file)
                table = tables[name]
                print(json.dumps([entry.get(key) for key in table.keys]), file=table.file)
        if not tables.keys() - {'Metadata'}:
            raise InputError(f"{path}: is JSON, but holds no sensor in Sensor Logger's form")
        for name, (_, file) in tables.items():
            file.seek(0)
            yield name, map(json.loads, file)


def _entries(path: Path) -> Iterator[dict[str, Any]]:
    decoder = json.JSONDecoder(parse_float=str)
    with open_text(path) as file:
        text = file.read(MAX_LINE_CHARS).lstrip()
        position = 1
        remaining = unpacked_limit(path.stat().st_size)
        while True:
            if len(text) - position < MAX_LINE_CHARS and (more := file.read(10 * MAX_LINE_CHARS)):
                text = text[position:] + more
                position = 0
                remaining = remaining - len(more)
            if remaining < 0:
                raise InputError(f'{path}: unpacks to more than the limit')
            position = SEPARATOR.match(text, position).end()  # type: ignore[union-attr]
            if text[position : position + 1] == ']':
                return
            entry, position = decoder.raw_decode(text, position)
            yield entry if isinstance(entry, dict) else {}
