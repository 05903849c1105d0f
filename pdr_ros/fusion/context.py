"""What the sources share: the graph, the odometry, the frame of `map`, and each other."""

from __future__ import annotations

import dataclasses
from typing import TypeVar

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.fusion.frame import MapFrame
from pdr_ros.fusion.gnss.geodesy import Plane
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.backend import Backend
from pdr_ros.fusion.magnetic.signature import Signature
from pdr_ros.fusion.magnetic.survey.magnetic_map import MagneticMap
from pdr_ros.fusion.modes import Modes
from pdr_ros.fusion.odometry.path import OdometryPath, Pose
from pdr_ros.fusion.source import Relocation, Source
from pdr_ros.parameters import Config

S = TypeVar('S', bound=Source)
LEFT_GNSS = 'fusion: left GNSS for the map of the positions; set fusion.datum to use both'


class Context:
    """The state of the fusion that belongs to no single source."""

    def __init__(
        self, config: Config, health: Health, magnetic_map: MagneticMap | None, *, smooth: bool
    ) -> None:
        self.config = config
        self.health = health
        self.magnetic_map = magnetic_map
        self.smooth = smooth
        self.backend = Backend(config, keep=smooth or config.slam.closes_loops)
        self.odometry = OdometryPath(config)
        self.signature = Signature()
        self.modes = Modes(config.fusion)
        self.sources: list[Source] = []
        self.frame = MapFrame()
        if config.fusion.has_datum and config.map.north_known:
            self.frame.plane = Plane(*config.fusion.datum)
        self.left_frame: tuple[int, MapFrame] | None = None  # An earlier frame, and when it ended.
        self.relocations = 0
        self.rests_on_user = False  # Whether the estimate still rests on an `initialpose`.
        self.refusal = ''  # Why the last fix or position was refused, if it was.

    @property
    def pose(self) -> Pose:
        """The odometry at the present event."""
        return self.odometry.pose

    @property
    def map_origin(self) -> complex | None:
        """Where `map`'s origin lies in the graph, once there is a `map`. Loops always give one."""
        if self.frame.origin is not None or not self.config.slam.closes_loops:
            return self.frame.origin
        return self.start_position() if self.frame.is_from_gnss and self.backend.was_placed else 0j

    def source(self, kind: type[S]) -> S | None:
        """Return the source of a class, if it is enabled."""
        for source in self.sources:
            if type(source) is kind:
                return source
        return None

    def start_graph(self) -> None:
        """Begin the graph at the present event, unless it has begun."""
        self.backend.start(self.pose)

    def start_position(self) -> complex:
        """Return where `odom`'s origin lies in the graph."""
        offset = np.array([-self.backend.odom_xy])
        return complex(state.position_at(self.backend.head.mean[None], offset)[0][0])

    def relocate(self, relocation: Relocation) -> None:
        """Tell every source that the estimate has jumped."""
        self.relocations += 1
        self.odometry.is_placed = True
        for source in self.sources:
            source.on_relocation(relocation)

    def leave_gnss(self) -> None:
        """Give up a `map` that began at the first fixes, as a map of the user's own outranks it."""
        self.health.report('left gnss', LEFT_GNSS)
        self.left_frame = self.pose.t_ns, dataclasses.replace(self.frame)
        self.frame = MapFrame(origin=0j, stated_z_offset_m=self.frame.stated_z_offset_m)
        self.modes.forget_fixes()
        self.backend.leave_frame()
