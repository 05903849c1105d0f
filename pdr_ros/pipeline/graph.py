"""Which stages a configuration needs, and how they connect. A node is named after its stage."""

from __future__ import annotations

from typing import NamedTuple

from pdr_ros.parameters import Config


class Wiring(NamedTuple):
    """A stage's streams, in the order of its `process`. The first input is its clock."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


WIRING = {
    'gait': Wiring(('imu',), ('phases',)),
    'inertial': Wiring(
        ('imu', 'phases', 'mag', 'baro'),
        ('steps', 'headings', 'attitudes', 'odom', 'foot_states', 'fields'),
    ),
    'heading': Wiring(('imu', 'phases', 'mag'), ('headings', 'attitudes', 'norths', 'fields')),
    'step': Wiring(('imu', 'phases', 'headings', 'baro'), ('steps',)),
    'odometry': Wiring(('headings', 'steps', 'baro', 'phases'), ('odom',)),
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
        ),
        ('global_odom', 'statuses', 'particles', 'global_paths', 'floors'),
    ),
    'now': Wiring(('imu', 'odom', 'steps', 'foot_states'), ('odom_now',)),
    'global_now': Wiring(('odom_now', 'global_odom'), ('global_odom_now',)),
}
NOW = {'inertial': 'now', 'odometry': 'now', 'fusion': 'global_now'}  # each runs in that one's node
GRAPHS = {'inertial': ('gait', 'inertial'), 'steps': ('gait', 'heading', 'step', 'odometry')}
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
    'clock_steps',
)


def stages_of(config: Config) -> tuple[str, ...]:
    """Return the stages to run, each after those that it reads from."""
    fusion = () if config.fusion.method == 'none' else ('fusion',)
    return GRAPHS[config.odometry.method] + fusion


def with_now(stages: tuple[str, ...]) -> tuple[str, ...]:
    """Return these stages, and after them those that bring their tracks up to date."""
    return stages + tuple(NOW[name] for name in stages if name in NOW)


def node_names(config: Config, *, composed: bool = False) -> list[str]:
    """Return the executables to start."""
    return ['pdr_node'] if composed else [f'{stage}_node' for stage in stages_of(config)]


def inputs_of(stages: tuple[str, ...]) -> tuple[str, ...]:
    """Return the streams that these stages need from outside, their clock first.

    Only the IMU's signal shows a step of the clock, so stages on another clock are told of it.
    """
    made = outputs_of(stages)
    needed = tuple(
        dict.fromkeys(s for name in stages for s in WIRING[name].inputs if s not in made)
    )
    return needed if needed[0] == 'imu' else (*needed, 'clock_steps')


def outputs_of(stages: tuple[str, ...]) -> tuple[str, ...]:
    """Return the streams that these stages give."""
    made = tuple(stream for name in stages for stream in WIRING[name].outputs)
    return (*made, 'clock_steps') if 'gait' in stages else made


class Frames(NamedTuple):
    """The names of one walker's frames."""

    map: str
    odom: str
    base_link: str


def frames_of(config: Config, namespace: str) -> Frames:
    """Put the namespace before each frame that keeps its default name, so walkers differ.

    With a datum or a magnetic map, `map` is the same place for all of them.
    """
    output, prefix = config.output, namespace.strip('/')
    names = [output.map_frame, output.odom_frame, output.base_link_frame]
    own = [not (config.fusion.has_datum or config.slam.map_file), True, True]
    for i, default in enumerate(Frames._fields):
        if prefix and output.prefix_frames and own[i] and names[i] == default:
            names[i] = f'{prefix}/{default}'
    return Frames(*names)
