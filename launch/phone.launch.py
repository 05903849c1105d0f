"""Runs pdr_ros on a phone's sensors, with the live page. Both are open to the local network."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from pdr_ros.nodes.launch.launch_arguments import PHONE_ARGUMENTS, config_of, phone_graph_parameters
from pdr_ros.nodes.launch.launching import graph_arguments, graph_nodes, server_node


def _nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    given['preset'], given['view'] = config_of(given, 'handheld')[0], 'false'
    servers = phone_graph_parameters(given)
    return [*graph_nodes(context), *(server_node(context, *item) for item in servers.items())]


def generate_launch_description() -> LaunchDescription:
    """Start the estimator, `phone_node` and `view_node`."""
    arguments = [
        *graph_arguments(preset='handheld', composed=True, view=False),
        *(
            DeclareLaunchArgument(name, default_value='', description=text)
            for name, text in PHONE_ARGUMENTS.items()
        ),
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
