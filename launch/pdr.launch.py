"""Runs pdr_ros on live sensors."""

from launch.actions import OpaqueFunction

from launch import LaunchDescription
from pdr_ros.nodes.launch.launching import graph_arguments, graph_nodes, topic_arguments


def generate_launch_description() -> LaunchDescription:
    """Start the nodes that the preset needs."""
    arguments = [*graph_arguments(), *topic_arguments()]
    return LaunchDescription([*arguments, OpaqueFunction(function=graph_nodes)])
