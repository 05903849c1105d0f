"""Makes a node's configuration from its ROS parameters, and declares them."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from pdr_ros.errors import InputError
from pdr_ros.nodes.arguments import parameter_files
from pdr_ros.parameters import Config, contradictions, definitions, is_ours, load_config
from pdr_ros.parameters.definition import Definition
from pdr_ros.parameters.servers import server_values


def configure(node: Node, default_preset: str) -> Config:
    """Apply the overrides to the preset that they name. Raise InputError at a bad one.

    The node must have declared its overrides automatically: only so can a misspelt one be seen.
    """
    given = _given(node)
    preset = str(given.get('preset') or default_preset)
    config = load_config(preset, values={k: v for k, v in given.items() if is_ours(k)})
    for path in filter(Path.is_file, parameter_files(sys.argv)):
        with suppress(InputError):  # rcl also takes a file with a section for each walker
            for warning in contradictions(preset, [path]):
                node.get_logger().warning(warning)
    _declare(node, {'preset': preset, **config.values()}, definitions())
    return config


def configure_server(node: Node, own: dict[str, Definition]) -> dict[str, Any]:
    """As `configure`, for `phone_node` and `view_node`. Other nodes cannot read the token."""
    values = server_values(own, _given(node))
    _declare(node, {name: '' if name.endswith('.token') else v for name, v in values.items()}, own)
    return values


def _given(node: Node) -> dict[str, Any]:
    return {name: p.value for name, p in node.get_parameters_by_prefix('').items()}


def _declare(node: Node, values: dict[str, Any], known: dict[str, Definition]) -> None:
    descriptions = {name: definition.description for name, definition in known.items()}
    for name in values.keys() & _given(node).keys():
        node.undeclare_parameter(name)
    declarations = [
        (
            name,
            list(value) if isinstance(value, tuple) else value,
            ParameterDescriptor(description=descriptions.get(name, 'The preset.'), read_only=True),
        )
        for name, value in values.items()
    ]
    node.declare_parameters('', declarations, ignore_override=True)
