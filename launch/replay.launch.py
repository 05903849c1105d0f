"""Plays a recording through pdr_ros, and ends when it is over."""

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from pdr_ros.nodes.launch.launching import (
    describe_launch,
    graph_arguments,
    graph_nodes,
    is_enabled,
    replay_node,
)

# Each argument of the player has a default and a description.
REPLAY_ARGUMENTS = {
    'speed': ('1.0', 'Times real time.'),
    'topics': ('', "The bag's topics, where it has several of a type: imu=/a,mag=/b."),
    'columns': ('', "A table's columns, where they are not recognised: ax=NAME,ay=NAME."),
    'units': ('', "A table's units, where it states none: accel=g,gyro=deg/s."),
    'device': ('', "A table's device, where it holds several."),
    'sample_rate_hz': ('0', "A table's rate, where it has no times."),
}


def _nodes(context: LaunchContext) -> list[Node]:
    graph = graph_nodes(context, {'node.reliable_sensors': True}, remap=False)
    # The player waits for the estimator's nodes, which do not include `view_node`.
    estimator_count = len(graph) - int(is_enabled(context, 'view'))
    return [*graph, replay_node(context, listeners=estimator_count)]


def generate_launch_description() -> LaunchDescription:
    """Start the preset's nodes and the player."""
    arguments = [
        DeclareLaunchArgument('bag', description='A bag, or any recording that `pdr run` reads.'),
        *graph_arguments(),
        *(
            DeclareLaunchArgument(name, default_value=default, description=description)
            for name, (default, description) in REPLAY_ARGUMENTS.items()
        ),
    ]
    return describe_launch(arguments, _nodes)
