"""Checks a parameter file for robot_localization, whose nodes do not complain about a bad one."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pdr_ros.core.text import read_text
from pdr_ros.errors import TOO_DEEP, InputError
from pdr_ros.parameters.files import MAX_BYTES, MAX_DEPTH, ROOT_KEY, addresses_node, full_name
from pdr_ros.pipeline.frames import Frames

INPUTS = ('odom0', 'pose0', 'twist0', 'imu0')


class FilterFrames(NamedTuple):
    """A filter's frame parameters, and a warning for each value of the file that they replace."""

    values: dict[str, str]
    warnings: list[str]

    @property
    def in_map(self) -> bool:
        """Whether the filter publishes `map` → `odom`, rather than `odom` → `base_link`."""
        return self.values['world_frame'] == self.values['map_frame']


def read_node_values(path: Path, namespace: str, name: str) -> dict[str, Any]:
    """Return the values that a file gives to one node. Raise InputError if it gives none."""
    try:
        tree = yaml.safe_load(read_text(path, MAX_BYTES))
    except RecursionError:
        raise InputError(f'{path}: {TOO_DEEP}') from None
    except (yaml.YAMLError, ValueError) as fault:
        raise InputError(f'{path}: not valid YAML ({" ".join(str(fault).split())})') from None
    node = full_name(namespace, name)
    values: dict[str, Any] = {}
    for address, section in _sections(tree, ()):
        if addresses_node('/'.join(address), node):
            values |= section
    if not values:
        raise InputError(f"{path}: no '{ROOT_KEY}' are for {node}; put them under '/**/{name}'")
    return values


def read_filter_frames(path: Path, namespace: str, name: str, frames: Frames) -> FilterFrames:
    """Return frame parameters that make a filter use our frames.

    Its file chooses whether the world frame is `map` or `odom`. Raise InputError if the file
    chooses neither, or gives the filter no input.
    """
    file_values = read_node_values(path, namespace, name)
    if not any(file_values.get(topic) for topic in INPUTS):
        raise InputError(f"{path}: {name} has no input; add 'odom0: pdr/odom_now'")
    our_frames = {f'{role}_frame': frame for role, frame in frames._asdict().items()}
    file_frames = {key: str(file_values.get(key, key.removesuffix('_frame'))) for key in our_frames}
    warnings = [
        f"{path}: {key} '{file_frames[key]}' is replaced by ours, '{frame}'; "
        f'set output.{key} instead'
        for key, frame in our_frames.items()
        if file_frames[key] not in (frame, key.removesuffix('_frame'))
    ]
    # The file may name the world frame by our name for it, or by its own.
    world_frames = {frames.map: frames.map, frames.odom: frames.odom}
    world_frames |= {file_frames['map_frame']: frames.map, file_frames['odom_frame']: frames.odom}
    world = str(file_values.get('world_frame', file_frames['odom_frame']))
    if world not in world_frames:
        raise InputError(f"{path}: world_frame '{world}' is neither its map_frame nor odom_frame")
    return FilterFrames(our_frames | {'world_frame': world_frames[world]}, warnings)


def _sections(tree: Any, address: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each `ros__parameters` mapping, with the keys that lead to it."""
    if isinstance(tree, dict) and len(address) < MAX_DEPTH:
        for key, branch in tree.items():
            if key != ROOT_KEY:
                yield from _sections(branch, (*address, str(key)))
            elif isinstance(branch, dict):
                yield address, branch
