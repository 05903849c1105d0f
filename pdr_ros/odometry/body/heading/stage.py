"""The heading stage: attitude and walking direction from ticks, gait phases and the field."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from pdr_ros.core.geometry import wrap, yaw_all
from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.gait.spans import PhasedTicks
from pdr_ros.gait.stage import DETECTORS
from pdr_ros.odometry.body.attitude.decoupled import DecoupledFilter
from pdr_ros.odometry.body.attitude.filter import AttitudeFilter
from pdr_ros.odometry.body.heading.learned_direction import LearnedDirection
from pdr_ros.odometry.body.heading.north import NorthDecimator, NorthSmoother
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE, HeadingRows
from pdr_ros.odometry.output.learned_biases import restore_biases, save_biases
from pdr_ros.odometry.published.attitude.adaptive_ekf import AdaptiveEkf
from pdr_ros.odometry.published.attitude.foot_kalman import FootKalmanFilter
from pdr_ros.odometry.published.attitude.gradient_descent import GradientDescentFilter
from pdr_ros.odometry.published.attitude.nine_state import NineStateFilter
from pdr_ros.odometry.published.attitude.two_stage import TwoStageFilter
from pdr_ros.odometry.published.heading.aids import Aids
from pdr_ros.odometry.published.heading.foot_direction import FootDirection
from pdr_ros.odometry.published.heading.top_edge import TopEdgeDirection
from pdr_ros.parameters import Config
from pdr_ros.records import TICK_S, Attitudes, Headings, Mag, Norths, Phases, Reference, Ticks
from pdr_ros.sensors.field import LatestField


class Direction(Protocol):
    """Estimates the walking direction, looking at most `margin` ticks ahead."""

    margin: int

    def estimate_direction(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the walking direction at each ready tick, and the variance it adds to the yaw.

        `ticks[ready]` are the ticks to process, and the other arrays have one row for each of them.
        """


FILTERS: dict[str, Callable[[Config], AttitudeFilter]] = {
    'decoupled': DecoupledFilter,
    'adaptive_ekf': AdaptiveEkf,
    'gradient_descent': GradientDescentFilter,
    'nine_state': NineStateFilter,
    'two_stage': lambda config: TwoStageFilter(config, Aids(config)),
    'foot_kalman': FootKalmanFilter,
}
DIRECTIONS: dict[str, Callable[[Config], Direction]] = {
    'learned': lambda config: LearnedDirection(config.direction),
    'top_edge': lambda config: TopEdgeDirection(config.direction),
    'foot': lambda config: FootDirection(),
}


class HeadingStage:
    """Runs the configured attitude filter and the configured estimator of the walking direction.

    With `smooth`, it holds all rows back until `flush`, and then rotates them to the final north.
    """

    def __init__(self, config: Config, health: Health, smooth: bool = False) -> None:
        self._field = LatestField(config)
        self._filter = FILTERS[config.heading.method](config)
        self._direction = DIRECTIONS[config.direction.method](config)
        margin = self._direction.margin
        self._phased = PhasedTicks(margin)
        # Looking ahead adds latency only beyond the delay that the gait detector has anyway.
        gait_delay = DETECTORS[config.gait.method](config, Health()).delay if margin else 0
        self.latency_s = max(margin - gait_delay, 0) * TICK_S
        self._rows = HeadingRows()
        self._health = health
        self._had_gyro = False
        self._had_gyro_dropout = False
        self._north_decimator = NorthDecimator()
        self._north_smoother = NorthSmoother() if smooth else None
        self._declination = math.radians(config.heading.declination_deg)
        self._north_reference = np.uint8(
            Reference.TRUE if self._declination else Reference.MAGNETIC
        )

    def save_state(self) -> dict[str, Any]:
        """Return what the filter has learned about the sensor."""
        return save_biases(self._filter)

    def restore_state(self, saved: dict[str, Any], downtime_s: float) -> None:
        """Begin from what an earlier run learned about the sensor."""
        restore_biases(self._filter, saved)

    def process(
        self, ticks: Ticks, phases: Phases, mag: Mag, *, flush: bool = False
    ) -> tuple[Headings, Attitudes, Norths, Mag]:
        """Return the output rows for the ticks whose gait phase is known."""
        buffered, ready, phase = self._phased.pop_ready(ticks, phases, flush)
        measured = buffered[ready]
        no_gyro = np.isnan(measured.gyro[:, 0])
        ticks = measured
        if np.isnan(buffered.gyro[:, 0]).any():  # The filter can still estimate the tilt.
            buffered = dataclasses.replace(buffered, gyro=np.nan_to_num(buffered.gyro))
            ticks = buffered[ready]
        field = self._field.at(ticks.t_ns, mag)
        if no_gyro.any():
            field = np.where(no_gyro[:, None], np.nan, field)

        attitude = self._filter.update(ticks, phase, field, ~no_gyro)
        if attitude.absolute[-1:].any():
            self._health.notes.pop('north', None)
        elif not np.isnan(field).all():
            self._health.notes['north'] = 'not found at the start, so the yaw is relative'
        orientation = attitude.orientation
        yaw_variance = attitude.yaw_variance
        if self._north_smoother is None:  # The pending north then remains an error of the yaw.
            unapplied = np.minimum(np.abs(attitude.pending_north), math.pi / 2)
            yaw_variance = yaw_variance + unapplied**2

        yaw, direction_variance = self._direction.estimate_direction(
            buffered, ready, phase, orientation, ~no_gyro
        )
        if self._had_gyro_dropout or no_gyro.any():
            # After a dropout of the gyro, only a yaw that is tied to north is still known.
            had_gyro = self._had_gyro | np.logical_or.accumulate(~no_gyro)
            had_dropout = self._had_gyro_dropout | np.logical_or.accumulate(no_gyro & had_gyro)
            yaw_unknown = no_gyro | (had_dropout & (attitude.absolute == 0))
            yaw[~had_gyro] = 0
            yaw_variance[yaw_unknown] = UNKNOWN_YAW_VARIANCE
            direction_variance[yaw_unknown] = 0
            self._had_gyro_dropout |= bool(had_dropout.any())
        self._had_gyro |= not no_gyro.all()
        if self._declination:
            to_true_north = -self._declination * attitude.absolute
            orientation = yaw_all(orientation, to_true_north)
            yaw = wrap(yaw + to_true_north)

        headings, attitudes = self._rows.decimate(
            Attitudes(ticks.t_ns, ticks.accel, measured.gyro, orientation, yaw_variance),
            yaw,
            yaw_variance + direction_variance,
            attitude.absolute * self._north_reference,
            attitude.disturbed,
            attitude.correction,
        )
        norths = Norths(ticks.t_ns, attitude.pending_north)
        fields = self._field.for_loops(headings.t_ns)
        if self._north_smoother is not None:
            headings, attitudes = self._north_smoother.smooth(headings, attitudes, norths, flush)
            return headings, attitudes, Norths.zeros(), fields
        return headings, attitudes, self._north_decimator.decimate(norths), fields
