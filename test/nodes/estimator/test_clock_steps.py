"""Jumps of the stamps through the separate nodes, most of which never see the IMU."""

import dataclasses
import os
import signal

import graphs  # first, to skip all of this where ROS is absent
import pytest

# isort: split
import numpy as np
from graphs import LocalGraph
from helpers import CORNER, estimate, walk
from sensor_msgs.msg import Imu

from pdr_ros.records import Recording


@pytest.mark.slow
@pytest.mark.parametrize('stall_s', [0.0, 2.0])
def test_an_excursion_and_a_step_of_the_clock_give_the_offline_track(tmp_path, stall_s):
    def moved(rows):
        by_ns = 2**32 * ((rows.t_s > 5) & (rows.t_s < 5.8)) + 17 * 10**17 * (rows.t_s > 12)
        return dataclasses.replace(rows, t_ns=rows.t_ns + by_ns)

    usual = walk(CORNER, 'handheld', rate_hz=100).recording
    source = Recording(**{name: moved(rows) for name, rows in usual.streams().items()})
    with LocalGraph() as graph:
        odom = graph.listen_to_stream('odom')
        samples = graph.listen('imu/data_raw', Imu)
        gait_node = graphs.start(graph, 'handheld')['gait_node']
        graphs.play(graph, tmp_path, source)
        if stall_s:
            graph.wait(lambda: len(samples) > 1150)
            os.killpg(gait_node.pid, signal.SIGSTOP)
            graph.pause(stall_s)
            os.killpg(gait_node.pid, signal.SIGCONT)
        graphs.hear_out(graph, source)
        live, offline = odom(), estimate(usual, 'handheld').odom
    assert (np.diff(live.t_ns) > 0).all()
    np.testing.assert_allclose(live.position[-1], offline.position[-1], atol=0.2)
    np.testing.assert_allclose(live.covariance[-1], offline.covariance[-1], atol=0.2)
