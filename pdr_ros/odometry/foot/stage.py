"""The inertial stage, which turns a foot's ticks and gait phases into strides and odometry."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pdr_ros.core.geometry import turn_all
from pdr_ros.core.health import Health
from pdr_ros.gait.spans import PhasedTicks
from pdr_ros.odometry.foot.footprints import FootprintFinder
from pdr_ros.odometry.foot.heading.yaw_uncertainty import YawUncertainty
from pdr_ros.odometry.foot.inertial.foot_filter import FootFilter
from pdr_ros.odometry.foot.inertial.foot_path import EXTRAPOLATED, LOST, InertialFilter
from pdr_ros.odometry.foot.inertial.smoother import FootSmoother
from pdr_ros.odometry.foot.strides import StrideProcessor
from pdr_ros.odometry.foot.walker import Walker
from pdr_ros.odometry.output.climbs import Climbs
from pdr_ros.odometry.output.heading_rows import HeadingRows
from pdr_ros.odometry.output.learned_biases import restore_biases, save_biases
from pdr_ros.odometry.output.track import TrackMaker
from pdr_ros.odometry.published.nine_state_foot import NineStateFootFilter
from pdr_ros.parameters import Config
from pdr_ros.records import (
    Attitudes,
    Baro,
    FootStates,
    Headings,
    Increments,
    Mag,
    Phases,
    Steps,
    Ticks,
    Track,
)
from pdr_ros.sensors.altimeter import Altimeter
from pdr_ros.sensors.field import LatestField

FILTERS: dict[str, Callable[[Config], InertialFilter]] = {
    'fifteen_state': lambda config: FootFilter(config.inertial),
    'nine_state': NineStateFootFilter,
}


class InertialStage:
    """Runs the chosen foot filter, and derives the walker's strides, heading and track from it."""

    def __init__(self, config: Config, health: Health, smooth: bool = False) -> None:
        make_filter = FILTERS[config.inertial.method]
        self._filter = FootSmoother(make_filter, config) if smooth else make_filter(config)
        self._phased_ticks = PhasedTicks(self._filter.margin)
        self._field = LatestField(config)
        self._altimeter = Altimeter(config.baro)
        self._climbs = Climbs(config)
        self._footprints = FootprintFinder()
        self._strides = StrideProcessor(config, health)
        self._walker = Walker(math.radians(config.drift.north_deg))
        self._headings = HeadingRows()
        self._track = TrackMaker(config)
        self._yaw_uncertainty = YawUncertainty(config.drift, health)
        # When smoothing, a first pass finds the building's directions. Its warnings are discarded.
        self._first_pass = StrideProcessor(config, Health(), smooth=True) if smooth else None
        # The filter's look-ahead adds no latency, since it has to wait for the gait phase anyway.
        self.latency_s = 0.0

    def save_state(self) -> dict[str, Any]:
        """Return what the filter has learned about the sensor."""
        return save_biases(self._filter)

    def restore_state(self, saved: dict[str, Any], downtime_s: float) -> None:
        """Begin from what an earlier run learned about the sensor."""
        restore_biases(self._filter, saved)

    def process(
        self, ticks: Ticks, phases: Phases, mag: Mag, baro: Baro, *, flush: bool = False
    ) -> tuple[Steps, Headings, Attitudes, Increments, Track, FootStates, Mag]:
        """Process a block of inputs, and return the rows of each output that have become final."""
        if len(ticks) and math.isnan(ticks.gyro[0, 0]):
            ticks = ticks[:0]  # The gait stage reports the missing gyro.
        buffered_ticks, ready, phase = self._phased_ticks.pop_ready(ticks, phases, flush)
        path = self._filter.integrate(buffered_ticks, ready, phase, flush)
        field = self._field.at(path.t_ns, mag)
        inertial_height_m = path.position[:, 2].copy()
        heights = self._altimeter.at(path.t_ns, baro, inertial_height_m, path.on_level_floor)
        path.position[:, 2] += heights.height_m

        yaw_errors = self._yaw_uncertainty.accumulate(path)
        footprints, foot_yaw = self._footprints.find(path)
        stride_inputs = path, footprints, foot_yaw, yaw_errors, field, inertial_height_m
        if self._first_pass:
            self._first_pass.process(*stride_inputs)
            self._strides.building_aid.use_smoothed(self._first_pass.building_aid)
        steps, changes = self._strides.process(*stride_inputs)
        latest_change_at_tick = changes.t_ns.searchsorted(path.t_ns, 'right') - 1
        corrections = changes[latest_change_at_tick]
        yaw_sigma = np.minimum(yaw_errors.sigma - corrections.sigma_reduction, math.pi / 2)
        moves = self._walker.compute_moves(path, foot_yaw, yaw_sigma, corrections)
        self._climbs.amend(moves, heights, steps)
        track, increments, poses = self._track.make(moves)

        headings, attitudes = self._headings.decimate(
            Attitudes(path.t_ns, path.accel, path.gyro, moves.orientation, moves.yaw_variance),
            poses.yaw,
            moves.yaw_variance + moves.facing_variance,
            corrections.reference,
            corrections.disturbed,
            corrections.yaw_offset,
        )
        velocity = turn_all(path.velocity, corrections.yaw_offset)
        velocity[(path.contact == LOST) | (path.contact == EXTRAPOLATED)] = np.nan
        foot_states = FootStates(path.t_ns, velocity, moves.orientation, path.gyro_bias)
        loop_fields = self._field.for_loops(headings.t_ns)
        return steps, headings, attitudes, increments, track, foot_states, loop_fields
