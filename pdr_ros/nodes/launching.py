"""The parts of a launch description that the launch files share."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, ExecuteProcess, Shutdown, TimerAction
from launch.logging import get_logger
from launch_ros.actions import Node

from launch import LaunchContext
from pdr_ros.fusion.survey.map_file import read_magnetic_map
from pdr_ros.io.bags.map_messages import IN_MAP
from pdr_ros.io.bags.sensor_messages import GYRO_TOPIC, SENSORS
from pdr_ros.io.buildings import read_plan_or_building
from pdr_ros.nodes.respawning import ATTEMPTS, DELAY_S, Lives
from pdr_ros.parameters import (
    Config,
    contradictions,
    load_config,
    preset_named_in,
    read_our_sections,
)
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


def graph_arguments() -> list[DeclareLaunchArgument]:
    """Return the arguments that choose and configure the graph."""
    arguments = [
        ('preset', '', "The preset; by default the one named in params_file, or else 'foot'."),
        ('params_file', '', 'Parameter files to apply over the preset, separated by commas.'),
        ('map', '', "A floor plan in map_server's format, or a building: its YAML file."),
        ('slam', '', 'Close loops on the magnetic field; by default as the parameters say.'),
        ('magnetic_map', '', 'A map from `pdr survey`, to find the walker on.'),
        ('namespace', '', "This walker's namespace."),
        ('composed', 'false', 'Run the whole graph in one node.'),
        ('publish_tf', '', 'Publish odom -> base_link; by default as the parameters say.'),
        ('publish_map_tf', '', 'Publish map -> odom; by default as the parameters say.'),
        ('respawn', 'false', 'Start a node again when it dies.'),
        ('use_sim_time', 'false', 'Follow /clock. Results depend on header stamps alone.'),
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
    value = context.launch_configurations[name].lower()
    if value not in ('true', 'false', '1', '0'):
        raise ValueError(f"{name}: '{value}' is not true or false")
    return value in ('true', '1')


def read_config(context: LaunchContext) -> tuple[str, Config]:
    """Return the preset and the configuration. A bad parameter stops the launch here."""
    given, files = context.launch_configurations, _files(context)
    preset = given['preset'] or preset_named_in(files) or 'foot'
    flags: dict[str, Any] = {
        f'output.{n}': switch(context, n) for n in ('publish_tf', 'publish_map_tf') if given[n]
    }
    if given['slam']:
        flags['slam.enabled'] = switch(context, 'slam')
    for argument, name in (('map', 'map.file'), ('magnetic_map', 'slam.map_file')):
        if given[argument]:
            flags[name] = str(Path(given[argument]).expanduser().absolute())
    return preset, load_config(preset, files, flags)


def graph_nodes(
    context: LaunchContext,
    forced: dict[str, Any] | None = None,
    *,
    remap: bool = True,
    services: Sequence[tuple[str, str]] = (),
) -> list[Node]:
    """Return the nodes that the arguments call for. `services` are further remappings."""
    given, files = context.launch_configurations, _files(context)
    preset, config = read_config(context)
    for warning in contradictions(preset, files):
        get_logger('pdr_ros').warning(warning)
    config = config.updated(forced or {})
    if config.map.file:  # a bad plan stops the launch, rather than one node of it
        read_plan_or_building(config.map.file, config.map.floor)
    if config.slam.map_file:
        read_magnetic_map(config.slam.map_file).fit(config)
    usual = load_config(preset).values()
    changed = {name: value for name, value in config.values().items() if value != usual[name]}
    parameters = {
        'preset': preset,
        'use_sim_time': switch(context, 'use_sim_time'),
        **{name: list(v) if isinstance(v, tuple) else v for name, v in changed.items()},
        **{k: v for f in files for k, v in read_our_sections(f).items() if k.startswith('qos_')},
    }
    remappings = [
        (topic, given[name]) for name, topic in TOPIC_ARGUMENTS.items() if remap and given.get(name)
    ]
    return [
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
    lives = Lives(time.monotonic())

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


def _files(context: LaunchContext) -> list[Path]:
    names = context.launch_configurations['params_file'].split(',')
    return [Path(name).expanduser() for name in names if name]
