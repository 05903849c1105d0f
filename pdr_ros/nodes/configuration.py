"""Builds a node's configuration from its ROS parameters, and declares them."""

from __future__ import annotations

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from pdr_ros.errors import InputError
from pdr_ros.nodes.arguments import parameter_files
from pdr_ros.parameters import (
    Config,
    definitions,
    is_estimator_parameter,
    load_config,
    preset_mismatch_warnings,
)
from pdr_ros.parameters.definition import Definition
from pdr_ros.parameters.servers import server_values


def configure(node: Node, default_preset: str) -> Config:
    """Apply the parameter overrides to the preset that they name. Raise InputError at a bad one.

    The node must have declared its overrides automatically, or a misspelt name would go unnoticed.
    """
    overrides = _read_overrides(node)
    preset = str(overrides.get('preset') or default_preset)
    values = {name: value for name, value in overrides.items() if is_estimator_parameter(name)}
    config = load_config(preset, values=values)
    for path in filter(Path.is_file, parameter_files(sys.argv)):
        # Unlike our reader, rcl accepts a file that has a section for each walker.
        with suppress(InputError):
            for warning in preset_mismatch_warnings(preset, [path]):
                node.get_logger().warning(warning)
    _declare_read_only(node, {'preset': preset, **config.values()}, definitions())
    return config


def configure_server(node: Node, server_definitions: dict[str, Definition]) -> dict[str, Any]:
    """Return and declare the parameters of `phone_node` or `view_node`, as `configure` does.

    The token is declared as an empty string, so that other nodes cannot read it.
    """
    values = server_values(server_definitions, _read_overrides(node))
    public_values = {
        name: '' if name.endswith('.token') else value for name, value in values.items()
    }
    _declare_read_only(node, public_values, server_definitions)
    return values


def _read_overrides(node: Node) -> dict[str, Any]:
    return {name: parameter.value for name, parameter in node.get_parameters_by_prefix('').items()}


def _declare_read_only(node: Node, values: dict[str, Any], known: dict[str, Definition]) -> None:
    """Declare the values as read-only parameters, replacing the automatic declarations."""
    descriptions = {name: definition.description for name, definition in known.items()}
    for name in values.keys() & _read_overrides(node).keys():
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
