"""Reads from a node's command line what rcl does not expose, and fixes lists that rcl refuses."""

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


def remapped_names(arguments: Sequence[str]) -> set[str]:
    """Return the names that have a remapping rule, even one that maps a name to itself."""
    return {rule.split(':=')[0] for flag, rule in pairwise(arguments) if flag in ('-r', '--remap')}


def fix_mixed_lists(arguments: Sequence[str], folder: Path) -> list[str]:
    """Return the arguments with all numbers of a mixed list, such as `[48, 11.5, 0]`, as floats.

    rcl refuses a list that mixes integers and floats. A parameter file that has one is replaced by
    a corrected copy in `folder`.
    """
    result = list(arguments)
    for index, (flag, value) in enumerate(pairwise(arguments), 1):
        if flag in ('-p', '--param'):
            name, separator, text = value.partition(':=')
            result[index] = name + separator + _promote_integers(text)
        elif flag == '--params-file':
            try:
                text = read_text(Path(value), MAX_BYTES) if Path(value).is_file() else ''
            except InputError:
                continue  # The file is left for rcl, which will report what is wrong.
            corrected = _promote_integers(text)
            if corrected != text:
                copy = folder / f'{index}-{Path(value).name}'
                copy.write_text(corrected, encoding='utf-8')
                result[index] = str(copy)
    return result


def _promote_integers(text: str) -> str:
    """Write `.0` after each integer that shares a list with a float, and change nothing else."""
    integer_ends: list[int] = []
    numbers: list[yaml.ScalarEvent] = []
    try:
        for event in yaml.parse(text):
            if isinstance(event, yaml.SequenceStartEvent):
                numbers = []
            elif isinstance(event, yaml.ScalarEvent):
                if not event.style and NUMBER.fullmatch(event.value):
                    numbers.append(event)
            elif isinstance(event, yaml.SequenceEndEvent):
                integers = [number for number in numbers if number.value.lstrip('+-').isdigit()]
                if len(integers) < len(numbers):
                    integer_ends += [
                        number.end_mark.index for number in integers if number.end_mark
                    ]
                numbers = []
    except yaml.YAMLError:
        return text
    return '.0'.join(text[start:end] for start, end in pairwise([0, *integer_ends, len(text)]))
