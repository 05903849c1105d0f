"""Files that release 1.0 wrote still load, and still take effect. No accuracy is pinned here."""

import numpy as np
import pytest
import yaml
from files_1_0 import SURFACE, read_json, stored

from pdr_ros.io import read_recording, read_truth, write_result
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import run
from pdr_ros.records import Imu, Mag, Motion, Recording

WALKER = {'user.height_m': 1.879}


def estimate(walk, preset, files=(), values=None):
    config = load_config(preset, [stored(name) for name in files], WALKER | (values or {}))
    return run(read_recording(stored(walk)), config)


def true_m(walk):
    position = read_truth(stored(walk)).position
    return np.linalg.norm(position[-1, :2] - position[0, :2])  # the walks are straight


def flattened(tree, prefix=''):
    if not isinstance(tree, dict):
        return {prefix[:-1]: tree}
    return {
        k: v for key, part in tree.items() for k, v in flattened(part, f'{prefix}{key}.').items()
    }


@pytest.mark.parametrize('walk, preset', [('foot_walk', 'foot'), ('phone_walk', 'handheld')])
def test_a_recording_gives_its_walk(walk, preset):
    assert estimate(walk, preset).distance_m == pytest.approx(true_m(walk), rel=0.25)


@pytest.mark.parametrize(
    'name', ['parameters.yaml', 'sensor_calibration.yaml', 'step_calibration.yaml']
)
def test_every_value_of_a_file_is_loaded(name):
    written = flattened(yaml.safe_load(stored(name).read_text())['/**']['ros__parameters'])
    loaded = load_config('foot', [stored(name)]).values() | {'preset': written.get('preset')}
    assert written
    assert [key for key, value in written.items() if not np.array_equal(loaded[key], value)] == []


def test_a_parameter_file_takes_effect():
    result = estimate('phone_walk', 'handheld', ['parameters.yaml'])
    assert np.median(np.diff(result.odom.t_ns)) == pytest.approx(1e9 / 20, rel=0.05)
    assert result.distance_m == pytest.approx(true_m('phone_walk'), rel=0.25)


def test_a_sensor_calibration_undoes_the_errors_that_it_was_made_from():
    walk = read_recording(stored('phone_walk'))
    imu, mag, scale = walk.imu, walk.mag, [1.1, 0.9, 1.05]
    spoiled = Recording(
        Imu(imu.t_ns, imu.accel / scale + [0.8, -0.6, 0.5], imu.gyro / scale + 0.05),
        Mag(mag.t_ns, mag.field * [1.1, 0.9, 1.0] + [2e-4, -5e-5, 9e-5]),
    )
    clean = run(Recording(imu, mag), load_config('handheld'))
    mended = run(spoiled, load_config('handheld', [stored('sensor_calibration.yaml')]))
    assert np.linalg.norm(clean.odom.position[-1]) > 5
    np.testing.assert_allclose(mended.odom.position[-1], clean.odom.position[-1], atol=0.3)
    np.testing.assert_allclose(
        mended.headings.orientation[-1], clean.headings.orientation[-1], atol=0.01
    )


def test_a_step_calibration_lengthens_the_steps():
    """It was made from a walk that was said to be half as long again."""
    calibrated = estimate('phone_walk', 'handheld', ['step_calibration.yaml'])
    assert 1.25 < calibrated.distance_m / estimate('phone_walk', 'handheld').distance_m < 2


@pytest.mark.parametrize(
    'kind, method, walk, preset',
    [
        ('cadence', 'cadence', 'phone_walk', 'handheld'),
        ('weinberg_network', 'weinberg_network', 'phone_walk', 'handheld_marg'),
        ('foot_lengths', 'combined', 'foot_walk', 'foot_marking_time'),
    ],
)
def test_a_length_model_gives_the_lengths_that_it_learned(kind, method, walk, preset):
    """Each learned from a truth that was half as long again, which no shipped model would give."""
    values = {'step.length': method, 'step.length_model_file': str(stored(f'models/{kind}.json'))}
    assert 1.25 < estimate(walk, preset, values=values).distance_m / true_m(walk) < 1.8


def test_a_motion_model_gives_the_classes_that_it_learned():
    """It learned from swapped labels, so it takes walking for marking time."""
    values = {'step.motion_model_file': str(stored('models/marking_time.json'))}
    steps = estimate('foot_walk', 'foot_marking_time', values=values).steps
    assert len(steps) >= 5 and np.mean(steps.motion == Motion.MARKING_TIME) > 0.7


def test_a_markov_model_finds_the_stances():
    """Without the file, this threshold would stand in, and it takes everything for stance."""
    values = {'threshold.gyro_rad_s': 20, 'threshold.accel_m_s2': 50, 'hmm.learning_s': 600}
    values['hmm.model_file'] = str(stored('models/hmm.json'))
    found = estimate('foot_walk', 'foot_hmm', values=values)
    assert found.distance_m == pytest.approx(true_m('foot_walk'), rel=0.25)


def test_the_track_of_a_result_is_read_as_truth():
    track, table = read_truth(stored('result/track.csv')), np.loadtxt(stored('result/track.tum'))
    np.testing.assert_allclose(track.position, table[:, 1:4], atol=1e-4)


def test_the_parameters_of_a_result_give_a_result_with_all_that_it_had(tmp_path):
    old, new = stored('result'), tmp_path / 'result'
    summary = read_json(old / 'summary.json')
    result = estimate('phone_walk', summary['preset'], values=summary['parameters'])
    write_result(result, new, preset=summary['preset'])
    assert {path.name for path in old.iterdir()} <= {path.name for path in new.iterdir()}
    again = read_json(new / 'summary.json')
    assert {key: type(again[key]) for key in summary} == {k: type(v) for k, v in summary.items()}
    assert again['distance_m'] == pytest.approx(summary['distance_m'], rel=0.25)
    assert SURFACE['parameters'].keys() <= again['parameters'].keys()
    for name in ('track.csv', 'steps.csv'):
        had, has = ((f / name).read_text().splitlines()[0].split(',') for f in (old, new))
        assert has[: len(had)] == had
    assert np.loadtxt(new / 'track.tum').shape[1] == 8
    assert read_json(new / 'track.geojson')['type'] == read_json(old / 'track.geojson')['type']
