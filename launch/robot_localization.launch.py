"""Runs pdr_ros on live sensors, and feeds it to robot_localization."""

from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from pdr_ros.errors import InputError
from pdr_ros.nodes.estimator.filter_reset import MAP_FILTER_SERVICE, ODOM_FILTER_SERVICE
from pdr_ros.nodes.launch.filter_file import FilterFrames, read_filter_frames, read_node_values
from pdr_ros.nodes.launch.launching import (
    TOPIC_ARGUMENTS,
    graph_arguments,
    graph_nodes,
    read_config,
    switch,
    topic_arguments,
)
from pdr_ros.parameters.files import preset_folder
from pdr_ros.pipeline.graph import Frames, frames_of

FILTER, MAP_FILTER, NAVSAT = 'ekf_filter_node', 'ekf_map_node', 'navsat_transform_node'
GLOBAL_ODOMETRY = ('odometry/filtered', 'odometry/global')
# Two filters in one namespace would both answer to these.
MAP_FILTER_NAMES = [(n, f'{MAP_FILTER}/{n}') for n in ('reset', 'set_pose', 'toggle', 'enable')]


def _require(package: str) -> None:
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        debian = f'ros-$ROS_DISTRO-{package.replace("_", "-")}'
        raise RuntimeError(f'{package} is not installed: apt install {debian}') from None


def _file(context: LaunchContext, argument: str) -> Path:
    return Path(context.launch_configurations[argument]).expanduser().absolute()


def _filter_frames(context: LaunchContext, file: Path, name: str, frames: Frames) -> FilterFrames:
    found = read_filter_frames(file, context.launch_configurations['namespace'], name, frames)
    for warning in found.warnings:
        get_logger('pdr_ros').warning(warning)
    return found


def _their_node(
    context: LaunchContext,
    name: str,
    file: Path,
    values: dict[str, str],
    remappings: list[tuple[str, str]],
) -> Node:
    return Node(
        package='robot_localization',
        executable=NAVSAT if name == NAVSAT else 'ekf_node',
        name=name,
        namespace=context.launch_configurations['namespace'] or None,
        parameters=[str(file), {**values, 'use_sim_time': switch(context, 'use_sim_time')}],
        remappings=remappings,
        output='screen',
    )


def _navsat_nodes(context: LaunchContext, frames: Frames) -> list[Node]:
    """Return the filter in `map`, the node that brings fixes there, and the antenna's place."""
    _require('tf2_ros')
    given, file = context.launch_configurations, _file(context, 'navsat_params_file')
    found = _filter_frames(context, file, MAP_FILTER, frames)
    if not found.in_map:
        raise InputError(f"{file}: {MAP_FILTER} needs 'world_frame: map'")
    read_node_values(file, given['namespace'], NAVSAT)
    fixes = [(TOPIC_ARGUMENTS['fix_topic'], given['fix_topic'])] if given['fix_topic'] else []
    nodes = [
        _their_node(context, MAP_FILTER, file, found.values, [GLOBAL_ODOMETRY, *MAP_FILTER_NAMES]),
        _their_node(context, NAVSAT, file, {}, [GLOBAL_ODOMETRY, *fixes]),
    ]
    if given['gps_frame'] in ('', frames.base_link):
        return nodes
    antenna = Node(
        package='tf2_ros',
        executable='static_transform_publisher',
        name='gps_transform',
        namespace=given['namespace'] or None,
        arguments=['--frame-id', frames.base_link, '--child-frame-id', given['gps_frame']],
        output='screen',
    )
    return [*nodes, antenna]


def _nodes(context: LaunchContext) -> list[Node]:
    _require('robot_localization')
    config, file = read_config(context)[1], _file(context, 'ekf_params_file')
    frames = frames_of(config, context.launch_configurations['namespace'])
    found = _filter_frames(context, file, FILTER, frames)
    nodes = [_their_node(context, FILTER, file, found.values, [])]
    services = [(MAP_FILTER_SERVICE if found.in_map else ODOM_FILTER_SERVICE, 'reset')]
    theirs = ['output.publish_map_tf' if found.in_map else 'output.publish_tf']
    if switch(context, 'navsat'):
        if found.in_map:
            raise InputError(f"{file}: with navsat:=true this filter needs 'world_frame: odom'")
        nodes += _navsat_nodes(context, frames)
        services.append((MAP_FILTER_SERVICE, f'{MAP_FILTER}/reset'))
        theirs.append('output.publish_map_tf')
    forced = dict.fromkeys(theirs, False)
    for name in filter(config.values().get, theirs):
        get_logger('pdr_ros').warning(f'{name} is ignored: robot_localization owns that transform')
    if found.in_map and not context.launch_configurations['publish_tf']:
        forced['output.publish_tf'] = True  # without which the filter cannot give map -> odom
    # The filters are first: should one fail to start, launch would leave those before it running.
    return [*nodes, *graph_nodes(context, forced, services=services)]


def generate_launch_description() -> LaunchDescription:
    """Start the preset's nodes and the filters."""
    folder = preset_folder() / 'integration'
    own = [
        ('ekf_params_file', str(folder / 'robot_localization.yaml'), "The filter's parameters."),
        ('navsat', 'false', 'Add navsat_transform_node and a second filter, in map.'),
        ('navsat_params_file', str(folder / 'navsat.yaml'), 'The parameters of those two.'),
        ('gps_frame', 'gps', "The fixes' frame, which navsat:=true puts at base_link."),
    ]
    declared = [DeclareLaunchArgument(n, default_value=v, description=text) for n, v, text in own]
    arguments = [*graph_arguments(), *topic_arguments(), *declared]
    return LaunchDescription([*arguments, OpaqueFunction(function=_nodes)])
