"""The stage that turns ticks into gait events and the gait cycle, without waiting for phases."""

from __future__ import annotations

from pdr_ros.core.health import Health
from pdr_ros.gait.events.body import BodyEvents
from pdr_ros.gait.events.leg import LegEvents
from pdr_ros.parameters import Config
from pdr_ros.records import GaitCycles, GaitEvents, Side, Ticks


class GaitEventStage:
    """Finds events from the IMU alone, so that every preset has them, whatever its detector."""

    latency_s = 0.0

    def __init__(self, config: Config, health: Health) -> None:
        side = Side[config.gait.side.upper()]
        self._detector = LegEvents(side) if config.gait.on_foot else BodyEvents(side)

    def process(self, ticks: Ticks, *, flush: bool = False) -> tuple[GaitEvents, GaitCycles]:
        """Return the events that these ticks show, and the gait cycle at each tick.

        Nothing is held back, so `flush` has no effect.
        """
        return self._detector.detect(ticks)
