"""Builds a node's configuration from its ROS parameters, and declares them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from pdr_ros.errors import InputError
from pdr_ros.nodes.arguments import parameter_files
from pdr_ros.parameters import (
    LIVE_PARAMETERS,
    Config,
    definitions,
    is_estimator_parameter,
    load_config,
    preset_mismatch_warnings,
)
from pdr_ros.parameters.definition import Definition
from pdr_ros.parameters.servers import server_values
from pdr_ros.pipeline.frames import frames_of
from pdr_ros.pipeline.graph import stages_of

PRESET = Definition('', 'The preset.')
READ_ONLY = 'Read-only: set it when the node starts.'


def configure(node: Node, default_preset: str, stage: str) -> Config:
    """Apply the parameter overrides to the preset that they name. Raise InputError at a bad one.

    The node must have declared its overrides automatically, or a misspelt name would go unnoticed.
    `stage` is the stage that the node runs, or `pdr` for all of them.
    """
    overrides = _read_overrides(node)
    preset = str(overrides.get('preset') or default_preset)
    values = {name: value for name, value in overrides.items() if is_estimator_parameter(name)}
    config = load_config(preset, values=values)
    for path in filter(Path.is_file, parameter_files(sys.argv)):
        # A file that rcl has accepted must not stop the node, even if our reader refuses it.
        with suppress(InputError):
            for warning in preset_mismatch_warnings(
                preset, [path], [node.get_fully_qualified_name()]
            ):
                node.get_logger().warning(warning)
    # The frames are declared with their prefix, so that a dump of the parameters gives them again.
    frames = frames_of(config, node.get_namespace())._asdict()
    frame_values = {f'output.{role}_frame': name for role, name in frames.items()}
    makes_steps = stage in ('step', 'pdr') and 'step' in stages_of(config)
    _declare(
        node,
        {'preset': preset, **config.values(), **frame_values},
        {'preset': PRESET, **definitions()},
        writable=LIVE_PARAMETERS if makes_steps else (),
    )
    return config


def watch_live_parameters(node: Node, apply: Callable[[dict[str, Any]], None]) -> None:
    """Call `apply` with the new values when live parameters are set. It may raise InputError."""

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        values = {item.name: item.value for item in parameters if item.name in LIVE_PARAMETERS}
        try:
            if values:
                apply(values)
        except InputError as fault:
            return SetParametersResult(successful=False, reason=str(fault))
        for name, value in values.items():
            node.get_logger().info(f'{name} is {value:g} from the next step on')
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def describe_parameter(definition: Definition, *, writable: bool = False) -> ParameterDescriptor:
    """Return a parameter's descriptor, with its range or its choices."""
    descriptor = ParameterDescriptor(description=definition.description, read_only=not writable)
    constraints = [] if writable else [READ_ONLY]
    if definition.choices:
        constraints.append(f'One of: {", ".join(definition.choices)}.')
    if definition.limits:
        low, high = definition.limits
        if isinstance(definition.default, tuple):  # ROS has ranges only for single numbers.
            constraints.append(f'{len(definition.default)} numbers from {low:g} to {high:g}.')
        elif isinstance(definition.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            limits = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [limits]
    descriptor.additional_constraints = ' '.join(constraints)
    return descriptor


def configure_server(node: Node, server_definitions: dict[str, Definition]) -> dict[str, Any]:
    """Return and declare the parameters of `phone_node` or `view_node`, as `configure` does.

    The token is declared as an empty string, so that other nodes cannot read it.
    """
    values = server_values(server_definitions, _read_overrides(node))
    public_values = {
        name: '' if name.endswith('.token') else value for name, value in values.items()
    }
    _declare(node, public_values, server_definitions)
    return values


def _read_overrides(node: Node) -> dict[str, Any]:
    return {name: parameter.value for name, parameter in node.get_parameters_by_prefix('').items()}


def _declare(
    node: Node, values: dict[str, Any], known: dict[str, Definition], writable: Collection[str] = ()
) -> None:
    """Declare the values as parameters, replacing the automatic declarations."""
    for name in values.keys() & _read_overrides(node).keys():
        node.undeclare_parameter(name)
    declarations = [
        (
            name,
            list(value) if isinstance(value, tuple) else value,
            describe_parameter(known[name], writable=name in writable),
        )
        for name, value in values.items()
    ]
    node.declare_parameters('', declarations, ignore_override=True)
