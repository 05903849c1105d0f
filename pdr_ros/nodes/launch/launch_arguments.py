"""Converts launch arguments to each node's parameters, without importing `launch`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pdr_ros.errors import InputError
from pdr_ros.fusion.magnetic.survey.map_file import read_magnetic_map
from pdr_ros.io.buildings import read_plan_or_building
from pdr_ros.parameters import (
    ESTIMATOR_NODES,
    Config,
    load_config,
    preset_named_in,
    read_our_sections,
)
from pdr_ros.parameters.files import addresses_node, full_name, read_sections
from pdr_ros.parameters.servers import PHONE, VIEW, server_values

# An argument that is empty or missing leaves its parameter unchanged.
Arguments = Mapping[str, str]
# These two tables give the parameter that each launch argument sets.
BOOLEAN_ARGUMENTS = {
    'publish_tf': 'output.publish_tf',
    'publish_map_tf': 'output.publish_map_tf',
    'slam': 'slam.enabled',
}
PATH_ARGUMENTS = {
    'map': 'map.file',
    'magnetic_map': 'slam.map_file',
    'save_map': 'slam.save_file',
    'state_file': 'state.file',
}
MAX_LISTED_SECTIONS = 5
LOCAL_NETWORK = '0.0.0.0'
PHONE_ARGUMENTS = {
    'app': "'sensor_logger', the default, or 'phyphox'.",
    'url': 'The address that phyphox shows for remote access.',
    'platform': "'android', 'ios' or by default 'auto': the sign of Sensor Logger's acceleration.",
    'host': 'Where both servers listen; by default on the whole local network.',
    'record': 'A folder to keep the walk and its marks in.',
    'save_map': "The file that the page's button writes a magnetic map to.",
}


def parse_boolean(arguments: Arguments, name: str) -> bool:
    """Return the value of a boolean argument. Raise InputError if it is not one."""
    value = arguments[name].lower()
    if value not in ('true', 'false', '1', '0'):
        raise InputError(f"{name}: '{value}' is not true or false")
    return value in ('true', '1')


def parameter_files(arguments: Arguments) -> list[Path]:
    """Return the files that the argument `params_file` lists."""
    return [Path(name).expanduser() for name in arguments.get('params_file', '').split(',') if name]


def walker_namespace(arguments: Arguments) -> str:
    """Return the nodes' full namespace, including what a parent set with `PushRosNamespace`."""
    namespace = arguments.get('namespace', '')
    if namespace.startswith('/'):
        return full_name(namespace)
    return full_name(arguments.get('ros_namespace') or '', namespace)


def walker_nodes(arguments: Arguments) -> list[str]:
    """Return the full names by which a parameter file may address this walker."""
    namespace = walker_namespace(arguments)
    return [full_name(namespace, f'{name}_node') for name in (*ESTIMATOR_NODES, 'phone', 'view')]


def describe_arguments(arguments: Arguments, names: Iterable[str]) -> str:
    """Return a line for the log that lists each of these arguments that has a value.

    An included launch file inherits its parent's arguments, which may be meant for other nodes.
    """
    listed = ' '.join(f'{name}:={arguments[name]}' for name in names if arguments.get(name))
    return f'arguments in force in {walker_namespace(arguments)}: {listed}'


def describe_unused_sections(arguments: Arguments) -> tuple[list[str], list[str]]:
    """Return a warning for each parameter file that is left out, and a note if a part of one is."""
    nodes = walker_nodes(arguments)
    ours = f'our nodes in {walker_namespace(arguments)}'
    warnings = []
    notes = []
    for path in parameter_files(arguments):
        addresses = list(read_sections(path))
        unused = [
            address
            for address in addresses
            if not any(addresses_node(address, node) for node in nodes)
        ]
        listed = ', '.join(unused[:MAX_LISTED_SECTIONS])
        if len(unused) > MAX_LISTED_SECTIONS:
            listed += f' and {len(unused) - MAX_LISTED_SECTIONS} more'
        if unused and unused == addresses:
            warnings.append(f'{path} is left out: it has no section for {ours}, only for {listed}')
        elif unused:
            notes.append(f'{path}: these sections are not for {ours}, and are left out: {listed}')
    return warnings, notes


def load_launch_config(arguments: Arguments, default_preset: str = 'foot') -> tuple[str, Config]:
    """Return the preset and the configuration. Raise InputError at a bad parameter."""
    files = parameter_files(arguments)
    nodes = walker_nodes(arguments)
    preset = arguments.get('preset') or preset_named_in(files, nodes) or default_preset
    values: dict[str, Any] = {}
    for argument, parameter in BOOLEAN_ARGUMENTS.items():
        if arguments.get(argument):
            values[parameter] = parse_boolean(arguments, argument)
    for argument, parameter in PATH_ARGUMENTS.items():
        if arguments.get(argument):
            values[parameter] = _absolute(arguments[argument])
    return preset, load_config(preset, files, values, nodes=nodes)


def estimator_parameters(arguments: Arguments, preset: str, config: Config) -> dict[str, Any]:
    """Return the preset's name, the values that the user set, and the files' QoS overrides.

    The floor plan and the magnetic map are read here, so that a bad one stops the whole launch and
    not just one node.
    """
    if config.map.file:
        read_plan_or_building(config.map.file, config.map.floor)
    if config.slam.map_file:
        read_magnetic_map(config.slam.map_file).fit(config)
    preset_config = load_config(preset)
    preset_values = preset_config.values()
    # A frame that is set to its default name differs from one that is not set.
    set_by_user = config.explicit_names - preset_config.explicit_names
    changed = {
        name: value
        for name, value in config.values().items()
        if value != preset_values[name] or name in set_by_user
    }
    return {
        'preset': preset,
        **{
            name: list(value) if isinstance(value, tuple) else value
            for name, value in changed.items()
        },
        **{
            name: value
            for name, value in _values_in_files(arguments).items()
            if name.startswith('qos_')
        },
    }


def view_parameters(arguments: Arguments, host: str = '') -> dict[str, Any]:
    """Return `view_node`'s parameters. A file or an argument overrides the default `host`."""
    return _server_parameters(VIEW, arguments, {'view.host': host} if host else {})


def phone_graph_parameters(arguments: Arguments) -> dict[str, dict[str, Any]]:
    """Return the parameters of `phone_node` and `view_node`, both open to the local network."""
    phone = {
        f'phone.{name}': arguments[name]
        for name in ('app', 'url', 'platform')
        if arguments.get(name)
    }
    if arguments.get('record'):
        phone['phone.record'] = _absolute(arguments['record'])
    if arguments.get('url'):
        phone.setdefault('phone.app', 'phyphox')
    return {
        'phone_node': _server_parameters(PHONE, arguments, {'phone.host': LOCAL_NETWORK}, phone),
        'view_node': view_parameters(arguments, LOCAL_NETWORK),
    }


def _server_parameters(
    definitions: dict[str, Any],
    arguments: Arguments,
    defaults: dict[str, str],
    set_by_user: Arguments | None = None,
) -> dict[str, Any]:
    """Return a server's parameters that differ from their definitions' defaults.

    `defaults` holds the host parameter, if any. The files override it, and the arguments override
    the files.
    """
    hosts = dict.fromkeys(defaults, arguments['host']) if arguments.get('host') else {}
    values = server_values(
        definitions, {**defaults, **_values_in_files(arguments), **hosts, **(set_by_user or {})}
    )
    return {name: value for name, value in values.items() if value != definitions[name].default}


def _values_in_files(arguments: Arguments) -> dict[str, Any]:
    return {
        name: value
        for path in parameter_files(arguments)
        for name, value in read_our_sections(path, walker_nodes(arguments)).items()
    }


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())
