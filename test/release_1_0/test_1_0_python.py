"""The Python names, parameters and presets of release 1.0."""

import inspect
import pkgutil

import numpy as np
import pytest
from files_1_0 import SURFACE, stored

from pdr_ros import records
from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording, read_truth, write_recording
from pdr_ros.parameters import load_config, presets
from pdr_ros.pipeline import Pipeline, Result, run

SENSORS = {
    'imu': 'Imu',
    'mag': 'Mag',
    'baro': 'Baro',
    'fixes': 'Fixes',
    'velocities': 'Velocities',
}
ESTIMATES = {
    'phases': 'Phases',
    'headings': 'Headings',
    'steps': 'Steps',
    'odom': 'Track',
    'global_odom': 'GlobalTrack',
    'statuses': 'Statuses',
}


@pytest.fixture(scope='module')
def recording():
    return read_recording(stored('phone_walk'), ReadOptions(topics={'imu': '/imu/data_raw'}))


def check_record(rows, kind):
    assert isinstance(rows, getattr(records, kind))
    assert len(rows) > 1, kind
    for field, shape in SURFACE['records'][kind].items():
        assert getattr(rows, field).shape == (len(rows), *shape), f'{kind}.{field}'
    np.testing.assert_array_equal((rows[:1] + rows[1:]).t_ns, rows.t_ns)


@pytest.mark.parametrize('name', SURFACE['presets'])
def test_a_preset_is_offered_with_every_parameter(name):
    assert name in presets()
    assert SURFACE['parameters'].keys() - load_config(name).values().keys() == set()


def test_every_parameter_takes_the_values_that_it_took():
    config = load_config('foot')
    for name, values in SURFACE['parameters'].items():
        for value in values:
            assert np.array_equal(config.updated({name: value}).values()[name], value), name


@pytest.mark.parametrize('name', SURFACE['calls'])
def test_a_call_takes_the_arguments_that_it_took(name):
    old, signature = SURFACE['calls'][name], inspect.signature(pkgutil.resolve_name(name))
    by_position = signature.bind(*old['positional']).arguments
    assert by_position == {argument: argument for argument in old['positional']}
    signature.bind(**dict.fromkeys(old['positional'] + old['keyword']))
    signature.bind(**dict.fromkeys(old['required']))


@pytest.mark.parametrize('name', SURFACE['enums'])
def test_an_enumeration_keeps_its_numbers(name):
    old = SURFACE['enums'][name]
    assert {member: getattr(records, name)[member] for member in old} == old


def test_a_recording_has_its_fields(recording):
    assert isinstance(recording, records.Recording) and isinstance(recording.warnings, list)
    for name, kind in SENSORS.items():
        check_record(getattr(recording, name), kind)
    check_record(read_truth(stored('phone_walk')), 'Truth')


def test_read_options_have_their_fields():
    given = {'columns': {'ax': 'a'}, 'units': {'accel': 'g'}, 'rate_hz': 50, 'topics': {'mag': ''}}
    assert {name: getattr(ReadOptions(**given), name) for name in given} == given


def test_a_result_has_its_fields(recording):
    config = load_config('handheld', files=[], values={'output.rate_hz': 20})
    result = run(recording, config, smooth=False)
    assert isinstance(result, Result) and isinstance(result.warnings, list)
    for name, kind in {**ESTIMATES, 'track': 'Track'}.items():
        check_record(getattr(result, name), kind)
    assert result.geodetic.shape == (len(result.track), 3)
    assert result.distance_m == pytest.approx(result.steps.length_m.sum())
    assert result.duration_s == pytest.approx(14, abs=2)
    assert result.config.values()['output.rate_hz'] == 20 and result.smoothed is False


def test_a_pipeline_takes_and_gives_its_streams(recording):
    pipeline = Pipeline(load_config('handheld'))
    for _ in range(2):
        first = pipeline.push(**{name: getattr(recording, name) for name in SENSORS})
        rest = pipeline.push(flush=True)
        for name, kind in ESTIMATES.items():
            check_record(first[name] + rest[name], kind)
        assert first['steps'].number[0] == 1
        pipeline.reset()
    assert pipeline.latency_s > 0 and isinstance(pipeline.warnings, list)


@pytest.mark.parametrize('to', ['csv', 'mcap'])
def test_a_recording_is_written_and_read_back(recording, tmp_path, to):
    truth = read_truth(stored('phone_walk'))
    write_recording(recording, tmp_path / 'walk', to=to, truth=truth)
    found = read_recording(tmp_path / 'walk')
    np.testing.assert_allclose(found.imu.accel, recording.imu.accel, atol=1e-3)
    assert len(read_truth(tmp_path / 'walk')) == len(truth)


def test_bad_input_raises_input_error(tmp_path):
    with pytest.raises(InputError):
        read_recording(tmp_path / 'absent')
    with pytest.raises(InputError):
        load_config('foot', values={'user.no_such_thing': 1})
