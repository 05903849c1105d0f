"""Defines every parameter. `load_config` combines a preset, files and single values."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Any

from pdr_ros.errors import InputError, suggestion
from pdr_ros.parameters import foot_gait as _foot
from pdr_ros.parameters import fusion as _fusion
from pdr_ros.parameters import gait as _gait
from pdr_ros.parameters import heading as _heading
from pdr_ros.parameters import indoor as _indoor
from pdr_ros.parameters import odometry as _odometry
from pdr_ros.parameters import sensors as _sensors
from pdr_ros.parameters import steps as _steps
from pdr_ros.parameters.definition import Definition
from pdr_ros.parameters.files import (
    preset_path,
    presets,
    read_parameter_file,
    read_values_for_nodes,
)

__all__ = ['Config', 'load_config', 'presets']

# These values need a gait detector for a sensor on the foot.
FOOT_ONLY_CHOICES = {
    'odometry.method': ('inertial',),
    'heading.method': ('two_stage', 'foot_kalman'),
    'direction.method': ('foot',),
    'step.length': _steps.FOOT_LENGTHS,
    'step.motion': ('network',),
}
ESTIMATOR_NODES = ('pdr', 'gait', 'heading', 'step', 'odometry', 'inertial', 'fusion')
# These parameters may be changed while the step stage runs.
LIVE_PARAMETERS = ('user.height_m', 'user.step_scale')
SERVER_PREFIXES = ('phone.', 'view.')
# These are the prefixes of the parameters that ROS gives to every node.
ROS_PREFIXES = ('use_sim_time', 'qos_overrides.', 'start_type_description_service')


@dataclasses.dataclass(frozen=True)
class Config:
    """Holds a value for every parameter, which is read as `config.section.name`."""

    user: _sensors.UserParameters = _sensors.UserParameters()
    imu: _sensors.ImuParameters = _sensors.ImuParameters()
    calibration: _sensors.CalibrationParameters = _sensors.CalibrationParameters()
    gait: _gait.GaitParameters = _gait.GaitParameters()
    local_minimum: _gait.LocalMinimumParameters = _gait.LocalMinimumParameters()
    rhythm: _gait.RhythmParameters = _gait.RhythmParameters()
    peak: _gait.PeakParameters = _gait.PeakParameters()
    peak_valley: _gait.PeakValleyParameters = _gait.PeakValleyParameters()
    threshold: _foot.ThresholdParameters = _foot.ThresholdParameters()
    glrt: _foot.GlrtParameters = _foot.GlrtParameters()
    adaptive: _foot.AdaptiveParameters = _foot.AdaptiveParameters()
    events: _foot.EventParameters = _foot.EventParameters()
    hmm: _foot.HmmParameters = _foot.HmmParameters()
    heading: _heading.HeadingParameters = _heading.HeadingParameters()
    decoupled: _heading.DecoupledParameters = _heading.DecoupledParameters()
    compass: _heading.CompassParameters = _heading.CompassParameters()
    gradient_descent: _heading.GradientDescentParameters = _heading.GradientDescentParameters()
    adaptive_ekf: _heading.AdaptiveEkfParameters = _heading.AdaptiveEkfParameters()
    nine_state: _heading.NineStateParameters = _heading.NineStateParameters()
    two_stage: _heading.TwoStageParameters = _heading.TwoStageParameters()
    direction: _heading.DirectionParameters = _heading.DirectionParameters()
    hdr: _heading.HdrParameters = _heading.HdrParameters()
    chain: _heading.ChainParameters = _heading.ChainParameters()
    building: _heading.BuildingParameters = _heading.BuildingParameters()
    step: _steps.StepParameters = _steps.StepParameters()
    length: _steps.LengthParameters = _steps.LengthParameters()
    baro: _sensors.BaroParameters = _sensors.BaroParameters()
    odometry: _odometry.OdometryParameters = _odometry.OdometryParameters()
    inertial: _odometry.InertialParameters = _odometry.InertialParameters()
    nine_state_foot: _odometry.NineStateFootParameters = _odometry.NineStateFootParameters()
    drift: _odometry.DriftParameters = _odometry.DriftParameters()
    fusion: _fusion.FusionParameters = _fusion.FusionParameters()
    learning: _fusion.LearningParameters = _fusion.LearningParameters()
    six_state: _fusion.SixStateParameters = _fusion.SixStateParameters()
    positions: _indoor.PositionParameters = _indoor.PositionParameters()
    map: _indoor.MapParameters = _indoor.MapParameters()
    slam: _indoor.SlamParameters = _indoor.SlamParameters()
    node: _odometry.NodeParameters = _odometry.NodeParameters()
    state: _odometry.StateParameters = _odometry.StateParameters()
    output: _odometry.OutputParameters = _odometry.OutputParameters()
    # These parameters were given a value, which may equal their default.
    explicit_names: frozenset[str] = dataclasses.field(default=frozenset(), compare=False)

    def values(self) -> dict[str, Any]:
        """Return every value by its dotted name."""
        return {
            f'{section_name}.{key}': value
            for section_name in section_names()
            for key, value in dataclasses.asdict(getattr(self, section_name)).items()
        }

    def updated(self, values: Mapping[str, Any]) -> Config:
        """Return a copy with these values, given by dotted name. Raise InputError at a bad one."""
        config = self
        for name, value in values.items():
            if name not in definitions():
                raise InputError(f"there is no parameter '{name}'; {_suggest_parameter(name)}")
            try:
                accepted = definitions()[name].accept(value)
            except InputError as fault:
                raise InputError(f'{name}: {fault}') from None
            section_name, key = name.split('.')
            section = dataclasses.replace(getattr(config, section_name), **{key: accepted})
            config = dataclasses.replace(config, **{section_name: section})
        return dataclasses.replace(config, explicit_names=self.explicit_names.union(values))


def section_names() -> list[str]:
    """Return the names of the sections of `Config`."""
    fields = dataclasses.fields(Config)
    return [field.name for field in fields if dataclasses.is_dataclass(field.default)]


@cache
def definitions() -> dict[str, Definition]:
    """Return every parameter's definition by its dotted name."""
    return {
        f'{section}.{field.name}': field.metadata['definition']
        for section in section_names()
        for field in dataclasses.fields(getattr(Config, section))
    }


def load_config(
    preset: str,
    files: Iterable[str | Path] = (),
    values: Mapping[str, Any] | None = None,
    *,
    nodes: Sequence[str] = (),
) -> Config:
    """Start from a preset, apply parameter files in order, and then single values.

    If `nodes` holds the full names of a walker's nodes, only the files' sections for them apply.
    """
    config = Config()
    for path in [preset_path(preset), *map(Path, files)]:
        file_values = read_our_sections(path, nodes)
        estimator_values = {
            name: value for name, value in file_values.items() if is_estimator_parameter(name)
        }
        try:
            config = config.updated(estimator_values)
        except InputError as fault:
            raise InputError(f'{path}: {fault}') from None
    return check_compatibility(config.updated(values or {}))


def read_our_sections(path: Path, nodes: Sequence[str] = ()) -> dict[str, Any]:
    """Return a file's values for these nodes, or without any, all but those of other packages."""
    if nodes:
        return read_values_for_nodes(path, nodes)
    return read_parameter_file(path, _is_for_another_node)


def preset_named_in(files: Iterable[Path], nodes: Sequence[str] = ()) -> str:
    """Return the last `preset` that these files name, or an empty string if none does."""
    names = [read_our_sections(path, nodes).get('preset') for path in files]
    return next((str(name) for name in reversed(names) if name), '')


def preset_mismatch_warnings(
    preset: str, files: Iterable[Path], nodes: Sequence[str] = ()
) -> list[str]:
    """Return a warning for each file that was written for another preset."""
    return [
        f"{path} is for the preset '{file_preset}', but its values are applied over '{preset}'"
        for path in files
        if (file_preset := preset_named_in([path], nodes)) not in ('', preset)
    ]


def is_estimator_parameter(name: str) -> bool:
    """Return False for `preset`, the servers' parameters and those that every ROS node has."""
    return name != 'preset' and not name.startswith(ROS_PREFIXES + SERVER_PREFIXES)


def _is_for_another_node(address: str, values: Mapping[str, Any]) -> bool:
    """Return whether a section of a parameter file is meant for another package's node.

    The user may have renamed our nodes, so the values are examined as well as the address.
    """
    node_pattern = address.split('/')[-1] or '*'
    if any(fnmatchcase(f'{name}_node', node_pattern) for name in ESTIMATOR_NODES):
        return False
    if values.keys() & definitions().keys() or values.get('preset') in presets():
        return False
    # A section that holds only parameters of ROS or of the servers may still be meant for us.
    return any(is_estimator_parameter(name) or name == 'preset' for name in values)


def check_compatibility(config: Config) -> Config:
    """Return `config`, or raise InputError if it combines methods that are incompatible.

    For example, a method for the foot cannot work with a detector of the body's steps.
    """
    values = config.values()
    for name in ('slam.enabled', 'slam.map_file', 'slam.save_file'):
        if values[name] and config.fusion.method in ('six_state', 'none'):
            raise InputError(f"{name} needs fusion.method 'graph', not '{config.fusion.method}'")
    names = ['odometry.method'] if config.odometry.method == 'inertial' else FOOT_ONLY_CHOICES
    for name in names:
        if values[name] in FOOT_ONLY_CHOICES[name] and not config.gait.on_foot:
            raise InputError(
                f"{name} '{values[name]}' needs a foot's gait.method, not '{config.gait.method}'"
            )
    return config


def _suggest_parameter(name: str) -> str:
    """Return a hint at the parameter that an unknown name may stand for."""
    same_key = [known for known in definitions() if known.endswith('.' + name.split('.')[-1])]
    hint = suggestion(name, definitions())
    if len(same_key) == 1:
        return f"did you mean '{same_key[0]}'?"
    return hint if hint.endswith('?') else 'docs/parameters.md lists them all'
