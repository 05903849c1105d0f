"""The heading stage: ticks, gait phases and the field in; walking direction and attitude out."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from pdr_ros.core.geometry import wrap, yaw_all
from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.gait.spans import PhasedTicks
from pdr_ros.gait.stage import DETECTORS
from pdr_ros.odometry.body.attitude.decoupled import DecoupledFilter
from pdr_ros.odometry.body.attitude.filter import AttitudeFilter
from pdr_ros.odometry.body.heading.learned_direction import LearnedDirection
from pdr_ros.odometry.body.heading.north import LastNorth, NorthRows
from pdr_ros.odometry.output.heading_rows import UNKNOWN_YAW_VARIANCE, HeadingRows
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
    """Follows the way that the walker is going, looking at most `margin` ticks ahead."""

    margin: int

    def follow(
        self, ticks: Ticks, ready: slice, phase: Array, orientation: Array, has_gyro: Array
    ) -> tuple[Array, Array]:
        """Return the yaw at each ready tick, and the variance that it adds to the sensor's."""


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
    """Runs the chosen attitude filter, and the chosen way of finding which way is ahead.

    With `smooth` it holds all rows back until `flush`, and turns them to the last north.
    """

    def __init__(self, config: Config, health: Health, smooth: bool = False) -> None:
        self._field = LatestField(config)
        self._filter = FILTERS[config.heading.method](config)
        self._direction = DIRECTIONS[config.direction.method](config)
        self._phased = PhasedTicks(self._direction.margin)
        waited = (
            DETECTORS[config.gait.method](config, Health()).delay if self._direction.margin else 0
        )
        self.latency_s = max(self._direction.margin - waited, 0) * TICK_S
        self._rows, self._health = HeadingRows(), health
        self._had_gyro = self._missed_turns = False  # the latter once a gyro has dropped out
        self._norths, self._last_north = NorthRows(), LastNorth() if smooth else None
        self._declination = math.radians(config.heading.declination_deg)
        self._north = np.uint8(Reference.TRUE if self._declination else Reference.MAGNETIC)

    def process(
        self, ticks: Ticks, phases: Phases, mag: Mag, *, flush: bool = False
    ) -> tuple[Headings, Attitudes, Norths, Mag]:
        """Return the rows for every tick whose phase is known."""
        held, ready, phase = self._phased.take(ticks, phases, flush)
        measured = held[ready]
        absent = np.isnan(measured.gyro[:, 0])
        ticks = measured
        if np.isnan(held.gyro[:, 0]).any():  # the filter still finds which way is up
            held = dataclasses.replace(held, gyro=np.nan_to_num(held.gyro))
            ticks = held[ready]
        field = self._field.at(ticks.t_ns, mag)
        if absent.any():
            field = np.where(absent[:, None], np.nan, field)
        found = self._filter.update(ticks, phase, field, ~absent)
        if found.absolute[-1:].any():
            self._health.notes.pop('north', None)
        elif not np.isnan(field).all():
            self._health.notes['north'] = 'not found at the start, so the yaw is relative'
        orientation, variance = found.orientation, found.yaw_variance
        if not self._last_north:
            variance = variance + np.minimum(np.abs(found.north), math.pi / 2) ** 2
        yaw, of_direction = self._direction.follow(held, ready, phase, orientation, ~absent)
        if self._missed_turns or absent.any():
            had_gyro = self._had_gyro | np.logical_or.accumulate(~absent)
            missed = self._missed_turns | np.logical_or.accumulate(absent & had_gyro)
            unknown = absent | (missed & (found.absolute == 0))
            yaw[~had_gyro], variance[unknown], of_direction[unknown] = 0, UNKNOWN_YAW_VARIANCE, 0
            self._missed_turns |= bool(missed.any())
        self._had_gyro |= not absent.all()
        if self._declination:
            turn = -self._declination * found.absolute
            orientation, yaw = yaw_all(orientation, turn), wrap(yaw + turn)
        attitudes = Attitudes(ticks.t_ns, ticks.accel, measured.gyro, orientation, variance)
        reference = found.absolute * self._north
        rows = self._rows.pick(
            attitudes, yaw, variance + of_direction, reference, found.disturbed, found.correction
        )
        norths, fields = Norths(ticks.t_ns, found.north), self._field.for_loops(rows[0].t_ns)
        if self._last_north:
            return *self._last_north.turn(*rows, norths, flush), Norths.zeros(), fields
        return *rows, self._norths.pick(norths), fields
