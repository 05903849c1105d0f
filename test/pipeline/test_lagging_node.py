"""Separate stages give one track however far one of them lags, with no DDS and no wall clock."""

import dataclasses

import numpy as np
from helpers import CORNER, preset, walk

from pdr_ros.pipeline.node_pipeline import NodePipeline

STEP_NS = 17 * 10**17


def last_position(lagging_blocks):
    """The clock is set at 12 s. In these blocks of 0.1 s, the gait's node is given nothing."""
    config = preset('handheld').updated({'node.reliable_sensors': True})
    imu = walk(CORNER, 'handheld', rate_hz=100).recording.imu
    blocks = imu.t_ns // 10**8
    imu = dataclasses.replace(imu, t_ns=imu.t_ns + STEP_NS * (imu.t_s > 12))
    gait, *later = (
        NodePipeline(config, (name,)) for name in ('gait', 'heading', 'step', 'odometry')
    )
    backlog = imu[:0]
    for block in range(blocks[-1] + 1):
        flush = block == blocks[-1]
        topics = {'imu': imu[blocks == block]}
        backlog += topics['imu']
        if block not in lagging_blocks:
            topics |= gait.push(flush=flush, imu=backlog)
            backlog = imu[:0]
        for node in later:
            heard = {name: rows for name, rows in topics.items() if name in node.inputs}
            made = node.push(flush=flush, **heard)
            topics |= {name: made[name] for name in node.outputs if name in made}
    return topics['odom'].position[-1]


def test_rows_from_before_a_step_of_the_clock_are_not_dropped_as_stale():
    np.testing.assert_allclose(last_position(range(119, 150)), last_position(()), atol=0.05)
