"""Plays a recording through pdr_ros, and ends when it is over."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from pdr_ros.nodes.launch.launching import graph_arguments, graph_nodes, replay_node, switch

READING = {
    'speed': ('1.0', 'Times real time.'),
    'topics': ('', "The bag's topics, where it has several of a type: imu=/a,mag=/b."),
    'columns': ('', "A table's columns, where they are not recognised: ax=NAME,ay=NAME."),
    'units': ('', "A table's units, where it states none: accel=g,gyro=deg/s."),
    'device': ('', "A table's device, where it holds several."),
    'sample_rate_hz': ('0', "A table's rate, where it has no times."),
}


def _nodes(context: LaunchContext) -> list[Node]:
    graph = graph_nodes(context, {'node.reliable_sensors': True}, remap=False)
    return [*graph, replay_node(context, listeners=len(graph) - switch(context, 'view'))]


def generate_launch_description() -> LaunchDescription:
    """Start the preset's nodes and the player."""
    arguments = [
        DeclareLaunchArgument('bag', description='A bag, or any recording that `pdr run` reads.'),
        *graph_arguments(),
        *(
            DeclareLaunchArgument(n, default_value=v, description=d)
            for n, (v, d) in READING.items()
        ),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
