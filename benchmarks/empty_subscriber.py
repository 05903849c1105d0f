"""The yardstick for the nodes: an ordinary rclpy subscriber that does nothing."""

import contextlib

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu

if __name__ == '__main__':
    rclpy.init()
    node = rclpy.create_node('empty_subscriber')
    qos = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
    node.create_subscription(Imu, 'imu/data_raw', lambda message: None, qos)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
