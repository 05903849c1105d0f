"""Defines which stages a configuration needs and how they connect. Nodes are named after stages."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pdr_ros.parameters import Config


class Wiring(NamedTuple):
    """A stage's streams. The first input is its clock, and `process` takes the others by name."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


WIRING = {
    'gait_event': Wiring(('imu',), ('gait_events', 'gait_cycles')),
    'gait': Wiring(('imu',), ('phases',)),
    'inertial': Wiring(
        ('imu', 'phases', 'mag', 'baro'),
        ('steps', 'headings', 'attitudes', 'increments', 'odom', 'foot_states', 'fields'),
    ),
    'heading': Wiring(('imu', 'phases', 'mag'), ('headings', 'attitudes', 'norths', 'fields')),
    'step': Wiring(('imu', 'phases', 'headings', 'baro'), ('steps', 'step_errors')),
    'odometry': Wiring(
        ('headings', 'steps', 'baro', 'phases', 'norths', 'step_errors'), ('increments', 'odom')
    ),
    'fusion': Wiring(
        (
            'odom',
            'headings',
            'steps',
            'fixes',
            'velocities',
            'placements',
            'norths',
            'positions',
            'plans',
            'fields',
            'increments',
        ),
        ('global_odom', 'statuses', 'particles', 'global_paths', 'floors'),
    ),
    'stride': Wiring(('imu', 'gait_events', 'steps', 'headings'), ('strides',)),
    'now': Wiring(('imu', 'odom', 'steps', 'foot_states'), ('odom_now',)),
    'global_now': Wiring(('odom_now', 'global_odom'), ('global_odom_now',)),
}
# These stages extrapolate another stage's delayed track to the present, and run in its node.
NOW_STAGES = {'inertial': 'now', 'odometry': 'now', 'fusion': 'global_now'}
# Gait events are found in the node of the gait stage, and strides in the node that makes the steps.
GAIT_STAGES = {'gait': 'gait_event', 'inertial': 'stride', 'step': 'stride'}
STAGES_BY_METHOD = {
    'inertial': ('gait', 'inertial'),
    'steps': ('gait', 'heading', 'step', 'odometry'),
}
# The stages can run without these input streams.
OPTIONAL = (
    'mag',
    'baro',
    'fixes',
    'velocities',
    'placements',
    'norths',
    'positions',
    'plans',
    'fields',
    'step_errors',
    'increments',
    'clock_steps',
)
# These streams come from the user, so their stamps are not on a sensor's clock.
USER_INPUTS = ('plans', 'placements')
# These streams have rows at a steady rate, so their own stamps show how far they are complete.
DENSE = ('phases', 'headings', 'odom', 'increments')
# A stage's other outputs are complete up to the last row of this one. The step stage has none.
PACING_OUTPUTS = {'gait': 'phases', 'heading': 'headings', 'inertial': 'odom', 'odometry': 'odom'}


def stages_of(config: Config) -> tuple[str, ...]:
    """Return the stages to run, each after those that it reads from."""
    fusion = () if config.fusion.method == 'none' else ('fusion',)
    return STAGES_BY_METHOD[config.odometry.method] + fusion


def with_gait_stages(stages: tuple[str, ...]) -> tuple[str, ...]:
    """Return these stages, followed by those for gait events and strides that run beside them."""
    return stages + tuple(GAIT_STAGES[name] for name in stages if name in GAIT_STAGES)


def with_now_stages(stages: tuple[str, ...]) -> tuple[str, ...]:
    """Return these stages, followed by those that extrapolate their tracks to the present."""
    return stages + tuple(NOW_STAGES[name] for name in stages if name in NOW_STAGES)


def node_names(config: Config, *, composed: bool = False) -> list[str]:
    """Return the executables to start."""
    return ['pdr_node'] if composed else [f'{stage}_node' for stage in stages_of(config)]


def inputs_of(stages: tuple[str, ...]) -> tuple[str, ...]:
    """Return the streams that these stages need from outside, starting with their clock.

    A clock step can be detected only in the IMU's signal. Stages whose clock is another stream
    therefore also need `clock_steps`.
    """
    produced = outputs_of(stages)
    consumed = (stream for name in stages for stream in WIRING[name].inputs)
    needed = tuple(dict.fromkeys(stream for stream in consumed if stream not in produced))
    return needed if needed[0] == 'imu' else (*needed, 'clock_steps')


def producers_of(config: Config, inputs: Sequence[str]) -> dict[str, str]:
    """Return for each of these streams that another node publishes the stage of that node."""
    unused = ('clock_steps',) if config.slam.reads_field else ('clock_steps', 'fields')
    return {
        stream: stage
        for stage in STAGES_BY_METHOD[config.odometry.method]
        for stream in outputs_of(with_gait_stages((stage,)))
        if stream in inputs and stream not in unused
    }


def outputs_of(stages: tuple[str, ...]) -> tuple[str, ...]:
    """Return the streams that these stages produce."""
    produced = tuple(stream for name in stages for stream in WIRING[name].outputs)
    return (*produced, 'clock_steps') if 'gait' in stages else produced
