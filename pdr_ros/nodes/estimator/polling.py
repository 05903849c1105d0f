"""How often a node polls its inputs. This affects delay and CPU, but no result.

Waking up and running a block cost nearly the same whatever the block's size, so nodes take their
messages in batches.
"""

from __future__ import annotations

from typing import NamedTuple

from pdr_ros.parameters import Config
from pdr_ros.pipeline.graph import stages_of

POLL_S = 0.005  # A node looks this often for the previous node's output, once that is due.
# The IMU is taken at these intervals, each as long as the stated latencies allow. A foot's track is
# only just within its latency, while a track of steps has 20 ms to spare.
SHORT_BATCH_S = 0.02
FOOT_BATCH_S = 0.027
STEPS_BATCH_S = 0.036
# The IMU is also taken this often for the gait events and the gait cycle, while someone listens.
EVENT_S = 0.008


class PollPeriods(NamedTuple):
    """The time from the start of one poll to the next."""

    after_rows_s: float  # This applies after a poll that found rows of the pacing stream.
    after_nothing_s: float


def poll_periods(config: Config, stages: tuple[str, ...]) -> PollPeriods:
    """Return the periods. The first node sets the pace, and others sleep until a batch is near."""
    is_first = 'gait' in stages
    if config.node.reliable_sensors:  # A replay goes only as fast as the nodes answer.
        period_s = SHORT_BATCH_S if is_first else POLL_S
        return PollPeriods(period_s, period_s)
    if config.odometry.method == 'steps':
        batch_s = STEPS_BATCH_S
    else:
        batch_s = FOOT_BATCH_S if stages == stages_of(config) else SHORT_BATCH_S
    if is_first:
        return PollPeriods(batch_s, batch_s)
    return PollPeriods(batch_s - 1.5 * POLL_S, POLL_S)
