"""What comes on a topic although the user did not ask for it."""

import graphs  # first, to skip all of this where ROS is absent

# isort: split
import pytest
from geometry_msgs.msg import PointStamped
from helpers import ROOT

from pdr_ros.core.health import Health
from pdr_ros.nodes.checks.setup_checks import TopicCheck


def test_another_type_on_a_common_name_is_only_noted():
    with graphs.LocalGraph(60) as graph:
        for topic in ('position', 'imu/gyro', 'imu/mag'):
            graph.node.create_publisher(PointStamped, topic, 1)
        check = TopicCheck(graph.node, ['imu', 'mag', 'positions'], health := Health())
        graph.wait(lambda: graph.node.count_publishers('imu/mag'))
        assert list(check.find_problems()) == ['/imu/mag']
    assert health.notes.keys() == {'/position', '/imu/gyro'}
    assert health.notes['/position'].startswith('not used; its type is geometry_msgs')


@pytest.mark.parametrize('plan', ['', ROOT / 'floor.yaml'], ids=['none', 'given'])
def test_a_given_plan_takes_the_place_of_the_recordings(plan):
    pytest.importorskip('launch_ros', reason='launch_ros is not installed (it has no wheels)')
    from launch import LaunchContext
    from pdr_ros.nodes.launch.launching import graph_arguments, replay_node

    context = LaunchContext()
    given = {'bag': 'walk', 'speed': '1', 'sample_rate_hz': '0', 'map': str(plan)}
    reading = dict.fromkeys(('topics', 'columns', 'units', 'device'), '')
    context.launch_configurations.update(given | reading)
    for argument in graph_arguments():
        argument.execute(context)
    player = replay_node(context, listeners=1)
    player._perform_substitutions(context)
    assert ('map' in dict(player.expanded_remapping_rules or ())) == bool(plan)
