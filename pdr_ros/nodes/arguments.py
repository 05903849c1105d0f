"""Reads a node's command line for what rcl does not tell, and mends what rcl would refuse."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import yaml

from pdr_ros.core.text import read_text
from pdr_ros.errors import InputError
from pdr_ros.parameters.files import MAX_BYTES

NUMBER = re.compile(r'[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?')


def parameter_files(arguments: Sequence[str]) -> list[Path]:
    """Return the files given with `--params-file`."""
    return [Path(value) for flag, value in pairwise(arguments) if flag == '--params-file']


def remapped(arguments: Sequence[str]) -> set[str]:
    """Return the names that a rule remaps, even if to themselves."""
    return {rule.split(':=')[0] for flag, rule in pairwise(arguments) if flag in ('-r', '--remap')}


def mended(arguments: Sequence[str], folder: Path) -> list[str]:
    """Return arguments without lists like `[48, 11.5, 0]`. Mended files are put in `folder`."""
    result = list(arguments)
    for place, (flag, value) in enumerate(pairwise(arguments), 1):
        if flag in ('-p', '--param'):
            name, sign, text = value.partition(':=')
            result[place] = name + sign + _with_even_lists(text)
        elif flag == '--params-file':
            try:
                text = read_text(Path(value), MAX_BYTES) if Path(value).is_file() else ''
            except InputError:
                continue  # rcl will say what is wrong
            if (even := _with_even_lists(text)) != text:
                copy = folder / f'{place}-{Path(value).name}'
                copy.write_text(even, encoding='utf-8')
                result[place] = str(copy)
    return result


def _with_even_lists(text: str) -> str:
    """Write `.0` after each integer that shares a list with a float, and change nothing else."""
    ends: list[int] = []
    numbers: list[yaml.ScalarEvent] = []
    try:
        for event in yaml.parse(text):
            if isinstance(event, yaml.SequenceStartEvent):
                numbers = []
            elif isinstance(event, yaml.ScalarEvent):
                if not event.style and NUMBER.fullmatch(event.value):
                    numbers.append(event)
            elif isinstance(event, yaml.SequenceEndEvent):
                whole = [n for n in numbers if n.value.lstrip('+-').isdigit()]
                if len(whole) < len(numbers):
                    ends += [n.end_mark.index for n in whole if n.end_mark]
                numbers = []
    except yaml.YAMLError:
        return text
    return '.0'.join(text[start:end] for start, end in pairwise([0, *ends, len(text)]))
