"""Reads and writes ROS parameter files, which include presets and calibrations."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import yaml

from pdr_ros.core.text import read_text
from pdr_ros.errors import TOO_DEEP, InputError, suggestion

MAX_BYTES = 1 << 20
MAX_DEPTH = 8
MAX_VALUES = 10_000
ROOT_KEY = 'ros__parameters'
WILDCARDS = {'**': r'(/\w+)*', '*': r'/\w+'}


def preset_folder() -> Path:
    """Return where the presets are: inside an installed package, or beside it in a clone."""
    package = Path(__file__).parents[1]
    return package / 'config' if (package / 'config').is_dir() else package.parent / 'config'


def presets() -> list[str]:
    """Return the names of the presets."""
    return sorted(path.stem for path in preset_folder().glob('*.yaml'))


def preset_path(name: str) -> Path:
    """Return the parameter file of a preset."""
    if name not in presets():
        raise InputError(f"there is no preset '{name}'; {suggestion(name, presets())}")
    return preset_folder() / f'{name}.yaml'


def read_parameter_file(
    path: Path, is_foreign: Callable[[str, dict[str, Any]], bool] | None = None
) -> dict[str, Any]:
    """Return a file's values by dotted name, regardless of the nodes that it addresses.

    A section is left out if `is_foreign` returns True for its address and values. If that applies
    to every section, all are kept: the file was given by mistake, and its unknown names will cause
    an error that says so.
    """
    sections = read_sections(path)
    our_sections = [
        section
        for address, section in sections.items()
        if not (is_foreign and is_foreign(address.lower(), dict(section)))
    ]
    values: dict[str, Any] = {}
    for name, value in chain.from_iterable(our_sections or sections.values()):
        if name in values and values[name] != value:
            raise InputError(f'{path}: {name} has two values; give each walker a file of its own')
        values[name] = value
    return values


def read_values_for_nodes(path: Path, nodes: Sequence[str]) -> dict[str, Any]:
    """Return the values that a file gives to any of these nodes, named in full.

    As in ROS, a later section overrides an earlier one. The nodes share one configuration, so
    InputError is raised if sections for different nodes contradict each other.
    """
    values: dict[str, Any] = {}
    recipients: dict[str, set[str]] = {}
    for address, section in read_sections(path).items():
        addressed = {node for node in nodes if addresses_node(address, node)}
        if not addressed:
            continue
        for name, value in section:
            if name in values and values[name] != value and not addressed & recipients[name]:
                raise InputError(f'{path}: {name} has two values, but the nodes must share one')
            values[name] = value
            recipients.setdefault(name, set()).update(addressed)
    return values


def addresses_node(address: str, node: str) -> bool:
    """Return whether a section's address matches a node's full name, by the rules of ROS.

    `*` stands for one part of a name, and `**` for any number of parts. An address without a
    leading slash starts at the root too. Values outside any section are for every node.
    """
    if not address:
        return True
    parts = filter(None, address.split('/'))
    pattern = ''.join(WILDCARDS.get(part, f'/{re.escape(part)}') for part in parts)
    return re.fullmatch(pattern, node) is not None


def full_name(*parts: str) -> str:
    """Join namespaces, and perhaps a node's name, into a name that starts with a slash."""
    return '/' + '/'.join(filter(None, '/'.join(parts).split('/')))


def read_sections(path: Path) -> dict[str, list[tuple[str, Any]]]:
    """Return the dotted names and the values of each section of a file, by its address."""
    try:
        tree = yaml.safe_load(expand_tabs(read_text(path, MAX_BYTES)))
    except RecursionError:
        raise InputError(f'{path}: {TOO_DEEP}') from None
    except (yaml.YAMLError, ValueError) as fault:
        mark = getattr(fault, 'problem_mark', None)
        location = f'line {mark.line + 1}: ' if mark else ''
        cause = getattr(fault, 'problem', None) or 'unreadable'
        raise InputError(f'{path}: {location}not valid YAML ({cause})') from None
    if not isinstance(tree, dict):
        raise InputError(f"{path}: not a parameter file; it needs lines like 'user.height_m: 1.8'")
    sections: dict[str, list[tuple[str, Any]]] = {}
    for count, (keys, value) in enumerate(_leaves(tree, ())):
        if count > MAX_VALUES:
            raise InputError(f'{path}: more than {MAX_VALUES} values')
        address = ''
        lower_keys = [key.lower() for key in keys]
        if ROOT_KEY in lower_keys:
            root_index = lower_keys.index(ROOT_KEY)
            address = '/'.join(keys[:root_index])
            keys = keys[root_index + 1 :]
        elif 'ros_parameters' in lower_keys:
            raise InputError(f"{path}: 'ros_parameters' is unknown; did you mean '{ROOT_KEY}'?")
        section = sections.setdefault(address, [])
        name = '.'.join(keys)
        if name:
            # Letter case matters only in the name of a topic.
            section.append((name if name.startswith('qos_overrides') else name.lower(), value))
    return sections


def format_parameter_file(values: Mapping[str, Any], comment: str) -> str:
    """Return the text of a file that gives every node these values."""
    plain = {
        name: list(value) if isinstance(value, tuple) else value for name, value in values.items()
    }
    tree = {'/**': {ROOT_KEY: plain}}
    body = yaml.safe_dump(tree, default_flow_style=False, sort_keys=False)
    return ''.join(f'# {line}\n' for line in comment.splitlines()) + body


def expand_tabs(text: str) -> str:
    """Replace tabs with spaces, because YAML forbids tabs but editors insert them.

    In a file that also indents by two spaces, a tab stands for two levels.
    """
    return text.expandtabs(4 if '\n  ' in text else 2)


def _leaves(
    tree: dict[Any, Any], parents: tuple[str, ...]
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each value with its path of keys."""
    for key, value in tree.items():
        keys = (*parents, str(key).strip())
        if isinstance(value, dict) and len(keys) < MAX_DEPTH:
            yield from _leaves(value, keys)
        elif isinstance(value, (dict, list)) and any(
            isinstance(item, (dict, list)) for item in value
        ):
            yield keys, 'a nested list'
        else:
            yield keys, value
