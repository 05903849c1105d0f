"""Parameter definitions and files."""

import pytest
from click.testing import CliRunner
from helpers import CORNER, MOUNTS, ROOT, walk

from pdr_ros.cli.main import pdr
from pdr_ros.errors import InputError
from pdr_ros.gait.stage import DETECTORS
from pdr_ros.io import write_recording
from pdr_ros.odometry.body.heading.stage import DIRECTIONS, FILTERS
from pdr_ros.odometry.body.steps.stage import CLASSIFIERS, LENGTHS
from pdr_ros.parameters import (
    definitions,
    load_config,
    preset_mismatch_warnings,
    preset_named_in,
    presets,
)
from pdr_ros.parameters.files import preset_path, read_parameter_file
from pdr_ros.parameters.reference import reference

NESTED = '/**:\n  ros__parameters:\n    use_sim_time: true\n    user:\n      height_m: 1.9\n'


def test_the_reference_page_is_current():
    assert (ROOT / 'docs/parameters.md').read_text(encoding='utf-8') == reference(), (
        'run `make docs`'
    )


def test_every_parameter_is_described_and_accepts_its_default():
    for name, definition in definitions().items():
        assert definition.description, name
        assert definition.accept(definition.default) == definition.default
        assert definition.limits or isinstance(definition.default, (str, bool)), name


def test_every_choice_exists():
    tables = {
        'gait.method': DETECTORS,
        'heading.method': FILTERS,
        'direction.method': DIRECTIONS,
        'step.length': LENGTHS,
        'step.motion': CLASSIFIERS,
    }
    for name, table in tables.items():
        assert set(definitions()[name].choices) == set(table)


def test_a_preset_file_names_itself():
    assert [preset_named_in([preset_path(name)]) for name in presets()] == presets()


@pytest.mark.parametrize(
    'content',
    [
        NESTED.encode(),
        NESTED.encode('utf-16'),
        NESTED.replace('\n', '\r\n').replace('  ', '\t').encode('utf-8-sig'),
        ('# Größe\n' + NESTED.replace('/**', 'pdr_node')).encode('cp1252'),
        b'User.Height_m: "1.9"',
    ],
)
def test_a_file_as_people_save_it(tmp_path, content):
    (tmp_path / 'me.yaml').write_bytes(content)
    assert load_config('waist', [tmp_path / 'me.yaml']) == load_config(
        'waist', values={'user.height_m': 1.9}
    )


@pytest.mark.parametrize(
    'text, hint',
    [
        ('height_m: 1.8', "did you mean 'user.height_m'"),
        ('gait: {method: rythm}', "did you mean 'rhythm'"),
        ('user.height_m: 1,8', 'decimal point'),
        ('user.height_m: .nan', 'out of range'),
        ('hdr.steps: 2.5', 'whole number'),
        ('fusion.datum: [1, 2]', 'list of 3'),
        ('fusion.datum: [100, 2, 3]', 'latitude'),
        ('/**:\n  ros_parameters:\n    a: 1', "did you mean 'ros__parameters'"),
        ('ekf_node: {ros__parameters: {frequency: 30}}', "no parameter 'frequency'"),
        (NESTED + 'step_node: {ros__parameters: {height_m: 2}}', 'did you mean'),
        ('a: [1', 'not valid YAML'),
        ('- 1', 'not a parameter file'),
        ('a: &a {b: *a}', 'no parameter'),
    ],
)
def test_a_mistake_is_named_with_its_cure(tmp_path, text, hint):
    (tmp_path / 'me.yaml').write_text(text)
    with pytest.raises(InputError, match=f'me.yaml: .*{hint}'):
        load_config('foot', [tmp_path / 'me.yaml'])


@pytest.mark.parametrize('ours', ['/**', '/anna/*', 'pdr_node', 'renamed'])
def test_sections_of_other_nodes_are_left_out(tmp_path, ours):
    (path := tmp_path / 'stack.yaml').write_text(
        NESTED.replace('/**', ours)
        + 'ekf_node: {ros__parameters: {frequency: 30, use_sim_time: false}}\n'
        + 'anna: {camera: {ros__parameters: {frequency: 15, preset: dense}}}\n'
        + '/**/replay_node: {ros__parameters: {speed: 2}}\n'
    )
    assert load_config('waist', [path]) == load_config('waist', values={'user.height_m': 1.9})
    assert preset_named_in([path]) == ''


def test_a_file_for_another_preset_is_named(tmp_path):
    (tmp_path / 'me.yaml').write_text(NESTED)
    files = [preset_path('head'), preset_path('waist'), tmp_path / 'me.yaml']
    (warning,) = preset_mismatch_warnings('waist', files)
    assert "head.yaml is for the preset 'head'" in warning


def test_pdr_run_warns_of_another_preset_and_runs(tmp_path):
    write_recording(
        walk(CORNER, MOUNTS['handheld'], rate_hz=100).recording, tmp_path / 'bag', to='mcap'
    )
    flags = ['--preset', 'handheld', '--config', preset_path('waist'), '--out', tmp_path / 'out']
    result = CliRunner().invoke(pdr, ['run', str(tmp_path / 'bag'), *map(str, flags)])
    assert result.exit_code == 0, result.output
    assert "is for the preset 'waist'" in result.output


def test_parts_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="needs a foot's gait.method"):
        load_config('handheld', values={'step.length': 'double_integral'})


def test_a_topic_in_qos_overrides_keeps_its_letter_case(tmp_path):
    path = tmp_path / 'qos.yaml'
    path.write_text('qos_overrides:\n  /Anna/imu:\n    subscription:\n      depth: 5\n')
    assert read_parameter_file(path) == {'qos_overrides./Anna/imu.subscription.depth': 5}
