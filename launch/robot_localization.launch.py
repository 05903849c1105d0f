"""Runs pdr_ros on live sensors, and feeds it to robot_localization."""

from pathlib import Path

from ament_index_python import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument
from launch.logging import get_logger
from launch_ros.actions import Node

from launch import LaunchContext, LaunchDescription
from pdr_ros.errors import InputError
from pdr_ros.nodes.estimator.filter_reset import MAP_FILTER_SERVICE, ODOM_FILTER_SERVICE
from pdr_ros.nodes.launch.filter_file import FilterFrames, read_filter_frames, read_node_values
from pdr_ros.nodes.launch.launch_arguments import walker_namespace
from pdr_ros.nodes.launch.launching import (
    TOPIC_ARGUMENTS,
    describe_launch,
    graph_arguments,
    graph_nodes,
    is_enabled,
    read_config,
    topic_arguments,
)
from pdr_ros.parameters.files import preset_folder
from pdr_ros.pipeline.frames import Frames, frames_of

FILTER = 'ekf_filter_node'
MAP_FILTER = 'ekf_map_node'
NAVSAT = 'navsat_transform_node'
GLOBAL_ODOMETRY_REMAPPING = ('odometry/filtered', 'odometry/global')
# The filter in `map` gets private names, because two filters in one namespace would share these.
MAP_FILTER_REMAPPINGS = [
    (name, f'{MAP_FILTER}/{name}') for name in ('reset', 'set_pose', 'toggle', 'enable')
]


def _require_package(package: str) -> None:
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        apt_package = f'ros-$ROS_DISTRO-{package.replace("_", "-")}'
        raise RuntimeError(f'{package} is not installed: apt install {apt_package}') from None


def _path_argument(context: LaunchContext, argument: str) -> Path:
    return Path(context.launch_configurations[argument]).expanduser().absolute()


def _read_frames_and_warn(
    context: LaunchContext, file: Path, name: str, frames: Frames
) -> FilterFrames:
    filter_frames = read_filter_frames(
        file, walker_namespace(context.launch_configurations), name, frames
    )
    for warning in filter_frames.warnings:
        get_logger('pdr_ros').warning(warning)
    return filter_frames


def _robot_localization_node(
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
        parameters=[str(file), {**values, 'use_sim_time': is_enabled(context, 'use_sim_time')}],
        remappings=remappings,
        output='screen',
    )


def _navsat_nodes(context: LaunchContext, frames: Frames) -> list[Node]:
    """Return the filter in `map`, navsat_transform_node, and the antenna's static transform."""
    _require_package('tf2_ros')
    arguments = context.launch_configurations
    file = _path_argument(context, 'navsat_params_file')
    filter_frames = _read_frames_and_warn(context, file, MAP_FILTER, frames)
    if not filter_frames.in_map:
        raise InputError(f"{file}: {MAP_FILTER} needs 'world_frame: map'")
    # This raises InputError if the file has no section for the node.
    read_node_values(file, walker_namespace(arguments), NAVSAT)
    fix_remappings = (
        [(TOPIC_ARGUMENTS['fix_topic'], arguments['fix_topic'])] if arguments['fix_topic'] else []
    )
    nodes = [
        _robot_localization_node(
            context,
            MAP_FILTER,
            file,
            filter_frames.values,
            [GLOBAL_ODOMETRY_REMAPPING, *MAP_FILTER_REMAPPINGS],
        ),
        _robot_localization_node(
            context, NAVSAT, file, {}, [GLOBAL_ODOMETRY_REMAPPING, *fix_remappings]
        ),
    ]
    if arguments['gps_frame'] in ('', frames.base_link):
        return nodes
    antenna = Node(
        package='tf2_ros',
        executable='static_transform_publisher',
        name='gps_transform',
        namespace=arguments['namespace'] or None,
        arguments=['--frame-id', frames.base_link, '--child-frame-id', arguments['gps_frame']],
        output='screen',
    )
    return [*nodes, antenna]


def _nodes(context: LaunchContext) -> list[Node]:
    _require_package('robot_localization')
    _, config = read_config(context)
    file = _path_argument(context, 'ekf_params_file')
    frames = frames_of(config, walker_namespace(context.launch_configurations))
    filter_frames = _read_frames_and_warn(context, file, FILTER, frames)
    nodes = [_robot_localization_node(context, FILTER, file, filter_frames.values, [])]
    services = [(MAP_FILTER_SERVICE if filter_frames.in_map else ODOM_FILTER_SERVICE, 'reset')]
    # These parameters would publish a transform that robot_localization owns.
    conflicting = ['output.publish_map_tf' if filter_frames.in_map else 'output.publish_tf']
    if is_enabled(context, 'navsat'):
        if filter_frames.in_map:
            raise InputError(f"{file}: with navsat:=true this filter needs 'world_frame: odom'")
        nodes += _navsat_nodes(context, frames)
        services.append((MAP_FILTER_SERVICE, f'{MAP_FILTER}/reset'))
        conflicting.append('output.publish_map_tf')
    forced = dict.fromkeys(conflicting, False)
    for name in filter(config.values().get, conflicting):
        get_logger('pdr_ros').warning(f'{name} is ignored: robot_localization owns that transform')
    if filter_frames.in_map and not context.launch_configurations['publish_tf']:
        # The filter needs odom -> base_link to compute map -> odom.
        forced['output.publish_tf'] = True
    # The filters come first, because launch leaves earlier nodes running if one fails to start.
    return [*nodes, *graph_nodes(context, forced, services=services)]


def generate_launch_description() -> LaunchDescription:
    """Start the preset's nodes and the filters."""
    folder = preset_folder() / 'integration'
    filter_arguments = [
        ('ekf_params_file', str(folder / 'robot_localization.yaml'), "The filter's parameters."),
        ('navsat', 'false', 'Add navsat_transform_node and a second filter, in map.'),
        ('navsat_params_file', str(folder / 'navsat.yaml'), 'The parameters of those two.'),
        ('gps_frame', 'gps', "The fixes' frame, which navsat:=true puts at base_link."),
    ]
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in filter_arguments
    ]
    arguments = [*graph_arguments(), *topic_arguments(), *declared]
    return describe_launch(arguments, _nodes)
