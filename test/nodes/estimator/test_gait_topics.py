"""Gait events, the gait cycle and strides, over real DDS."""

import graphs  # first, to skip all of this where ROS is absent

# isort: split
import numpy as np
import pytest
from graphs import NO_FUSION, LocalGraph, hear_out, play, start
from helpers import CORNER, MOUNTS, assert_same, estimate, preset, walk
from pdr_ros.msg import GaitEvent

from pdr_ros.core.health import Health
from pdr_ros.nodes.estimator.outbox import Outbox
from pdr_ros.records import Side


@pytest.mark.slow
@pytest.mark.parametrize('composed', [False, True])
@pytest.mark.parametrize('name', ['foot', 'waist'])
def test_the_gait_topics_give_the_offline_result(tmp_path, name, composed):
    recording = walk(CORNER, MOUNTS[name], rate_hz=100).recording
    values = NO_FUSION | ({'gait.side': 'left'} if name == 'foot' else {})
    offline = estimate(recording, name, values, now=True)
    assert len(offline.strides) > 10
    with LocalGraph() as graph:
        events = graph.listen_to_stream('gait_events')
        cycles = graph.listen_to_stream('gait_cycles')
        strides = graph.listen_to_stream('strides')
        graph.listen_to_stream('odom')
        start(graph, name, values, composed=composed)
        play(graph, tmp_path, recording)
        hear_out(graph, recording)
        graph.wait(lambda: len(graph.heard['pdr/strides']) >= len(offline.strides))
        assert_same(events(), offline.gait_events)
        assert_same(strides(), offline.strides, 1e-3)
        is_published = np.isin(offline.gait_cycles.t_ns, cycles().t_ns)
        assert_same(cycles(), offline.gait_cycles[is_published])
        assert is_published[-1] and np.isfinite(cycles().cycle).sum() > 5
        assert graph.heard['pdr/strides'][0].header.frame_id == 'base_link'
        assert name != 'foot' or set(strides().side) == {Side.LEFT}


def test_only_a_listener_from_outside_makes_the_node_hurry():
    with graphs.LocalGraph(60) as graph:
        outbox = Outbox(graph.node, preset('foot'), ('gait_events', 'gait_cycles'), Health())
        ours = type(graph.node)('step_node', context=graph.node.context)
        ours.create_subscription(GaitEvent, 'pdr/gait_events', print, 1)
        graph.wait(lambda: graph.node.count_subscribers('pdr/gait_events'))
        assert not outbox.has_event_listener()
        graph.listen('pdr/gait_events', GaitEvent)
        graph.wait(outbox.has_event_listener)
        ours.destroy_node()
