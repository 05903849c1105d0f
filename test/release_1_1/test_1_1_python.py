"""The Python names, parameters and presets that release 1.1 added."""

import inspect
import pkgutil
from dataclasses import replace

import files_1_0
import numpy as np
import pytest
from files_1_1 import NEAR_M, SURFACE, from_the_end_m, stored
from test_1_0_python import check_record

from pdr_ros import records
from pdr_ros.errors import InputError
from pdr_ros.io import read_plan, read_recording, write_plan, write_recording, write_result
from pdr_ros.parameters import load_config, presets
from pdr_ros.pipeline import Pipeline, run
from pdr_ros.records import FloorPlan, Plans


@pytest.fixture(scope='module')
def office():
    return read_recording(stored('office'))


@pytest.fixture(scope='module')
def outdoors():
    return read_recording(files_1_0.stored('phone_walk'))


@pytest.mark.parametrize('name', files_1_0.SURFACE['presets'] + SURFACE['presets'])
def test_a_preset_is_offered_with_every_parameter(name):
    assert name in presets()
    wanted = {*files_1_0.SURFACE['parameters'], *SURFACE['parameters']}
    assert wanted - load_config(name).values().keys() == set()


def test_every_parameter_takes_the_values_that_it_took():
    config = load_config('foot')
    for name, values in SURFACE['parameters'].items():
        for value in values:
            assert config.updated({name: value}).values()[name] == value, name


@pytest.mark.parametrize('name', SURFACE['calls'])
def test_a_call_takes_the_arguments_that_it_took(name):
    old, signature = SURFACE['calls'][name], inspect.signature(pkgutil.resolve_name(name))
    by_position = signature.bind(*old['positional']).arguments
    assert by_position == {argument: argument for argument in old['positional']}
    signature.bind(**dict.fromkeys(old['positional'] + old['keyword']))
    signature.bind(**dict.fromkeys(old['required']))


def test_a_recording_has_its_fields(office, outdoors):
    found = {'Positions': office.positions, 'Plans': office.plans, 'Fixes': outdoors.fixes}
    for kind, fields in SURFACE['records'].items():
        rows = found[kind]
        assert isinstance(rows, getattr(records, kind)) and len(rows) > 1
        for field, shape in fields.items():
            assert getattr(rows, field).shape == (len(rows), *shape), f'{kind}.{field}'
        np.testing.assert_array_equal((rows[:1] + rows[1:]).t_ns, rows.t_ns)
    assert isinstance(office.plans.plan[0], FloorPlan)
    uses = {(use.file, use.name, use.role): use.unit for use in office.columns}
    assert uses['imu.csv', 'gz', 'gz'] == 'rad/s'


def test_a_result_has_the_pose_now(office):
    result = run(office, load_config('handheld'), now=True)
    check_record(result.odom_now, 'Track')
    assert np.linalg.norm(result.odom_now.position[-1] - result.odom.position[-1]) < 2


def test_a_result_has_its_notes(tmp_path):
    result = run(read_recording(files_1_0.stored('foot_walk')), load_config('foot_hmm'))
    write_result(result, tmp_path / 'result')
    notes = files_1_0.read_json(tmp_path / 'result/summary.json')['notes']
    assert notes['gait detector'] == result.notes['gait detector'] != ''


def test_a_pipeline_takes_positions_and_plans_and_gives_the_pose_now(office):
    streams = {name: getattr(office, name) for name in ('imu', 'mag', 'positions', 'plans')}
    pipeline = Pipeline(load_config('handheld'))
    first, rest = pipeline.push(**streams), pipeline.push(flush=True)
    check_record(first['odom_now'] + rest['odom_now'], 'Track')
    check_record(placed := first['global_odom_now'] + rest['global_odom_now'], 'GlobalTrack')
    assert from_the_end_m(*placed.position[-1, :2]) < NEAR_M


def test_the_learning_method_follows_gnss_and_takes_its_parameters(outdoors):
    def placed(values):
        values = {'fusion.method': 'learning', **values}
        return run(outdoors, load_config('handheld', values=values)).global_odom

    usual, doubting = placed({}), placed({'learning.lasting_error': 10})
    last_fix = outdoors.fixes.lat[-1], outdoors.fixes.lon[-1]
    np.testing.assert_allclose(usual.geodetic[-1, :2], last_fix, rtol=0, atol=3e-4)  # 30 m
    assert doubting.covariance[-1, 0, 0] > 2 * usual.covariance[-1, 0, 0]


def test_run_reads_no_plan_and_says_so(office):
    config = load_config('handheld', values={'map.file': str(stored('office/map.yaml'))})
    walk = replace(office, plans=office.plans[:0])
    assert any('map.file' in line for line in run(walk, config).warnings)
    walk.plans = Plans.of(read_plan(stored('office/map.yaml')))
    assert not any('map.file' in line for line in run(walk, config).warnings)


def test_a_plan_is_written_and_read_back(tmp_path):
    plan = FloorPlan(np.array([[0, 100, -1], [100, 0, 0]], np.int8), 0.5, (1.0, -2.0, 0.25))
    write_plan(plan, tmp_path / 'floor.yaml')
    found = read_plan(tmp_path / 'floor.yaml')
    np.testing.assert_array_equal(found.cells, plan.cells)
    assert (found.resolution_m, tuple(found.origin)) == (plan.resolution_m, plan.origin)
    (tmp_path / 'floor.png').unlink()
    with pytest.raises(InputError):
        read_plan(tmp_path / 'floor.yaml')


@pytest.mark.parametrize('to', ['csv', 'mcap'])
def test_positions_and_plans_are_written_and_read_back(office, tmp_path, to):
    write_recording(office, tmp_path / 'walk', to=to)
    found = read_recording(tmp_path / 'walk')
    np.testing.assert_allclose(
        found.positions.position[:, :2], office.positions.position[:, :2], atol=1e-3
    )
    np.testing.assert_array_equal(
        [plan.cells for plan in found.plans.plan], [plan.cells for plan in office.plans.plan]
    )
