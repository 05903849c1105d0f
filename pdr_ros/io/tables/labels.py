"""Reads a recording's annotations, `meta.json` and `labels.csv`.

Only evaluation and training read these; no estimator does.
"""

from __future__ import annotations

import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.core.text import read_text
from pdr_ros.errors import TOO_DEEP, InputError, suggestion
from pdr_ros.io.tables.text.cells import BadCell, NumberParser
from pdr_ros.io.tables.text.delimited import lines, split
from pdr_ros.records import Motion

MAX_META_BYTES = 1 << 20
MOTIONS = {motion.name.lower(): motion for motion in Motion}


@dataclass(frozen=True)
class Meta:
    """What `meta.json` says of a recording. A field that it lacks is empty or None."""

    subject: str = ''
    credit: str = ''
    height_m: float | None = None
    distance_m: float | None = None
    steps: float | None = None
    closed_loop: bool = False
    may_train: bool = True


def read_meta(folder: Path) -> Meta:
    """Read a recording's `meta.json`, if it has one."""
    path = folder / 'meta.json'
    if not path.is_file():
        return Meta()
    try:
        tree = json.loads(read_text(path, MAX_META_BYTES))
        truth = tree.get('truth') or {}
        return Meta(
            subject=str(tree.get('subject') or ''),
            credit=str(tree.get('credit') or ''),
            height_m=_positive(tree.get('height_m')),
            distance_m=_positive(truth.get('distance_m')),
            steps=_positive(truth.get('steps') or truth.get('strides')),
            closed_loop=bool(truth.get('closed_loop')),
            may_train=tree.get('train') is not False,
        )
    except RecursionError:
        raise InputError(f'{path}: {TOO_DEEP}') from None
    except (ValueError, TypeError, AttributeError) as fault:
        raise InputError(f'{path}: cannot be read ({fault})') from None


def format_labels(t_s: Array, motions: Array) -> str:
    """Return `labels.csv` for steps at these times."""
    rows = (f'{t:.3f},{Motion(m).name.lower()}\n' for t, m in zip(t_s.tolist(), motions.tolist()))
    return 't,motion\n' + ''.join(rows)


def read_labels(folder: Path) -> tuple[Array, Array]:
    """Read times and motions from `labels.csv`; both are empty if there is none."""
    path = folder / 'labels.csv'
    if not path.is_file():
        return np.zeros(0), np.zeros(0, int)
    filled = (line.lower() for line in lines(path) if line.strip(',; \t\n') and line[0] != '#')
    rows = list(itertools.dropwhile(lambda line: 'motion' not in line, filled)) or ['']
    delimiter = max(',;\t', key=rows[0].count)
    header, *cells = [[cell.strip() for cell in split(row, delimiter)] for row in rows]
    if not {'t', 'motion'} <= set(header) or any(len(row) < len(header) for row in cells):
        raise InputError(f'{path}: needs the columns t and motion in every row')
    names = [row[header.index('motion')].replace(' ', '_') for row in cells]
    if unknown := set(names) - MOTIONS.keys():
        name = min(unknown)
        raise InputError(f"{path}: the motion '{name}' is unknown; {suggestion(name, MOTIONS)}")
    try:
        t_s = NumberParser()([row[header.index('t')] for row in cells])
    except BadCell as bad:
        raise InputError(f'{path}: {bad}') from None
    order = np.argsort(t_s)[: np.isfinite(t_s).sum()]
    return t_s[order], np.array([MOTIONS[name] for name in names], int)[order]


def _positive(value: Any) -> float | None:
    return float(value) if value is not None and 0 < float(value) < math.inf else None
