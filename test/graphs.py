"""What the tests over real DDS share. Importing this skips them where ROS is absent.

They wait for what the nodes say, never for the clock, so a busy machine only makes them slower.
"""

import signal
from collections import defaultdict

import pytest

pytest.importorskip('rclpy', reason='ROS 2 is not at hand; run this through scripts/env')
pytest.importorskip(
    'pdr_ros.msg', reason='the messages are not built; run this through scripts/env'
)

from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile

from pdr_ros.io import write_recording
from pdr_ros.io.bags.sensor_messages import stamp_ns
from pdr_ros.nodes.launch.local_graph import LocalGraph
from pdr_ros.parameters import load_config
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.warm_up import warm_up

__all__ = ['LocalGraph']
# With a depth of 1, a listener that falls behind a fast replay would miss a change of floor.
EVERY_CHANGE = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
NO_FUSION = {'fusion.method': 'none'}  # a node fewer, where `odom` alone is judged


def start(graph, name, values=None, namespace='', composed=False):
    """Compile once here, rather than in each node at the same time."""
    warm_up(load_config(name), stages_of(load_config(name)))
    values = {'node.reliable_sensors': True, **(values or {})}
    return graph.start_preset(name, values, namespace, composed=composed)


def play(graph, folder, recording, namespace='', remap=(), **values):
    write_recording(recording, folder, to='mcap')
    nodes = graph.count_ready(namespace)
    values = {'bag': folder, 'speed': 20.0, 'wait_for_nodes': nodes, 'patience_s': 300, **values}
    return graph.start('replay_node', values, namespace, *remap)


def finish(graph, *players):
    graph.wait(lambda: all(player.poll() is not None for player in players))
    assert [player.returncode for player in players] == [0] * len(players), graph.log(players[0])


def newest_ns(messages):
    return stamp_ns(messages[-1].header.stamp) if messages else 0


def hear_out(graph, recording, topic='pdr/odom', rate_hz=50):
    """Wait until a topic that is being listened to has come to the recording's end."""
    graph.wait(lambda: newest_ns(graph.heard[topic]) > recording.imu.t_ns[-1] - 2e9 / rate_hz)


def listen_to_diagnostics(graph):
    """Return a function that gives the statuses whose message holds a text."""
    heard = graph.listen('/diagnostics', DiagnosticArray)
    return lambda text: [array.status[0] for array in heard if text in array.status[0].message]


def findings(graph, key):
    """Return the values heard under a key. Unlike a status's message, these never expire."""
    statuses = (array.status[0] for array in graph.heard['/diagnostics'])
    return [pair.value for status in statuses for pair in status.values if pair.key == key]


def reports_by_node(graph, since=0):
    """Return each estimating node's statuses, from this one of all that were heard."""
    reports = defaultdict(list)
    for array in graph.heard['/diagnostics'][since:]:
        if array.status[0].name.endswith(': estimator'):
            reports[array.status[0].name].append(array.status[0])
    return reports


def wait_for_silent_publishers(graph):
    """Wait until every estimating node names the publisher of the input that it lacks.

    DDS has then introduced each node to its source and to us. It matches the other topics, and the
    source's side, a little later, so three reports must say so. Listen to the diagnostics first.
    """

    def all_named():
        counts = [
            sum('it is published by' in status.message for status in statuses[-3:])
            for statuses in reports_by_node(graph).values()
        ]
        return counts.count(3) >= max(graph.count_ready(), 1)

    graph.wait(all_named)


def listen_to_tf(graph):
    messages = pytest.importorskip('tf2_msgs.msg', reason='tf2_msgs is not installed')
    return graph.listen('/tf', messages.TFMessage)


def listen_to_plans(graph, topic):
    graph.node.create_subscription(OccupancyGrid, topic, graph.heard[topic].append, EVERY_CHANGE)
    return graph.heard[topic]


def client(graph, kind, name):
    """Return a function that calls a service.

    Make it before the nodes start: an answer is lost if its server has not yet found the client.
    """
    service = graph.node.create_client(kind, name)

    def call(**request):
        graph.wait(service.service_is_ready)
        future = service.call_async(kind.Request(**request))
        graph.wait(future.done)
        return future.result()

    return call


def end(process):
    """Not by SIGKILL: after that, Fast DDS's shared memory may leave the next node deaf."""
    process.send_signal(signal.SIGINT)
    process.wait(10)
