"""How often a node works. A block costs nearly the same whatever its size, and so does waking."""

from __future__ import annotations

from typing import NamedTuple

from pdr_ros.parameters import Config
from pdr_ros.pipeline.graph import stages_of

POLL_S = 0.005  # how often a node looks for the output of the one before it, once that is due
# How often the IMU is taken. Each is as long as the delays allow: a foot's track is only just
# within its stated latency, while one of steps has 20 ms to spare.
BRISK_S, FOOT_S, STEPS_S = 0.02, 0.027, 0.036
# How often the IMU is also taken for the gait events and the gait cycle, while someone listens.
EVENT_S = 0.008


class Rates(NamedTuple):
    """The time from the start of one poll to the next."""

    rest_s: float  # after one that found new rows of the stream that sets the pace
    poll_s: float  # after one that did not


def rates_of(config: Config, stages: tuple[str, ...]) -> Rates:
    """The first node takes the IMU in batches; the others sleep until the next is nearly due."""
    first = 'gait' in stages
    if config.node.reliable_sensors:  # a replay goes only as fast as the nodes answer
        return Rates(BRISK_S, BRISK_S) if first else Rates(POLL_S, POLL_S)
    if config.odometry.method == 'steps':
        batch_s = STEPS_S
    else:
        batch_s = FOOT_S if stages == stages_of(config) else BRISK_S
    return Rates(batch_s, batch_s) if first else Rates(batch_s - 1.5 * POLL_S, POLL_S)
