"""The parts of a launch description that the launch files share."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown, TimerAction
from launch.logging import get_logger
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchContext
from pdr_ros.io.bags.map_messages import IN_MAP
from pdr_ros.io.bags.sensor_messages import GYRO_TOPIC, SENSORS
from pdr_ros.nodes.launch.launch_arguments import (
    config_of,
    estimator_parameters,
    files_of,
    is_on,
    view_parameters,
)
from pdr_ros.nodes.launch.respawning import ATTEMPTS, DELAY_S, RespawnPolicy
from pdr_ros.parameters import Config, contradictions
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
REPLACED_PLAN_TOPIC = 'pdr/_recorded_map'  # where no node listens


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
        ('respawn', 'false', 'Start a node again when it dies.'),
        ('use_sim_time', 'false', 'Follow /clock. Results depend on header stamps alone.'),
        *([('view', 'false', 'Serve the live page, to this machine alone.')] if view else []),
    ]
    return [DeclareLaunchArgument(n, default_value=v, description=text) for n, v, text in arguments]


def topic_arguments() -> list[DeclareLaunchArgument]:
    """Return the arguments that name the sensors' topics."""
    return [
        DeclareLaunchArgument(
            name, default_value='', description=f'Where {topic} comes from, if not from there.'
        )
        for name, topic in TOPIC_ARGUMENTS.items()
    ]


def switch(context: LaunchContext, name: str) -> bool:
    """Return an argument that is true or false."""
    return is_on(context.launch_configurations, name)


def read_config(context: LaunchContext) -> tuple[str, Config]:
    """Return the preset and the configuration. A bad parameter stops the launch here."""
    return config_of(context.launch_configurations)


def graph_nodes(
    context: LaunchContext,
    forced: dict[str, Any] | None = None,
    *,
    remap: bool = True,
    services: Sequence[tuple[str, str]] = (),
) -> list[Node]:
    """Return the nodes that the arguments call for. `services` are further remappings."""
    given = context.launch_configurations
    preset, config = read_config(context)
    for warning in contradictions(preset, files_of(given)):
        get_logger('pdr_ros').warning(warning)
    config = config.updated(forced or {})
    parameters = estimator_parameters(given, preset, config)
    parameters['use_sim_time'] = switch(context, 'use_sim_time')
    remappings = [
        (topic, given[name]) for name, topic in TOPIC_ARGUMENTS.items() if remap and given.get(name)
    ]
    nodes = [
        Node(
            package='pdr_ros',
            executable=name,
            namespace=given['namespace'] or None,
            parameters=[parameters],
            remappings=[*remappings, *services],
            output='screen',
            on_exit=_respawner(name) if switch(context, 'respawn') else None,
        )
        for name in node_names(config, composed=switch(context, 'composed'))
    ]
    if switch(context, 'view'):
        nodes.append(server_node(context, 'view_node', view_parameters(given), remappings))
    return nodes


def server_node(
    context: LaunchContext,
    name: str,
    parameters: dict[str, Any],
    remappings: Sequence[tuple[str, str]] = (),
) -> Node:
    """Return `phone_node` or `view_node`."""
    typed = {
        key: ParameterValue(value, value_type=type(value)) for key, value in parameters.items()
    }
    return Node(
        package='pdr_ros',
        executable=name,
        namespace=context.launch_configurations['namespace'] or None,
        parameters=[typed] if typed else [],
        remappings=remappings,
        output='screen',
        on_exit=_respawner(name) if switch(context, 'respawn') else None,
    )


def replay_node(context: LaunchContext, listeners: int) -> Node:
    """Return the node that plays the `bag` argument, and ends the launch when it is done.

    As in `pdr run`, the plan of `map.file` takes the place of the recording's own.
    """
    given, has_plan = context.launch_configurations, read_config(context)[1].map.file
    parameters = {
        'bag': str(Path(given['bag']).expanduser().absolute()),
        'speed': float(given['speed']),
        'publish_clock': switch(context, 'use_sim_time'),
        'wait_for_nodes': listeners,
        'patience_s': 600.0,  # the very first start compiles
        'topics': given['topics'],
        'columns': given['columns'],
        'units': given['units'],
        'device': given['device'],
        'sample_rate_hz': float(given['sample_rate_hz']),
    }
    return Node(
        package='pdr_ros',
        executable='replay_node',
        namespace=given['namespace'] or None,
        parameters=[{name: value for name, value in parameters.items() if value != ''}],
        remappings=[(IN_MAP['plans'].topic, REPLACED_PLAN_TOPIC)] if has_plan else [],
        output='screen',
        on_exit=_end_with_the_player,
    )


def _end_with_the_player(event: Any, context: LaunchContext) -> list[Shutdown]:
    if context.is_shutdown:
        return []
    if event.returncode:  # only an exception gives launch an exit status other than 0
        raise RuntimeError(f'replay_node failed with status {event.returncode}')
    return [Shutdown()]


def _respawner(name: str) -> Callable[[Any, LaunchContext], list[TimerAction]]:
    """Return a handler of a node's end. Launch's own `respawn` cannot tell why it ended."""
    lives = RespawnPolicy(time.monotonic())

    def on_exit(event: Any, context: LaunchContext) -> list[TimerAction]:
        if context.is_shutdown:
            return []
        if not lives.has_another(event.returncode, time.monotonic()):
            get_logger('pdr_ros').error(f'{name} failed {ATTEMPTS} times in a row; it stays down')
            return []
        again = ExecuteProcess(
            cmd=event.cmd, cwd=event.cwd, env=event.env, name=name, output='screen', on_exit=on_exit
        )
        return [TimerAction(period=DELAY_S, actions=[again])]

    return on_exit
