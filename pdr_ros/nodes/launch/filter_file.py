"""Checks a parameter file for robot_localization, whose nodes run on in silence with a bad one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pdr_ros.core.text import read_text
from pdr_ros.errors import TOO_DEEP, InputError
from pdr_ros.parameters.files import MAX_BYTES, MAX_DEPTH, ROOT_KEY
from pdr_ros.pipeline.graph import Frames

INPUTS = ('odom0', 'pose0', 'twist0', 'imu0')
WILDCARDS = {'**': r'(/\w+)*', '*': r'/\w+'}


class FilterFrames(NamedTuple):
    """A filter's frame parameters, and a warning for each of the file's that they replace."""

    values: dict[str, str]
    warnings: list[str]

    @property
    def in_map(self) -> bool:
        """Whether the filter gives `map` → `odom`, rather than `odom` → `base_link`."""
        return self.values['world_frame'] == self.values['map_frame']


def read_node_values(path: Path, namespace: str, name: str) -> dict[str, Any]:
    """Return the values that a file gives to one node. Raise InputError if it gives none."""
    try:
        tree = yaml.safe_load(read_text(path, MAX_BYTES))
    except RecursionError:
        raise InputError(f'{path}: {TOO_DEEP}') from None
    except (yaml.YAMLError, ValueError) as fault:
        raise InputError(f'{path}: not valid YAML ({" ".join(str(fault).split())})') from None
    node = '/'.join(['', *filter(None, namespace.split('/')), name])
    values: dict[str, Any] = {}
    for address, section in _sections(tree, ()):
        parts = filter(None, '/'.join(address).split('/'))
        if re.fullmatch(''.join(WILDCARDS.get(p, f'/{re.escape(p)}') for p in parts), node):
            values |= section
    if not values:
        raise InputError(f"{path}: no '{ROOT_KEY}' are for {node}; put them under '/**/{name}'")
    return values


def read_filter_frames(path: Path, namespace: str, name: str, frames: Frames) -> FilterFrames:
    """Give a filter our frames, with the world that its file chooses. It must have an input."""
    given = read_node_values(path, namespace, name)
    if not any(given.get(topic) for topic in INPUTS):
        raise InputError(f"{path}: {name} has no input; add 'odom0: pdr/odom_now'")
    ours = {f'{role}_frame': frame for role, frame in frames._asdict().items()}
    theirs = {key: str(given.get(key, key.removesuffix('_frame'))) for key in ours}
    warnings = [
        f"{path}: {key} '{theirs[key]}' is replaced by ours, '{frame}'; set output.{key} instead"
        for key, frame in ours.items()
        if theirs[key] not in (frame, key.removesuffix('_frame'))
    ]
    worlds = {frames.map: frames.map, frames.odom: frames.odom}
    worlds |= {theirs['map_frame']: frames.map, theirs['odom_frame']: frames.odom}
    world = str(given.get('world_frame', theirs['odom_frame']))
    if world not in worlds:
        raise InputError(f"{path}: world_frame '{world}' is neither its map_frame nor odom_frame")
    return FilterFrames(ours | {'world_frame': worlds[world]}, warnings)


def _sections(tree: Any, address: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(tree, dict) and len(address) < MAX_DEPTH:
        for key, branch in tree.items():
            if key != ROOT_KEY:
                yield from _sections(branch, (*address, str(key)))
            elif isinstance(branch, dict):
                yield address, branch
