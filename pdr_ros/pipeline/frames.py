"""Names the frames of a walker."""

from __future__ import annotations

from typing import NamedTuple

from pdr_ros.parameters import Config


class Frames(NamedTuple):
    """The names of one walker's frames."""

    map: str
    odom: str
    base_link: str


def frames_of(config: Config, namespace: str) -> Frames:
    """Return the frame names, with the namespace before each one that the user did not set.

    The prefix keeps several walkers apart. With a datum or a magnetic map, all walkers share `map`,
    so it gets no prefix.
    """
    output = config.output
    prefix = namespace.strip('/')
    map_is_shared = config.fusion.has_datum or config.slam.map_file
    names = []
    for role in Frames._fields:
        name = getattr(output, f'{role}_frame')
        is_set = name != role or f'output.{role}_frame' in config.explicit_names
        is_shared = role == 'map' and map_is_shared
        needs_prefix = prefix and output.prefix_frames and not is_set and not is_shared
        names.append(f'{prefix}/{name}' if needs_prefix else name)
    return Frames(*names)
