"""Runs pdr_ros on live sensors, and feeds it to robot_localization's ekf_node."""

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from pdr_ros.nodes.launching import (
    graph_arguments,
    graph_nodes,
    read_config,
    switch,
    topic_arguments,
)
from pdr_ros.parameters.files import preset_folder
from pdr_ros.pipeline.graph import frames_of

FILTER_OWNS_THE_TRANSFORM = {'output.publish_tf': False}


def _nodes(context: LaunchContext) -> list[Node]:
    try:
        get_package_prefix('robot_localization')
    except PackageNotFoundError:
        raise RuntimeError(
            'robot_localization is not installed: apt install ros-$ROS_DISTRO-robot-localization'
        ) from None
    given = context.launch_configurations
    frames = frames_of(read_config(context)[1], given['namespace'])
    parameters = {
        'map_frame': frames.map,
        'odom_frame': frames.odom,
        'base_link_frame': frames.base_link,
        'world_frame': frames.odom,
        'use_sim_time': switch(context, 'use_sim_time'),
    }
    ekf = Node(
        package='robot_localization',
        executable='ekf_node',
        namespace=given['namespace'] or None,
        parameters=[given['ekf_params_file'], parameters],
        output='screen',
    )
    # The filter is first: should it fail to start, launch would leave those before it running.
    return [ekf, *graph_nodes(context, FILTER_OWNS_THE_TRANSFORM)]


def generate_launch_description() -> LaunchDescription:
    """Start the preset's nodes and the filter."""
    ekf_file = DeclareLaunchArgument(
        'ekf_params_file',
        default_value=str(preset_folder() / 'integration' / 'robot_localization.yaml'),
        description="The filter's parameters.",
    )
    arguments = [*graph_arguments(), *topic_arguments(), ekf_file]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
