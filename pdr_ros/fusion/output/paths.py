"""The whole walk as the graph now has it, with its loops, for RViz and the report."""

from __future__ import annotations

import numpy as np

from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph import state
from pdr_ros.fusion.graph.factors.loop import LOOP
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.records import EMPTY, GlobalPaths

# Drawing costs by the graph's size, so a large graph waits for more keyframes in between.
LEAST_WAIT = 3
KEYFRAMES_PER_WAIT = 50


class PathMaker:
    """Draws the graph's path while loops close. Each path replaces the last."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._is_on = context.config.slam.closes_loops
        self._waited = 0
        self._newest = EMPTY['global_paths']
        if self._is_on:
            self._note_loops(0)

    def add_keyframe(self) -> None:
        """Count a keyframe, and draw the path if it is time to."""
        if not self._is_on or self._context.smooth:
            return
        self._waited += 1
        if self._waited >= max(LEAST_WAIT, self._context.backend.graph.size / KEYFRAMES_PER_WAIT):
            self._waited = 0
            self.draw()

    def draw(self, solved: Problem | None = None) -> None:
        """Draw the graph as it stands, or as it was solved whole."""
        context = self._context
        if not (self._is_on and context.backend.is_started):
            return
        whole = solved or context.backend.graph.whole()
        keyframes = whole.keyframes
        position = state.position_of(whole.x) - (context.map_origin or 0j)
        frame = context.frame
        z_offset_m = frame.stated_z_offset_m if frame.is_from_gnss else whole.x[:, state.Z_OFFSET]
        yaw = state.wrap_all(keyframes['yaw'] + whole.x[:, state.YAW_STATES].sum(axis=1))
        path = np.column_stack((position.real, position.imag, keyframes['z'] + z_offset_m, yaw))
        loops = whole.factors.get(LOOP, LOOP.row()[:0])
        ends = path[loops['key'][loops['weight'] > 0], :3]
        self._note_loops(len(ends))
        count = min(len(path), context.config.output.path_length)
        shown = np.linspace(0, len(path) - 1, count).round().astype(int)
        self._newest = GlobalPaths.of(
            context.pose.t_ns, stamps=keyframes['t_ns'][shown], path=path[shown], loops=ends
        )

    def take(self) -> GlobalPaths:
        """Return the path, if there is a new one."""
        newest = self._newest
        self._newest = EMPTY['global_paths']
        return newest

    def _note_loops(self, count: int) -> None:
        self._context.health.notes['loop closures'] = f'on, {count} in force'
