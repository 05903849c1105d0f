"""The nodes, topics, services and parameters that release 1.2 added, on running nodes."""

import http.client
import json
import re

import numpy as np
import pytest

pytest.importorskip('rclpy', reason='ROS 2 is not at hand; run this through scripts/env')
pytest.importorskip('pdr_ros.msg', reason='the messages are not built; use scripts/env')

from files_1_2 import FLOORS, NEAR_M, SURFACE, from_the_end_m, read_map, stored, stored_parameters
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid, Odometry, Path
from nodes_1_0 import own_graph
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, MagneticField
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from pdr_ros.io import read_magnetic_map, read_plan, read_truth

pytestmark = pytest.mark.slow

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
WITH_A_BUILDING = ('fusion_node', 'pdr_node')
SERVERS = SURFACE['server_parameters']


def listen(graph, topic, kind, qos=1000):
    heard = []
    graph.node.create_subscription(kind, topic, heard.append, qos)
    return heard


def play_out(graph, walk, namespace):
    """Play a stored walk to the node in a namespace, and return its last position in `map`."""
    heard = listen(graph, f'{namespace}/pdr/odom_global', Odometry)
    values = {'bag': str(stored(walk)), 'speed': 20.0, 'linger_s': 3600.0}
    graph.start('replay_node', namespace, values | {'wait_for_nodes': 1, 'patience_s': 3600.0})
    end_s = read_truth(stored(walk)).t_ns[-1] // 10**9 - 1
    graph.wait(lambda: not (heard and heard[-1].header.stamp.sec >= end_s) and 'the last pose')
    return heard[-1].pose.pose.position


def request(graph, token, body=None):
    """Ask the server that printed an address with this token. Return the status and the text."""

    def address():
        return re.search(rf'http://127\.0\.0\.1:(\d+)(/{token}/?)\s', graph._printed())

    graph.wait(lambda: not address() and f'an address with {token}')
    port, path = address().groups()
    connection = http.client.HTTPConnection('127.0.0.1', int(port), timeout=60)
    try:
        connection.request('POST' if body else 'GET', path, body and json.dumps(body))
        answer = connection.getresponse()
        return answer.status, answer.read().decode()
    finally:
        connection.close()


@pytest.fixture(scope='module')
def file():
    return '--params-file', str(stored('parameters.yaml'))


@pytest.fixture(scope='module')
def graph(file):
    """Every node, alone in a namespace of its name."""
    indoors = {'map.file': str(stored('building/building.yaml')), 'node.reliable_sensors': True}
    with own_graph() as graph:
        for name, old in SURFACE['nodes'].items():
            if name in SERVERS:
                graph.start(name, f'/{name}', {}, *file)
            elif name in WITH_A_BUILDING:
                graph.start(name, f'/{name}', indoors, *file)
            else:
                graph.start(name, f'/{name}', {'preset': old['preset'], 'slam.enabled': True})
        yield graph


@pytest.mark.parametrize('name', SURFACE['nodes'])
def test_a_node_has_its_topics_and_services(graph, name):
    node, space = graph.node, f'/{name}'
    queries = {
        'subscribes': node.get_subscriber_names_and_types_by_node,
        'publishes': node.get_publisher_names_and_types_by_node,
        'serves': node.get_service_names_and_types_by_node,
        'calls': node.get_client_names_and_types_by_node,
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
    declared = graph.call(ListParameters, f'/{name}/{name}/list_parameters').result.names
    assert set(SERVERS.get(name, SURFACE['parameters'])) - set(declared) == set()


def test_the_page_is_served_with_the_stored_parameters(graph):
    status, text = request(graph, stored_parameters()['view.token'])
    assert status == 200 and '<html' in text.lower()
    name, service = 'view.mark_accuracy_m', '/view_node/view_node/get_parameters'
    (value,) = graph.call(GetParameters, service, names=[name]).values
    assert value.double_value == stored_parameters()[name]


def test_a_push_of_sensor_logger_is_published(graph):
    heard, pushed = listen(graph, '/phone_node/imu/data_raw', Imu), []
    readings = {'totalacceleration': (0.0, 0.0, 9.8), 'gyroscope': (0.0, 0.0, 0.25)}

    def push_until_heard():
        start_ns = 1_790_000_000 * 10**9 + len(pushed) * 10**8
        payload = [
            {'name': name, 'time': start_ns + row * 10**7, 'values': dict(zip('xyz', values))}
            for row in range(10)
            for name, values in readings.items()
        ]
        body = {'messageId': len(pushed), 'sessionId': 'a', 'deviceId': 'b', 'payload': payload}
        pushed.append(request(graph, stored_parameters()['phone.token'], body)[0])
        return not heard and 'a sample'

    graph.wait(push_until_heard)
    assert pushed[0] == 200
    assert heard[0].linear_acceleration.z == pytest.approx(9.8)
    assert heard[0].angular_velocity.z == pytest.approx(0.25)


def test_a_stored_building_gives_the_floor_and_its_plan(graph):
    floors = listen(graph, '/pdr_node/pdr/floor', String, LATCHED)
    plans = listen(graph, '/pdr_node/pdr/map', OccupancyGrid, LATCHED)
    starts = listen(graph, '/pdr_node/pdr/start_pose', PoseWithCovarianceStamped)
    fields = listen(graph, '/pdr_node/pdr/mag', MagneticField)
    end = play_out(graph, 'upstairs', '/pdr_node')
    assert from_the_end_m('upstairs', end.x, end.y) < NEAR_M
    assert end.z == pytest.approx(FLOORS['first'], abs=2.0)
    cells = read_plan(stored('building/first.yaml')).cells
    graph.wait(lambda: not (floors and floors[-1].data == 'first') and 'the first floor')
    graph.wait(lambda: not (plans and plans[-1].info.height == len(cells)) and 'its plan')
    np.testing.assert_array_equal(plans[-1].data, cells.ravel())
    graph.wait(lambda: not (starts and fields) and 'the start pose and the field')
    assert starts[0].header.frame_id.endswith('odom')
    field = fields[-1].magnetic_field
    assert 10e-6 < np.linalg.norm((field.x, field.y, field.z)) < 150e-6


def test_a_stored_map_places_a_walker_whose_loops_are_shown_and_saved(graph, file, tmp_path):
    values = {
        'slam.map_file': str(stored('corridor.npz')),
        'slam.save_file': str(tmp_path / 'saved.npz'),
        'node.reliable_sensors': True,
    }
    paths = listen(graph, '/guest/pdr/global_path', Path)
    loops = listen(graph, '/guest/pdr/loops', MarkerArray)
    graph.start('pdr_node', '/guest', values, *file)
    end = play_out(graph, 'guest', '/guest')
    assert from_the_end_m('guest', end.x, end.y) < NEAR_M
    graph.wait(lambda: not (loops and any(m.points for m in loops[-1].markers)) and 'a loop')
    graph.wait(lambda: not (paths and paths[-1].poses) and 'the path')
    assert paths[-1].header.frame_id == 'map'
    answer = graph.call(Trigger, '/guest/pdr/save_map')
    assert answer.success, answer.message
    read_magnetic_map(tmp_path / 'saved.npz')
    assert len(read_map(tmp_path / 'saved.npz')[1]) > 100
