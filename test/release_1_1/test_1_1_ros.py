"""The topics and parameters that release 1.1 added, on running nodes."""

from collections import defaultdict
from pkgutil import resolve_name

import numpy as np
import pytest

pytest.importorskip('rclpy', reason='ROS 2 is not at hand; run this through scripts/env')
pytest.importorskip('pdr_ros.msg', reason='the messages are not built; use scripts/env')

from files_1_1 import NEAR_M, SURFACE, from_the_end_m, stored
from geometry_msgs.msg import PoseArray, PoseWithCovarianceStamped, QuaternionStamped
from nav_msgs.msg import OccupancyGrid, Odometry
from nodes_1_0 import own_graph
from rcl_interfaces.srv import ListParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rosbags.rosbag2 import Reader

from pdr_ros.io import read_plan, read_truth

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
WITH_A_PLAN = ('fusion_node', 'pdr_node')
END_NS = 21_700_000_000  # shortly before that of the walk


def stamp_ns(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def place(pose):
    return pose.position.x, pose.position.y


def listen(graph, topic, kind, qos=1000):
    heard = []
    graph.node.create_subscription(kind, topic, heard.append, qos)
    return heard


def hear_out(graph, heard):
    graph.wait(lambda: not (heard and stamp_ns(heard[-1]) > END_NS) and 'the last pose')


@pytest.fixture(scope='module')
def bag():
    """The stored bag's messages by topic, decoded with the present definitions."""
    found = defaultdict(list)
    with Reader(stored('messages')) as reader:
        for connection, _, raw in reader.messages():
            kind = resolve_name(connection.msgtype.replace('/msg/', '.msg:'))
            found[connection.topic].append(deserialize_message(bytes(raw), kind))
    return found


@pytest.fixture(scope='module')
def graph():
    """Every node, alone in a namespace of its name. Nobody takes the player's IMU, so it waits."""
    indoors = {'map.file': str(stored('office/map.yaml')), 'node.reliable_sensors': True}
    with own_graph() as graph:
        for name, old in SURFACE['nodes'].items():
            if name == 'replay_node':
                graph.start(name, f'/{name}', {'bag': str(stored('office')), 'patience_s': 3600.0})
            elif name in WITH_A_PLAN:
                file = ('--params-file', str(stored('parameters.yaml')))
                graph.start(name, f'/{name}', {'preset': old['preset'], **indoors}, *file)
            else:
                graph.start(name, f'/{name}', {'preset': old['preset']})
        yield graph


@pytest.mark.parametrize('name', SURFACE['nodes'])
def test_a_node_has_its_topics(graph, name):
    node, space = graph.node, f'/{name}'
    queries = {
        'subscribes': node.get_subscriber_names_and_types_by_node,
        'publishes': node.get_publisher_names_and_types_by_node,
    }

    def lacking():
        if (name, space) not in node.get_node_names_and_namespaces():
            return name
        return [
            (role, topic, kind)
            for role, query in queries.items()
            for topic, kind in SURFACE['nodes'][name].get(role, {}).items()
            if (f'{space}/{topic}', [kind]) not in query(name, space)
        ]

    graph.wait(lacking)


@pytest.mark.parametrize('name', SURFACE['nodes'])
def test_a_node_declares_its_parameters(graph, name):
    old = SURFACE['replay_parameters' if name == 'replay_node' else 'parameters']
    declared = graph.call(ListParameters, f'/{name}/{name}/list_parameters').result.names
    assert set(old) - set(declared) == set()


@pytest.mark.parametrize('topic', ['/fusion_node/pdr/map', '/pdr_node/pdr/map', '/replay_node/map'])
def test_a_plan_is_latched_as_it_was(graph, bag, topic):
    heard, (old,) = listen(graph, topic, OccupancyGrid, LATCHED), bag['/pdr/map']
    graph.wait(lambda: not heard and topic)
    assert heard[0].header.frame_id == old.header.frame_id == 'map'
    assert (heard[0].info.width, heard[0].info.origin) == (old.info.width, old.info.origin)
    np.testing.assert_array_equal(heard[0].data, old.data)
    np.testing.assert_array_equal(read_plan(stored('office/map.yaml')).cells.ravel(), old.data)


def test_a_stored_recording_gives_the_topics_that_it_gave(graph, bag):
    kinds = {
        '/pdr/odom_now': Odometry,
        '/pdr/odom_global_now': Odometry,
        '/pdr/north': QuaternionStamped,
        '/pdr/particles': PoseArray,
    }
    heard = {topic: listen(graph, f'/pdr_node{topic}', kind) for topic, kind in kinds.items()}
    values = {'bag': str(stored('office_bag')), 'speed': 20.0, 'linger_s': 3600.0}
    graph.start('replay_node', '/pdr_node', values | {'wait_for_nodes': 1, 'patience_s': 3600.0})
    for topic in ('/pdr/odom_now', '/pdr/odom_global_now'):
        hear_out(graph, heard[topic])
        new, old = heard[topic][-1], bag[topic][-1]
        assert new.child_frame_id == old.child_frame_id
        assert np.hypot(*np.subtract(place(new.pose.pose), place(old.pose.pose))) < 2 * NEAR_M
    graph.wait(lambda: [topic for topic, messages in heard.items() if not messages])
    for topic, messages in heard.items():
        assert messages[-1].header.frame_id == bag[topic][-1].header.frame_id, topic
    cloud = [place(pose) for pose in heard['/pdr/particles'][-1].poses]
    way = read_truth(stored('office')).position[:, :2]
    assert np.linalg.norm(way - np.mean(cloud, axis=0), axis=1).min() < NEAR_M


def test_a_stored_bag_and_one_position_drive_the_fusion(graph, bag):
    topics = ('/pdr/odom', '/pdr/odom_now', '/pdr/heading', '/pdr/steps', '/pdr/north')
    start = PoseWithCovarianceStamped()
    start.header.frame_id, start.header.stamp.sec = 'map', 1
    x, y, _ = read_truth(stored('office')).position[0].tolist()
    start.pose.pose.position.x, start.pose.pose.position.y = x, y
    start.pose.covariance[0] = start.pose.covariance[7] = 0.1
    sent = {'/position': [start], **{topic: bag[topic] for topic in topics}}
    publishers = {
        topic: graph.node.create_publisher(type(messages[0]), f'/fusion_node{topic}', 2000)
        for topic, messages in sent.items()
    }
    settled = listen(graph, '/fusion_node/pdr/odom_global', Odometry)
    now = listen(graph, '/fusion_node/pdr/odom_global_now', Odometry)
    graph.wait(lambda: [t for t, p in publishers.items() if not p.get_subscription_count()])
    graph.call(ListParameters, '/fusion_node/fusion_node/list_parameters')  # it knows us now

    def send(names):
        pairs = [(name, message) for name in names for message in sent[name]]
        for name, message in sorted(pairs, key=lambda pair: stamp_ns(pair[1])):
            publishers[name].publish(message)

    send(sent.keys() - {'/pdr/odom_now'})
    hear_out(graph, settled)
    send(['/pdr/odom_now'])  # only now, or it might outrun the first global position
    hear_out(graph, now)
    for heard in (settled, now):
        assert from_the_end_m(*place(heard[-1].pose.pose)) < 2 * NEAR_M
