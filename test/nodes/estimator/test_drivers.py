"""Topics as real drivers publish them, over real DDS."""

import graphs  # first, to skip all of this where ROS is absent
import pytest

# isort: split
import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped
from helpers import CORNER, estimate, walk
from sensor_msgs.msg import Imu

from pdr_ros.io.bags.rosbag import fill_sensor
from pdr_ros.records import SECOND_NS, Recording

LEAD_NS = 3 * SECOND_NS  # well above the delay of the track, which thus never waits for more rows


def keep_pace(graph, sent_ns):
    graph.wait(lambda: graphs.newest_ns(graph.heard['pdr/odom']) > sent_ns - LEAD_NS)


@pytest.mark.slow
def test_a_realsense_and_a_ublox():
    imu = walk(CORNER, 'handheld', rate_hz=50).recording.imu
    with graphs.LocalGraph() as graph:
        odom = graph.listen_to_stream('odom')
        graphs.listen_to_diagnostics(graph)
        graph.start_preset('handheld', {'node.reliable_sensors': True}, composed=True)
        accel, gyro, velocity = publishers = [
            graph.node.create_publisher(Imu, 'imu/data_raw', 4000),
            graph.node.create_publisher(Imu, 'imu/gyro', 4000),
            graph.node.create_publisher(TwistWithCovarianceStamped, 'gps/vel', 10),
        ]
        # The node subscribes to this type of velocity only once it has found our last publisher.
        graph.wait(lambda: all(publisher.get_subscription_count() for publisher in publishers))
        for number, row in enumerate(imu.rows()):
            for publisher, zero in ((gyro, 'accel'), (accel, 'gyro')):
                message = Imu()
                fill_sensor(message, 'imu', row | {zero: (0.0, 0.0, 0.0)})
                publisher.publish(message)
            if number % 50 == 0:
                velocity.publish(TwistWithCovarianceStamped(header=message.header))
                keep_pace(graph, row['t_ns'])
        offline = estimate(Recording(imu), 'handheld').odom
        graph.wait(lambda: len(odom()) and odom().t_ns[-1] > offline.t_ns[-1] - 10**8)
        assert np.linalg.norm(odom().position[-1] - offline.position[-1]) < 0.3
        graph.wait(lambda: set(graphs.findings(graph, 'velocities received')) - {'0'})
