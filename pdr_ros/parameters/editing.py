"""Sets values in a parameter file, and leaves its comments and layout as they are."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import ruamel.yaml
import yaml

from pdr_ros.core.text import read_text
from pdr_ros.errors import InputError
from pdr_ros.parameters import is_estimator_parameter
from pdr_ros.parameters.files import MAX_BYTES, ROOT_KEY, expand_tabs


class _Entry(NamedTuple):
    """The location of a parameter in a YAML tree. Its value is `parent[key]`."""

    name: str  # This is the full dotted name, in lower case.
    parent: Any
    key: Any


class _Representer(ruamel.yaml.RoundTripRepresenter):
    """Writes floats like 1.0e-05, because a YAML 1.1 parser reads 1e-05 as a string."""


_Representer.add_representer(
    float,
    lambda self, value: self.represent_scalar(
        'tag:yaml.org,2002:float', yaml.safe_dump(value).split()[0]
    ),
)


def text_with_values(path: Path, values: Mapping[str, Any]) -> str:
    """Return the file's text with these values set.

    A parameter that the file already has is changed in place. A new one is appended to the section
    for all nodes or, if there is none, to the estimator's first section.
    """
    text = expand_tabs(read_text(path, MAX_BYTES))
    editor = ruamel.yaml.YAML()
    editor.Representer = _Representer
    editor.preserve_quotes = True
    editor.width = 4096
    try:
        tree = editor.load(text)
    except ruamel.yaml.YAMLError as fault:
        raise InputError(f'{path}: cannot be edited ({getattr(fault, "problem", fault)})') from None
    sections = list(_sections(tree))
    if not sections:
        # The file holds bare values, which a launch file could not load without a section.
        tree = {'/**': {ROOT_KEY: tree}}
        sections = list(_sections(tree))
    our_sections = [
        section
        for section in sections
        if any(is_estimator_parameter(entry.name) for entry in _entries(section))
    ]
    if not our_sections or ('/**' in tree and ROOT_KEY in tree['/**']):
        our_sections.insert(0, tree.setdefault('/**', {}).setdefault(ROOT_KEY, {}))
    for name, value in values.items():
        existing = [
            entry for section in our_sections for entry in _entries(section) if entry.name == name
        ]
        for entry in existing or [_Entry(name, parent=our_sections[0], key=name)]:
            _set_value(entry, value)
    output = io.StringIO()
    editor.dump(tree, output)
    return output.getvalue()


def _set_value(entry: _Entry, value: Any) -> None:
    old_value = entry.parent.get(entry.key)
    if isinstance(value, list) and isinstance(old_value, list) and len(old_value) == len(value):
        # The items are replaced one by one, because they may have comments of their own.
        for index, item in enumerate(value):
            old_value[index] = item
    else:
        entry.parent[entry.key] = value


def _sections(tree: Any) -> Iterator[Any]:
    """Yield each mapping that lies under a `ros__parameters` key."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from [value] if str(key).strip().lower() == ROOT_KEY else _sections(value)


def _entries(tree: Any, prefix: str = '') -> Iterator[_Entry]:
    """Yield each parameter of a section, whether its name is nested or dotted."""
    for key, value in tree.items():
        name = prefix + str(key).strip().lower()
        if isinstance(value, dict):
            yield from _entries(value, f'{name}.')
        else:
            yield _Entry(name, tree, key)
