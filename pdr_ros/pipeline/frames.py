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
    """Return the frame names, with the namespace before each one that has its default name.

    The prefix keeps several walkers apart. With a datum or a magnetic map, all walkers share `map`,
    so it gets no prefix.
    """
    output = config.output
    prefix = namespace.strip('/')
    names = [output.map_frame, output.odom_frame, output.base_link_frame]
    map_is_shared = config.fusion.has_datum or config.slam.map_file
    for i, default in enumerate(Frames._fields):
        is_shared = default == 'map' and map_is_shared
        if prefix and output.prefix_frames and not is_shared and names[i] == default:
            names[i] = f'{prefix}/{default}'
    return Frames(*names)
