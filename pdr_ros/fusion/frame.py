"""Where `map` lies in the graph's own frame, and on the Earth."""

from __future__ import annotations

from dataclasses import dataclass

from pdr_ros.fusion.gnss.geodesy import Plane


@dataclass
class MapFrame:
    """The relation of `map` to the frame in which the graph works.

    With fixes and no datum, the graph works in the plane at the first fix and in heights above the
    sea, whereas `map` begins where the walk does. Otherwise the two frames are the same.
    """

    plane: Plane | None = None  # It is None while the place on the Earth is unknown.
    origin: complex | None = None  # The origin of `map` in the graph, once that is settled.
    is_from_gnss: bool = False  # Whether only fixes without a datum define `map`.
    stated_z_offset_m: float = 0.0  # From `odom`'s height to `map`'s, in that case.
