"""Runs pdr_ros on a phone's sensors, with the live page. Both are open to the local network."""

from launch.actions import DeclareLaunchArgument
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from pdr_ros.nodes.launch.launch_arguments import (
    PHONE_ARGUMENTS,
    load_launch_config,
    phone_graph_parameters,
)
from pdr_ros.nodes.launch.launching import (
    describe_launch,
    graph_arguments,
    graph_nodes,
    server_node,
)


def _nodes(context: LaunchContext) -> list[Node]:
    arguments = context.launch_configurations
    preset, _ = load_launch_config(arguments, 'handheld')
    arguments['preset'] = preset
    arguments['view'] = 'false'  # `view_node` is added below, open to the local network.
    servers = phone_graph_parameters(arguments)
    nodes = graph_nodes(context)
    nodes += [server_node(context, name, parameters) for name, parameters in servers.items()]
    return nodes


def generate_launch_description() -> LaunchDescription:
    """Start the estimator, `phone_node` and `view_node`."""
    arguments = [
        *graph_arguments(preset='handheld', composed=True, view=False),
        *(
            DeclareLaunchArgument(name, default_value='', description=text)
            for name, text in PHONE_ARGUMENTS.items()
        ),
    ]
    return describe_launch(arguments, _nodes)
