"""Files that release 1.1 wrote still load, and still take effect. No accuracy is pinned here."""

from dataclasses import replace

import files_1_0
import numpy as np
import pytest
import yaml
from files_1_0 import read_json
from files_1_1 import NEAR_M, SURFACE, from_the_end_m, read_table, stored
from test_1_0_files import WALKER, flattened, true_m

from pdr_ros.io import read_recording, read_truth, write_result
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import run

OFFICES = ['office', 'office_bag']


def estimate(preset, files=(), values=None, walk='office', **options):
    config = load_config(preset, [stored(name) for name in files], values)
    return run(read_recording(stored(walk)), config, **options)


@pytest.mark.parametrize('walk', OFFICES)
def test_a_recording_gives_its_positions(walk):
    found, table = read_recording(stored(walk)).positions, read_table(stored('office/position.csv'))
    read = dict(zip('xyz', found.position.T), t=found.t_ns / 1e9)
    read['z'] = np.where(np.isnan(found.v_acc), np.nan, read['z'])  # a message holds 0 for it
    read |= {name: getattr(found, name) for name in ('h_acc', 'v_acc', 'yaw', 'yaw_acc')}
    for name, values in read.items():
        assert np.isfinite(table[name]).any()
        np.testing.assert_allclose(values, table[name], atol=1e-4, err_msg=name)


@pytest.mark.parametrize('walk', OFFICES)
def test_a_recording_gives_its_plans(walk):
    """At 15 s, the plan is replaced by one whose last 100 rows are unknown."""
    plans = read_recording(stored(walk)).plans
    first, second = plans.plan
    written = yaml.safe_load(stored('office/map.yaml').read_text())
    assert plans.t_ns[1] == pytest.approx(15e9, abs=1e8)
    assert first.resolution_m == pytest.approx(written['resolution'])
    assert list(first.origin) == pytest.approx(written['origin'])
    assert set(np.unique(first.cells)) == {-1, 0, 100}
    np.testing.assert_array_equal(second.cells[:-100], first.cells[:-100])
    assert (second.cells[-100:] == -1).all() and (first.cells[-100:] == 0).any()
    way = read_truth(stored('office')).position[:, :2]
    columns, rows = ((way - first.origin[:2]) / first.resolution_m).astype(int).T
    assert (first.cells[rows, columns] == 0).all()


@pytest.mark.parametrize('walk, preset', [('office', 'head'), ('office_bag', 'handheld')])
def test_positions_place_the_walk(walk, preset):
    result = estimate(preset, walk=walk)
    assert from_the_end_m(*result.track.position[-1, :2]) < NEAR_M
    assert result.distance_m == pytest.approx(np.linalg.norm(result.odom.position[-1]), rel=0.25)


def test_a_plan_keeps_the_walk_in_its_corridor():
    """Only the start is given, and north is wrong. The corridor runs along x, and is 2.4 m wide."""
    walk = read_recording(stored('office'))
    walk.positions = walk.positions[:1]
    walk.positions.yaw[:] = np.nan
    config = load_config('handheld', values={'heading.declination_deg': 15})
    middle = read_truth(stored('office')).position[-1, 1]
    held, free = (
        abs(run(replace(walk, plans=plans), config).track.position[-1, 1] - middle)
        for plans in (walk.plans, walk.plans[:0])
    )
    assert held < 2 < free


@pytest.mark.parametrize('name', ['parameters.yaml', 'step_calibration.yaml'])
def test_every_value_of_a_file_is_loaded(name):
    written = flattened(yaml.safe_load(stored(name).read_text())['/**']['ros__parameters'])
    loaded = load_config('foot', [stored(name)]).values() | {'preset': written['preset']}
    assert [key for key, value in written.items() if not np.array_equal(loaded[key], value)] == []


def test_a_parameter_file_takes_effect():
    result = estimate('handheld', ['parameters.yaml'], now=True)
    for track in (result.odom, result.odom_now):
        assert np.median(np.diff(track.t_ns)) == pytest.approx(1e9 / 10, rel=0.05)
    assert from_the_end_m(*result.track.position[-1, :2]) < NEAR_M


def test_a_step_calibration_lengthens_the_steps():
    """It was made from a walk that was said to be half as long again."""
    calibrated = estimate('head', ['step_calibration.yaml'])
    way = read_truth(stored('office')).position
    assert 1.25 < calibrated.distance_m / np.linalg.norm(way[-1] - way[0]) < 1.8


@pytest.mark.parametrize('method', ['combined', 'variance'])
def test_a_length_model_gives_the_lengths_that_it_learned(method):
    """Unlike 1.0's, it was fitted to a smoothed force. Its truth was half as long again."""
    file = str(stored('models/foot_lengths.json'))
    values = WALKER | {'step.length': method, 'step.length_model_file': file}
    walk = read_recording(files_1_0.stored('foot_walk'))
    result = run(walk, load_config('foot_marking_time', values=values))
    assert 1.25 < result.distance_m / true_m('foot_walk') < 1.8


@pytest.mark.parametrize('name', ['track.csv', 'track_now.csv'])
def test_a_track_of_a_result_is_read_as_truth(name):
    track, table = read_truth(stored('result') / name), read_table(stored('result') / name)
    np.testing.assert_allclose(track.position.T, [table[axis] for axis in 'xyz'], atol=1e-4)


def test_the_parameters_of_a_result_give_a_result_with_all_that_it_had(tmp_path):
    old, new = stored('result'), tmp_path / 'result'
    summary = read_json(old / 'summary.json')
    result = estimate(summary['preset'], values=summary['parameters'], now=True)
    write_result(result, new, preset=summary['preset'])
    assert {path.name for path in old.iterdir()} <= {path.name for path in new.iterdir()}
    again = read_json(new / 'summary.json')
    assert {key: type(again[key]) for key in summary} == {k: type(v) for k, v in summary.items()}
    assert again['distance_m'] == pytest.approx(summary['distance_m'], rel=0.25)
    assert SURFACE['parameters'].keys() <= again['parameters'].keys()
    for name in ('track.csv', 'track_now.csv'):  # the first ends in `map`, the second in `odom`
        had, has = read_table(old / name), read_table(new / name)
        assert has.dtype.names[: len(had.dtype.names)] == had.dtype.names
        assert np.hypot(*(has[axis][-1] - had[axis][-1] for axis in 'xy')) < 2 * NEAR_M
