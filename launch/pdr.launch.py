"""Runs pdr_ros on live sensors."""

from launch import LaunchDescription
from pdr_ros.nodes.launch.launching import (
    describe_launch,
    graph_arguments,
    graph_nodes,
    topic_arguments,
)


def generate_launch_description() -> LaunchDescription:
    """Start the nodes that the preset needs."""
    arguments = [*graph_arguments(), *topic_arguments()]
    return describe_launch(arguments, graph_nodes)
