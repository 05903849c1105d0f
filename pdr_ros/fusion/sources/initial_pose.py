"""The initial pose: a user states where the walker is, and which way they face."""

from __future__ import annotations

import math

import numpy as np

from pdr_ros.fusion.graph.backend import ANY_HEIGHT, ANY_POSE
from pdr_ros.fusion.graph.factors.height import HEIGHT
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.source import Event, Relocation, Row, Source
from pdr_ros.fusion.sources.floors import FloorSource
from pdr_ros.fusion.sources.stated_yaws import StatedYawSource
from pdr_ros.fusion.sources.walls import WallSource

LEAST_SIGMA_M = 0.1
NOT_FINITE = 'initialpose: ignored {count} that were not finite'


class InitialPoseSource(Source):
    """Cuts the walk at each `initialpose`, and places the rest of it afresh."""

    streams = ('placements',)

    def begin_event(self, event: Event) -> bool:
        """A cut needs a keyframe."""
        return any(map(_is_finite, event.of('placements')))

    def add_measurements(self, event: Event) -> None:
        """Place the walker at the newest keyframe."""
        context = self.context
        for row in event.of('placements'):
            if not _is_finite(row):
                self.health.report('placement', NOT_FINITE)
                continue
            context.start_graph()
            walls = context.source(WallSource)
            if context.frame.is_from_gnss and walls and walls.has_plan:
                context.leave_gnss()
            self._set_position(row)
            self._set_height(row['position'][2])
            if yaws := context.source(StatedYawSource):
                yaws.add_initial(row['yaw'], max(row['yaw_variance'], 1e-4))
            context.rests_on_user = True
            context.relocate(
                Relocation(is_new_start=True, has_new_position=True, has_stated_yaw=True)
            )

    def _set_position(self, row: Row) -> None:
        frame = self.context.frame
        pose = self.context.pose
        frame.origin = frame.origin or 0j
        position = frame.origin + complex(*row['position'][:2])
        sigma_m = max(math.sqrt(max(row['position_variance'], 0.0)), LEAST_SIGMA_M)
        series = self.backend.series('initialpose', POSITION)
        self.backend.reset_states(ANY_POSE, row['yaw'] - pose.yaw)
        self.backend.anchor(series, series.row(pose.t_ns, position=position, noise_sigma_m=sigma_m))

    def _set_height(self, height_m: float) -> None:
        frame = self.context.frame
        pose = self.context.pose
        frame.stated_z_offset_m = offset_m = height_m - pose.height_m
        if (floors := self.context.source(FloorSource)) and floors.filter:
            if height_m:  # RViz gives a height of 0 on every floor.
                floors.filter.add_sensor_height(
                    'initialpose', height_m, LEAST_SIGMA_M, trusted=True
                )
        elif not frame.is_from_gnss:
            series = self.backend.series('z', HEIGHT)
            row = series.row(pose.t_ns, z_offset_m=offset_m, noise_sigma_m=LEAST_SIGMA_M)
            self.backend.reset_states(ANY_HEIGHT)
            self.backend.anchor(series, row)


def _is_finite(row: Row) -> bool:
    numbers = [*row['position'], row['yaw'], row['position_variance'], row['yaw_variance']]
    return bool((np.abs(numbers) < 1e9).all())
