"""Sets values in a parameter file, and leaves its comments and layout as they are."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import ruamel.yaml
import yaml

from pdr_ros.core.text import read_text
from pdr_ros.errors import InputError
from pdr_ros.parameters import is_ours
from pdr_ros.parameters.files import MAX_BYTES, ROOT_KEY, without_tabs


class _Representer(ruamel.yaml.RoundTripRepresenter):
    """Writes 1.0e-05, since to a reader of YAML 1.1, 1e-05 is a text."""


_Representer.add_representer(
    float,
    lambda self, value: self.represent_scalar(
        'tag:yaml.org,2002:float', yaml.safe_dump(value).split()[0]
    ),
)


def edited(path: Path, values: Mapping[str, Any]) -> str:
    """Return the file's text with these values: where they stood, or else after our others."""
    editor, text = ruamel.yaml.YAML(), without_tabs(read_text(path, MAX_BYTES))
    editor.Representer, editor.preserve_quotes, editor.width = _Representer, True, 4096
    try:
        tree = editor.load(text)
    except ruamel.yaml.YAMLError as fault:
        raise InputError(f'{path}: cannot be edited ({getattr(fault, "problem", fault)})') from None
    sections = list(_sections(tree))
    if not sections:  # a bare list of values, which a launch file could not load
        tree = {'/**': {ROOT_KEY: tree}}
        sections = list(_sections(tree))
    ours = [s for s in sections if any(is_ours(name) for name, _, _ in _leaves(s))]
    if not ours or ('/**' in tree and ROOT_KEY in tree['/**']):
        ours.insert(0, tree.setdefault('/**', {}).setdefault(ROOT_KEY, {}))
    for name, value in values.items():
        places = [(at, key) for s in ours for found, at, key in _leaves(s) if found == name]
        for at, key in places or [(ours[0], name)]:
            _set(at, key, value)
    editor.dump(tree, written := io.StringIO())
    return written.getvalue()


def _set(at: Any, key: Any, value: Any) -> None:
    if isinstance(value, list) and isinstance(at.get(key), list) and len(at[key]) == len(value):
        for index, item in enumerate(value):  # its items may have comments of their own
            at[key][index] = item
    else:
        at[key] = value


def _sections(tree: Any) -> Iterator[Any]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from [value] if str(key).strip().lower() == ROOT_KEY else _sections(value)


def _leaves(tree: Any, above: str = '') -> Iterator[tuple[str, Any, Any]]:
    for key, value in tree.items():
        name = above + str(key).strip().lower()
        yield from _leaves(value, f'{name}.') if isinstance(value, dict) else [(name, tree, key)]
