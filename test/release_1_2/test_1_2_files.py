"""Files that release 1.2 wrote still load, and still take effect. No accuracy is pinned here."""

import shutil
from itertools import groupby

import numpy as np
import pytest
from files_1_0 import read_json
from files_1_2 import (
    FLOORS,
    NEAR_M,
    SURFACE,
    from_the_end_m,
    read_map,
    read_table,
    stored,
    stored_parameters,
)

from pdr_ros.errors import InputError
from pdr_ros.io import (
    read_building,
    read_magnetic_map,
    read_plan,
    read_recording,
    read_truth,
    write_magnetic_map,
    write_result,
)
from pdr_ros.parameters import load_config
from pdr_ros.pipeline import run
from pdr_ros.records import Plans


def upstairs():
    walk = read_recording(stored('upstairs'))
    walk.plans = Plans.of(read_building(stored('building/building.yaml')))
    return walk


def visited(floors):
    return [name for name, _ in groupby(floors) if name]


def test_the_parameter_file_gives_every_value():
    found = load_config('foot', [stored('parameters.yaml')]).values()
    for name, value in stored_parameters().items():
        if not name.startswith(('preset', 'phone.', 'view.')):
            np.testing.assert_equal(found[name], value, err_msg=name)


def test_the_parameter_file_closes_loops_at_its_rate():
    config = load_config('handheld', [stored('parameters.yaml')])
    result = run(read_recording(stored('guest')), config)
    assert result.loop_closures > 0 and result.notes['loop closures']
    assert result.floors is None
    assert np.median(np.diff(result.track.t_ns)) == pytest.approx(1e8, rel=0.1)


def test_a_magnetic_map_is_read_whole_and_written_again(tmp_path):
    write_magnetic_map(read_magnetic_map(stored('corridor.npz')), tmp_path / 'again.npz')
    old_header, old_samples = read_map(stored('corridor.npz'))
    header, samples = read_map(tmp_path / 'again.npz')
    for key in set(SURFACE['magnetic_map']['header']) - {'format_version'}:
        assert header[key] == old_header[key], key
    for field in SURFACE['magnetic_map']['samples']:
        np.testing.assert_allclose(samples[field], old_samples[field], atol=1e-3, err_msg=field)


def test_a_magnetic_map_places_a_walker_with_no_start():
    walk = read_recording(stored('guest'))
    assert not len(walk.positions) and not len(walk.fixes)
    values = {'slam.map_file': str(stored('corridor.npz'))}
    result = run(walk, load_config('handheld', values=values))
    assert result.notes['magnetic map'].startswith('placed')
    assert from_the_end_m('guest', *result.track.position[-1, :2]) < NEAR_M


def test_each_floor_has_its_own_plan():
    for number, name in enumerate(FLOORS):
        plan = read_plan(stored(f'building/{name}.yaml'))
        assert plan.cells.shape == (648 + 10 * number, 809)
        assert set(np.unique(plan.cells)) == {-1, 0, 100}
        assert (plan.resolution_m, *plan.origin) == pytest.approx((0.05, 97.8, -58.2, 0.0))


@pytest.mark.parametrize('name', FLOORS)
def test_a_building_needs_the_plan_of_each_floor(tmp_path, name):
    folder = shutil.copytree(stored('building'), tmp_path / 'building')
    read_building(folder / 'building.yaml')
    (folder / f'{name}.yaml').unlink()
    with pytest.raises(InputError, match=name):
        read_building(folder / 'building.yaml')


@pytest.mark.parametrize('start, end', [('ground', 'first'), ('first', 'second')])
def test_a_building_gives_the_floor_and_its_elevation(start, end):
    """Only `map.floor` tells where the one flight of stairs begins."""
    walk = upstairs()
    walk.positions.v_acc[:] = np.nan
    result = run(walk, load_config('handheld', values={'map.floor': start}))
    assert len(result.floors) == len(result.track)
    assert visited(result.floors) == [start, end]
    assert end in result.notes['floor']
    assert result.track.position[-1, 2] == pytest.approx(FLOORS[end], abs=2.0)
    assert from_the_end_m('upstairs', *result.track.position[-1, :2]) < NEAR_M


def test_the_walls_of_a_building_correct_a_wrong_north():
    """Unchecked, the error takes the walker some 10 m out of the first corridor."""

    def error_m(walk):
        walk.positions.yaw[:] = np.nan
        config = load_config('handheld', values={'heading.declination_deg': 15})
        return from_the_end_m('upstairs', *run(walk, config).track.position[-1, :2])

    assert error_m(upstairs()) < error_m(read_recording(stored('upstairs'))) - 2.0


def test_a_track_with_floors_is_read_as_truth():
    track, table = read_truth(stored('result/track.csv')), read_table(stored('result/track.csv'))
    np.testing.assert_allclose(track.position.T, [table[axis] for axis in 'xyz'], atol=1e-4)


def test_the_parameters_of_a_result_give_a_result_with_all_that_it_had(tmp_path):
    old, new = stored('result'), tmp_path / 'result'
    summary = read_json(old / 'summary.json')
    result = run(upstairs(), load_config(summary['preset'], values=summary['parameters']))
    write_result(result, new, preset=summary['preset'])
    assert {path.name for path in old.glob('[!.]*')} <= {path.name for path in new.iterdir()}
    again = read_json(new / 'summary.json')
    assert {key: type(again[key]) for key in summary} == {k: type(v) for k, v in summary.items()}
    assert summary['notes'].keys() <= again['notes'].keys()
    assert summary['parameters'].keys() <= again['parameters'].keys()
    had, has = read_table(old / 'track.csv'), read_table(new / 'track.csv')
    *numbers, _ = had.dtype.names
    assert list(has.dtype.names[: len(numbers)]) == numbers
    assert visited(has['floor']) == visited(had['floor']) == ['ground', 'first']
    assert np.hypot(*(has[axis][-1] - had[axis][-1] for axis in 'xy')) < NEAR_M
