"""The whole walk as the graph now has it, with its loops, for RViz and the report."""

from __future__ import annotations

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.factors.loop import LOOP
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.localizer import Localizer
from pdr_ros.parameters import Config
from pdr_ros.records import EMPTY, GlobalPaths

LEAST_WAIT, KEYFRAMES_PER_WAIT = 3, 50  # drawing costs by the graph's size


class PathMaker:
    """Makes the graph's path, for display.

    Each path replaces the last, so only the newest is given out.
    """

    def __init__(self, config: Config, health: Health) -> None:
        self._most, self._health = config.output.path_length, health
        self._waited, self._newest = 0, EMPTY['global_paths']
        if config.slam.closes_loops:
            self._note(0)

    def follow(self, localizer: Localizer) -> None:
        """Take a keyframe, and draw the path if it is time to."""
        self._waited += 1
        if self._waited >= max(LEAST_WAIT, localizer.backend.graph.size / KEYFRAMES_PER_WAIT):
            self._waited = 0
            self.draw(localizer)

    def draw(self, localizer: Localizer, solved: Problem | None = None) -> None:
        """Draw the graph as it stands, or as it was solved whole."""
        whole = solved or localizer.backend.graph.whole()
        keyframes, x = whole.keyframes, whole.x
        place = state.position_of(x) - (localizer.map_origin or 0j)
        z = keyframes['z'] + (
            localizer.stated_z_offset_m if localizer.by_gnss else x[:, state.Z_OFFSET]
        )
        yaw = state.wrap_all(keyframes['yaw'] + x[:, state.YAW_STATES].sum(axis=1))
        path = np.column_stack((place.real, place.imag, z, yaw))
        loops = whole.factors.get(LOOP, LOOP.row()[:0])
        ends = path[loops['key'][loops['weight'] > 0], :3]
        self._note(len(ends))
        shown = np.linspace(0, len(path) - 1, min(len(path), self._most)).round().astype(int)
        self._newest = GlobalPaths.of(
            localizer.pose.t_ns, stamps=keyframes['t_ns'][shown], path=path[shown], loops=ends
        )

    def take(self) -> GlobalPaths:
        """Return the path, if there is a new one."""
        newest, self._newest = self._newest, EMPTY['global_paths']
        return newest

    def _note(self, count: int) -> None:
        self._health.notes['loop closures'] = f'on, {count} in force'
