"""Builds the parts of a launch description that the launch files share."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext, LaunchDescription
from pdr_ros.io.bags.map_messages import IN_MAP
from pdr_ros.io.bags.sensor_messages import GYRO_TOPIC, SENSORS
from pdr_ros.nodes.launch.launch_arguments import (
    describe_arguments,
    describe_unused_sections,
    estimator_parameters,
    load_launch_config,
    parameter_files,
    parse_boolean,
    view_parameters,
    walker_nodes,
)
from pdr_ros.nodes.launch.respawning import (
    DELAY_S,
    MAX_FAILURES,
    RespawnPolicy,
    TemporaryState,
    with_state_for_respawn,
)
from pdr_ros.parameters import Config, preset_mismatch_warnings
from pdr_ros.pipeline.graph import node_names

TOPIC_ARGUMENTS = {
    'imu_topic': SENSORS['imu'].topic,
    'gyro_topic': GYRO_TOPIC,
    'mag_topic': SENSORS['mag'].topic,
    'pressure_topic': SENSORS['baro'].topic,
    'fix_topic': SENSORS['fixes'].topic,
    'vel_topic': SENSORS['velocities'].topic,
    'position_topic': IN_MAP['positions'].topic,
    'map_topic': IN_MAP['plans'].topic,
}
REPLACED_PLAN_TOPIC = 'pdr/_recorded_map'  # No node subscribes to this topic.


def describe_launch(
    arguments: list[DeclareLaunchArgument], make_nodes: Callable[[LaunchContext], list[Node]]
) -> LaunchDescription:
    """Return a description that declares the arguments, logs their values, and starts the nodes."""

    def start(context: LaunchContext) -> list[Node]:
        values = context.launch_configurations
        logger = get_logger('pdr_ros')
        logger.info(describe_arguments(values, [argument.name for argument in arguments]))
        warnings, notes = describe_unused_sections(values)
        for warning in warnings:
            logger.warning(warning)
        for note in notes:
            logger.info(note)
        return make_nodes(context)

    return LaunchDescription([*arguments, OpaqueFunction(function=start)])


def graph_arguments(
    preset: str = 'foot', *, composed: bool = False, view: bool = True
) -> list[DeclareLaunchArgument]:
    """Return the arguments that choose and configure the graph."""
    arguments = [
        ('preset', '', f"The preset; by default the one named in params_file, or else '{preset}'."),
        ('params_file', '', 'Parameter files to apply over the preset, separated by commas.'),
        ('map', '', "A floor plan in map_server's format, or a building: its YAML file."),
        ('slam', '', 'Close loops on the magnetic field; by default as the parameters say.'),
        ('magnetic_map', '', 'A map from `pdr survey`, to find the walker on.'),
        ('namespace', '', "This walker's namespace."),
        ('composed', str(composed).lower(), 'Run the whole graph in one node.'),
        ('publish_tf', '', 'Publish odom -> base_link; by default as the parameters say.'),
        ('publish_map_tf', '', 'Publish map -> odom; by default as the parameters say.'),
        ('respawn', 'false', 'Start a node again when it dies, from its saved state.'),
        ('state_file', '', 'Where the state is saved; with respawn, by default a temporary file.'),
        ('use_sim_time', 'false', 'Follow /clock. Results depend on header stamps alone.'),
        *([('view', 'false', 'Serve the live page, to this machine alone.')] if view else []),
    ]
    return [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in arguments
    ]


def topic_arguments() -> list[DeclareLaunchArgument]:
    """Return the arguments that name the sensors' topics."""
    return [
        DeclareLaunchArgument(
            name, default_value='', description=f'Where {topic} comes from, if not from there.'
        )
        for name, topic in TOPIC_ARGUMENTS.items()
    ]


def is_enabled(context: LaunchContext, name: str) -> bool:
    """Return the value of a boolean launch argument."""
    return parse_boolean(context.launch_configurations, name)


def read_config(context: LaunchContext) -> tuple[str, Config]:
    """Return the preset and the configuration. A bad parameter stops the launch here."""
    return load_launch_config(context.launch_configurations)


def graph_nodes(
    context: LaunchContext,
    forced: dict[str, Any] | None = None,
    *,
    remap: bool = True,
    services: Sequence[tuple[str, str]] = (),
) -> list[Node]:
    """Return the nodes that the launch arguments call for.

    `forced` holds parameter values that override the user's. `remap` applies the arguments that
    name the sensors' topics, and `services` holds further remappings.
    """
    arguments = context.launch_configurations
    preset, config = read_config(context)
    for warning in preset_mismatch_warnings(
        preset, parameter_files(arguments), walker_nodes(arguments)
    ):
        get_logger('pdr_ros').warning(warning)
    config = config.updated(forced or {})
    names = node_names(config, composed=is_enabled(context, 'composed'))
    respawn = is_enabled(context, 'respawn')
    state = None
    if respawn:
        config, state = with_state_for_respawn(config, len(names))
    parameters = estimator_parameters(arguments, preset, config)
    parameters['use_sim_time'] = is_enabled(context, 'use_sim_time')
    remappings = [
        (topic, arguments[name])
        for name, topic in TOPIC_ARGUMENTS.items()
        if remap and arguments.get(name)
    ]
    nodes = [
        Node(
            package='pdr_ros',
            executable=name,
            namespace=arguments['namespace'] or None,
            parameters=[parameters],
            remappings=[*remappings, *services],
            output='screen',
            on_exit=_respawn_handler(name, state) if respawn else None,
        )
        for name in names
    ]
    if is_enabled(context, 'view'):
        nodes.append(server_node(context, 'view_node', view_parameters(arguments), remappings))
    return nodes


def server_node(
    context: LaunchContext,
    name: str,
    parameters: dict[str, Any],
    remappings: Sequence[tuple[str, str]] = (),
) -> Node:
    """Return `phone_node` or `view_node`."""
    typed_parameters = {
        key: ParameterValue(value, value_type=type(value)) for key, value in parameters.items()
    }
    return Node(
        package='pdr_ros',
        executable=name,
        namespace=context.launch_configurations['namespace'] or None,
        parameters=[typed_parameters] if typed_parameters else [],
        remappings=remappings,
        output='screen',
        on_exit=_respawn_handler(name) if is_enabled(context, 'respawn') else None,
    )


def replay_node(context: LaunchContext, listeners: int) -> Node:
    """Return the node that plays the `bag` argument, and ends the launch when it is done.

    As in `pdr run`, the plan of `map.file` takes the place of the recording's own.
    """
    arguments = context.launch_configurations
    _, config = read_config(context)
    parameters = {
        'bag': str(Path(arguments['bag']).expanduser().absolute()),
        'speed': float(arguments['speed']),
        'publish_clock': is_enabled(context, 'use_sim_time'),
        'wait_for_nodes': listeners,
        'patience_s': 600.0,  # The nodes compile their loops at the very first start.
        'topics': arguments['topics'],
        'columns': arguments['columns'],
        'units': arguments['units'],
        'device': arguments['device'],
        'sample_rate_hz': float(arguments['sample_rate_hz']),
    }
    return Node(
        package='pdr_ros',
        executable='replay_node',
        namespace=arguments['namespace'] or None,
        parameters=[{name: value for name, value in parameters.items() if value != ''}],
        remappings=[(IN_MAP['plans'].topic, REPLACED_PLAN_TOPIC)] if config.map.file else [],
        output='screen',
        on_exit=_shut_down_after_replay,
    )


def _shut_down_after_replay(event: Any, context: LaunchContext) -> list[Shutdown]:
    if context.is_shutdown:
        return []
    if event.returncode:  # Only an exception makes launch exit with a status other than 0.
        raise RuntimeError(f'replay_node failed with status {event.returncode}')
    return [Shutdown()]


def _respawn_handler(
    name: str, state: TemporaryState | None = None
) -> Callable[[Any, LaunchContext], list[TimerAction]]:
    """Return an exit handler that restarts a node.

    Launch's own `respawn` option is not used, because it ignores why the node ended.
    """
    policy = RespawnPolicy(time.monotonic())

    def on_exit(event: Any, context: LaunchContext) -> list[TimerAction]:
        if not context.is_shutdown:
            if policy.should_respawn(event.returncode, time.monotonic()):
                restart = ExecuteProcess(
                    cmd=event.cmd,
                    cwd=event.cwd,
                    env=event.env,
                    name=name,
                    output='screen',
                    on_exit=on_exit,
                )
                return [TimerAction(period=DELAY_S, actions=[restart])]
            message = f'{name} failed {MAX_FAILURES} times in a row; it stays down'
            get_logger('pdr_ros').error(message)
        if state:
            state.release()
        return []

    return on_exit
