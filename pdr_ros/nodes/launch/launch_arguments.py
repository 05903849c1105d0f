"""From launch arguments to each node's parameters, with no need of `launch`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdr_ros.errors import InputError
from pdr_ros.fusion.magnetic.survey.map_file import read_magnetic_map
from pdr_ros.io.buildings import read_plan_or_building
from pdr_ros.parameters import Config, load_config, preset_named_in, read_our_sections
from pdr_ros.parameters.servers import PHONE, VIEW, server_values

Arguments = Mapping[str, str]  # an empty or missing one leaves its parameter alone
SWITCHES = {
    'publish_tf': 'output.publish_tf',
    'publish_map_tf': 'output.publish_map_tf',
    'slam': 'slam.enabled',
}
PATHS = {'map': 'map.file', 'magnetic_map': 'slam.map_file', 'save_map': 'slam.save_file'}
LOCAL_NETWORK = '0.0.0.0'
PHONE_ARGUMENTS = {
    'app': "'sensor_logger', the default, or 'phyphox'.",
    'url': 'The address that phyphox shows for remote access.',
    'platform': "'android', 'ios' or by default 'auto': the sign of Sensor Logger's acceleration.",
    'host': 'Where both servers listen; by default on the whole local network.',
    'record': 'A folder to keep the walk and its marks in.',
    'save_map': "The file that the page's button writes a magnetic map to.",
}


def is_on(given: Arguments, name: str) -> bool:
    """Return an argument that is true or false."""
    value = given[name].lower()
    if value not in ('true', 'false', '1', '0'):
        raise InputError(f"{name}: '{value}' is not true or false")
    return value in ('true', '1')


def files_of(given: Arguments) -> list[Path]:
    """Return the parameter files."""
    return [Path(name).expanduser() for name in given.get('params_file', '').split(',') if name]


def config_of(given: Arguments, default_preset: str = 'foot') -> tuple[str, Config]:
    """Return the preset and the configuration. Raise InputError at a bad parameter."""
    preset = given.get('preset') or preset_named_in(files_of(given)) or default_preset
    values: dict[str, Any] = {p: is_on(given, a) for a, p in SWITCHES.items() if given.get(a)}
    values |= {p: _absolute(given[a]) for a, p in PATHS.items() if given.get(a)}
    return preset, load_config(preset, files_of(given), values)


def estimator_parameters(given: Arguments, preset: str, config: Config) -> dict[str, Any]:
    """Return what differs from the preset. A bad plan or map is refused here, not by one node."""
    if config.map.file:
        read_plan_or_building(config.map.file, config.map.floor)
    if config.slam.map_file:
        read_magnetic_map(config.slam.map_file).fit(config)
    usual = load_config(preset).values()
    changed = {name: value for name, value in config.values().items() if value != usual[name]}
    return {
        'preset': preset,
        **{name: list(v) if isinstance(v, tuple) else v for name, v in changed.items()},
        **{name: value for name, value in _in_files(given).items() if name.startswith('qos_')},
    }


def view_parameters(given: Arguments, host: str = '') -> dict[str, Any]:
    """Return `view_node`'s. `host` is where it listens unless a file or an argument says."""
    return _server_parameters(VIEW, given, {'view.host': host} if host else {})


def phone_graph_parameters(given: Arguments) -> dict[str, dict[str, Any]]:
    """Return those of `phone_node` and `view_node`, both open to the local network."""
    phone = {f'phone.{name}': given[name] for name in ('app', 'url', 'platform') if given.get(name)}
    if given.get('record'):
        phone['phone.record'] = _absolute(given['record'])
    if given.get('url'):
        phone.setdefault('phone.app', 'phyphox')
    return {
        'phone_node': _server_parameters(PHONE, given, {'phone.host': LOCAL_NETWORK}, phone),
        'view_node': view_parameters(given, LOCAL_NETWORK),
    }


def _server_parameters(
    own: dict[str, Any], given: Arguments, defaults: dict[str, str], told: Arguments | None = None
) -> dict[str, Any]:
    hosts = dict.fromkeys(defaults, given['host']) if given.get('host') else {}
    values = server_values(own, {**defaults, **_in_files(given), **hosts, **(told or {})})
    return {name: value for name, value in values.items() if value != own[name].default}


def _in_files(given: Arguments) -> dict[str, Any]:
    return {k: v for path in files_of(given) for k, v in read_our_sections(path).items()}


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())
