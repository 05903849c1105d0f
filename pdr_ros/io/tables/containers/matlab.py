"""Copies the variables of a MATLAB file into text tables, one for each length and clock."""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.io.limits import MAX_COLUMNS, unpacked_limit
from pdr_ros.io.tables.containers.copies import NamedTable

TIME = re.compile(r'(\w+_)?(t|ts)|(t|ts)_\w+|\w*(time|stamp)\w*', re.IGNORECASE)
RATE = re.compile(r'(\w+_)?(fs|freq\w*|(sampl\w*)?rate\w*)', re.IGNORECASE)
HEADER_BYTES = 128
COMPRESSED = 15
# A variable's name is preceded by the names of the structs that enclose it.
Variable = tuple[tuple[str, ...], Array]


def tables_of_mat(path: Path) -> Iterator[NamedTable]:
    """Yield each table's name and rows. A matrix of three columns or rows is x, y and z."""
    import scipy.io

    _check_unpacked_size(path)
    variables = list(_variables(scipy.io.loadmat(path, simplify_cells=True), ()))
    rates = [v.item() for names, v in variables if v.size == 1 and RATE.fullmatch(names[-1])]
    preamble = [[f'// rate: {rates[0]} Hz']] if len(set(rates)) == 1 else []
    if not (groups := _groups([(names, v) for names, v in variables if len(v) > 4])):
        raise InputError(
            f'{path}: holds no arrays of samples; write a table or timetable out as CSV instead'
        )
    for group in groups:
        header = [column for names, values in group for column in _columns(names, values)]
        unnamed = len(group) == 1 and len(header) > 3
        values = [column for _, matrix in group for column in matrix.T]
        blocks = range(0, len(values[0]), 10_000)
        rows = (zip(*(v[i : i + 10_000].tolist() for v in values)) for i in blocks)
        name = '_'.join(next((n for n, _ in group if not TIME.fullmatch(n[-1])), group[0][0]))
        yield name, chain(preamble, [] if unnamed else [header], chain.from_iterable(rows))


def _check_unpacked_size(path: Path) -> None:
    """Refuse a file that unpacks beyond the limit, before SciPy loads it into memory."""
    remaining = limit = unpacked_limit(path.stat().st_size)
    with path.open('rb') as file:
        header = file.read(HEADER_BYTES)
        if header.startswith(b'MATLAB 7.3'):
            raise InputError(f"{path}: is of MATLAB's version 7.3; save it with -v7")
        while len(tag := file.read(8)) == 8:
            kind, size = struct.unpack('<II' if header.endswith(b'IM') else '>II', tag)
            end = file.tell() + size
            inflater = zlib.decompressobj()
            while kind == COMPRESSED and (block := file.read(min(end - file.tell(), 1 << 14))):
                if (remaining := remaining - len(inflater.decompress(block))) < 0:
                    raise InputError(f'{path}: unpacks to more than the limit of {limit >> 20} MB')
            file.seek(end)


def _variables(tree: dict[str, Any], parents: tuple[str, ...]) -> Iterator[Variable]:
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from _variables(value, (*parents, name))
        elif not name.startswith('__') and not isinstance(value, list):
            values = np.atleast_2d(value)
            if values.dtype.kind in 'iuf' and values.ndim == 2 and min(values.shape) <= MAX_COLUMNS:
                yield (*parents, name), values if len(values) >= values.shape[1] else values.T


def _groups(variables: list[Variable]) -> list[list[Variable]]:
    """Group variables by length, and also by struct if several clocks have that length."""
    clocks = [len(values) for names, values in variables if TIME.fullmatch(names[-1])]
    groups: dict[tuple[Any, ...], list[Variable]] = {}
    for names, values in variables:
        parent = names[:-1] if clocks.count(len(values)) > 1 else ()
        groups.setdefault((len(values), parent), []).append((names, values))
    return list(groups.values())


def _columns(names: tuple[str, ...], values: Array) -> list[str]:
    name = '_'.join(names) if len(names[-1]) != 2 else names[-1]
    count = values.shape[1]
    if count > 1:
        return [f'{name}_{"xyz"[k] if count == 3 else k + 1}' for k in range(count)]
    if TIME.fullmatch(names[-1]):
        return [names[-1] if re.search('time|stamp', names[-1].lower()) else f'time_{names[-1]}']
    return [name if names[-1] in 'xyz' else names[-1]]
