"""The messages, executables, topics and services of release 1.0, on running nodes."""

import os
from collections import defaultdict

import pytest

pytest.importorskip('rclpy', reason='ROS 2 is not at hand; run this through scripts/env')
pytest.importorskip('pdr_ros.msg', reason='the messages are not built; use scripts/env')

from files_1_0 import SURFACE, read_json, stored
from nav_msgs.msg import Odometry
from nodes_1_0 import PROGRAMS, own_graph
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.serialization import deserialize_message
from rosbags.rosbag2 import Reader
from std_srvs.srv import Trigger

from pdr_ros import msg

TRANSFORMS = {'output.publish_tf': True, 'output.publish_map_tf': True}


@pytest.fixture(scope='module')
def bag():
    """The stored bag's messages by topic, decoded with the present definitions."""
    found = defaultdict(list)
    with Reader(stored('messages')) as reader:
        for connection, _, raw in reader.messages():
            kind = getattr(msg, connection.msgtype.removeprefix('pdr_ros/msg/'))
            found[connection.topic].append(deserialize_message(bytes(raw), kind))
    return found


@pytest.fixture(scope='module')
def graph():
    """Every node, alone in a namespace of its name. Nobody listens to the player, so it waits."""
    with own_graph() as graph:
        for name, old in SURFACE['nodes'].items():
            if name == 'replay_node':
                values = {'bag': str(stored('phone_walk')), 'patience_s': 3600.0}
                graph.start(name, f'/{name}', values | {'publish_clock': True})
            else:
                graph.start(name, f'/{name}', {'preset': old['preset'], **TRANSFORMS})
        graph.start('pdr_node', '/filed', {}, '--params-file', str(stored('parameters.yaml')))
        yield graph


@pytest.mark.parametrize('name', SURFACE['messages'])
def test_a_message_is_exactly_as_it_was(name):
    """Even an added field would change its type hash, and old bags would not play."""
    old, kind = SURFACE['messages'][name], getattr(msg, name)
    assert [f'{t} {field}' for field, t in kind.get_fields_and_field_types().items()] == old[
        'fields'
    ]
    assert {constant: getattr(kind, constant) for constant in old['constants']} == old['constants']
    text = (PROGRAMS.parents[1] / 'share/pdr_ros/msg' / f'{name}.msg').read_text(encoding='utf-8')
    lines = [' '.join(line.split('#')[0].split()) for line in text.splitlines()]
    assert list(filter(None, lines)) == old['definition']


def test_every_executable_is_installed():
    assert [
        name for name in SURFACE['executables'] if not os.access(PROGRAMS / name, os.X_OK)
    ] == []


def test_a_stored_bag_is_decoded(bag):
    summary, steps = read_json(stored('result/summary.json')), bag['/pdr/steps']
    assert [step.number for step in steps] == list(range(1, summary['steps'] + 1))
    assert sum(step.length for step in steps) == pytest.approx(summary['distance_m'], abs=0.01)
    assert msg.GaitPhase.SWING in {phase.phase for phase in bag['/pdr/gait_phase']}
    assert bag['/pdr/heading'][-1].reference == msg.Heading.MAGNETIC
    assert bag['/pdr/fusion_status'][-1].mode == msg.FusionStatus.GNSS


@pytest.mark.parametrize('name', SURFACE['nodes'])
def test_a_node_has_its_topics_and_services(graph, name):
    node, space = graph.node, f'/{name}'
    queries = {
        'subscribes': node.get_subscriber_names_and_types_by_node,
        'publishes': node.get_publisher_names_and_types_by_node,
        'serves': node.get_service_names_and_types_by_node,
    }

    def lacking():
        if (name, space) not in node.get_node_names_and_namespaces():
            return name
        return [
            (role, topic, kind)
            for role, query in queries.items()
            for topic, kind in SURFACE['nodes'][name].get(role, {}).items()
            if (topic if topic[0] == '/' else f'{space}/{topic}', [kind]) not in query(name, space)
        ]

    graph.wait(lacking)


@pytest.mark.parametrize('name', SURFACE['nodes'])
def test_a_node_declares_its_parameters(graph, name):
    old = SURFACE['replay_parameters']
    if name != 'replay_node':
        old = ['preset', *SURFACE['parameters']]
    declared = graph.call(ListParameters, f'/{name}/{name}/list_parameters').result.names
    assert {*old, 'use_sim_time'} - set(declared) == set()


@pytest.mark.parametrize('name', ['gait_node', 'pdr_node'])
def test_the_reset_is_answered(graph, name):
    assert graph.call(Trigger, f'/{name}/pdr/reset').success


def test_a_node_loads_a_stored_parameter_file(graph):
    names = ['preset', 'output.odom_frame', 'user.height_m']
    preset, frame, height = graph.call(
        GetParameters, '/filed/pdr_node/get_parameters', names=names
    ).values
    assert (preset.string_value, frame.string_value) == ('handheld', 'walk')
    assert height.double_value == 1.879


def test_a_stored_bag_drives_the_odometry(graph, bag):
    node, heard = graph.node, []
    topics = {'/pdr/steps': msg.StepEvent, '/pdr/heading': msg.Heading}
    publishers = {
        t: node.create_publisher(k, f'/odometry_node{t}', 1000) for t, k in topics.items()
    }
    node.create_subscription(Odometry, '/odometry_node/pdr/odom', heard.append, 1000)
    graph.wait(lambda: [t for t, p in publishers.items() if not p.get_subscription_count()])
    graph.call(ListParameters, '/odometry_node/odometry_node/list_parameters')  # it knows us now
    messages = [(topic, message) for topic in topics for message in bag[topic]]
    messages.sort(key=lambda pair: (pair[1].header.stamp.sec, pair[1].header.stamp.nanosec))
    for topic, message in messages:
        publishers[topic].publish(message)
    last_s = bag['/pdr/heading'][-1].header.stamp.sec
    graph.wait(lambda: not (heard and heard[-1].header.stamp.sec >= last_s) and 'the last pose')
    end = heard[-1].pose.pose.position
    walked_m = sum(step.length for step in bag['/pdr/steps'])
    assert abs(complex(end.x, end.y)) == pytest.approx(walked_m, rel=0.3)
