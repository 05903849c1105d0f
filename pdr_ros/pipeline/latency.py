"""Computes the latency of the final odometry, for a node that runs only some of the stages."""

from __future__ import annotations

from functools import cache

from pdr_ros.core.health import Health
from pdr_ros.gait.stage import GaitStage
from pdr_ros.odometry.body.heading.stage import HeadingStage
from pdr_ros.odometry.body.stage import OdometryStage
from pdr_ros.parameters import Config

TRANSPORT_S = 0.06  # This allows for passing messages between nodes.


@cache
def odometry_latency_s(config: Config) -> float:
    """Return how long after its stamp a final row of the odometry can be expected to arrive."""
    gait_latency_s = GaitStage(config, Health()).latency_s + TRANSPORT_S
    if config.odometry.method == 'inertial':
        return gait_latency_s
    return gait_latency_s + HeadingStage(config, Health()).latency_s + OdometryStage.latency_s
