"""Training, model files, and the published foot systems that rest on them."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import SHARED, TRUE_NORTH, errors_m, estimate, needs_shared, pdr, slow, walk

from pdr_ros.errors import InputError
from pdr_ros.io import read_recording
from pdr_ros.odometry.models import SHIPPED, load_model
from pdr_ros.records import Motion
from pdr_ros.tools.simulation.plan import Person
from pdr_ros.tools.training.recipes import retrain_shipped, shipped_kinds


def test_marking_time_round_a_block_by_walkers_unseen_in_training():
    shares = []
    for seed in range(4):
        person = Person.random(seed)
        made = walk('marking_time', seed=seed, person=person, rate_hz=100)
        result = estimate(
            made.recording, 'foot_marking_time', TRUE_NORTH | {'user.height_m': person.height_m}
        )
        assert len(result.steps) == len(made.step_t_s)
        assert np.mean(result.steps.motion != made.step_motion) < 0.01
        assert (result.steps.length_m[result.steps.motion == Motion.MARKING_TIME] == 0).all()
        # The lengths are fitted to real feet, so a simulated one's scale is judged apart.
        scale = result.distance_m / made.step_length_m.sum()
        assert scale == pytest.approx(1.0, abs=0.2)
        odom = dataclasses.replace(result.odom, position=result.odom.position / scale)
        shares.append(errors_m(odom, made.truth).mean() / made.step_length_m.sum())
    assert np.mean(shares) < 0.01


def test_a_classifier_from_the_users_own_labels(tmp_path):
    """With the labels swapped, it must learn to swap the classes."""
    pdr('simulate', '--out', tmp_path / 'walk', '--route', 'marking_time', '--rate', 50)
    labels = tmp_path / 'walk/labels.csv'
    labels.write_text(
        labels.read_text()
        .replace('walk', '?')
        .replace('marking_time', 'walk')
        .replace('?', 'marking_time')
    )
    assert (
        pdr('train', 'marking_time', tmp_path / 'walk', '--out', tmp_path / 'm.json').exit_code == 0
    )
    values = {'step.motion_model_file': str(tmp_path / 'm.json')}
    assert set(estimate(walk('line').recording, 'foot_marking_time', values).steps.motion) == {
        Motion.MARKING_TIME
    }


def test_a_markov_model_is_saved_and_loaded(tmp_path):
    pdr('simulate', '--out', tmp_path / 'walk', '--rate', 100)
    for name in ('a.json', 'b.json'):
        assert pdr('train', 'hmm', tmp_path / 'walk', '--out', tmp_path / name).exit_code == 0
    assert (tmp_path / 'a.json').read_text() == (tmp_path / 'b.json').read_text()
    values = {'hmm.model_file': str(tmp_path / 'a.json'), 'threshold.gyro_rad_s': 20}
    assert len(estimate(walk('line').recording, 'foot_hmm', values).steps) == 30


def test_a_length_model_fits_its_walker(tmp_path):
    pdr(
        'simulate',
        '--out',
        tmp_path / 'walk',
        '--mount',
        'handheld',
        '--rate',
        50,
        '--route',
        'line',
    )
    truth = np.loadtxt(tmp_path / 'walk/truth.csv', delimiter=',', skiprows=1) * [1, 1.3, 1.3, 1]
    np.savetxt(tmp_path / 'walk/truth.csv', truth, delimiter=',', header='t,x,y,z', comments='')
    meta = json.loads((tmp_path / 'walk/meta.json').read_text())
    pdr('train', 'cadence', tmp_path / 'walk', '--out', tmp_path / 'm.json')
    values = {'step.length_model_file': str(tmp_path / 'm.json'), 'user.height_m': meta['height_m']}
    found = estimate(read_recording(tmp_path / 'walk'), 'handheld', values)
    assert found.distance_m == pytest.approx(1.3 * meta['truth']['distance_m'], rel=0.04)


@pytest.mark.parametrize(
    'change, cause',
    [
        ({'format_version': 2}, 'newer'),
        ({'kind': 'hmm'}, "holds a 'hmm'"),
        ({'arrays': {'weights': [1]}}, 'shape'),
        ({'arrays': 3}, 'not a model'),
    ],
)
def test_a_bad_model_file_is_refused(tmp_path, change, cause):
    (tmp_path / 'm.json').write_text(
        json.dumps(json.loads((SHIPPED / 'cadence.json').read_text()) | change)
    )
    with pytest.raises(InputError, match=cause):
        load_model('cadence', {'weights': (5,)}, str(tmp_path / 'm.json'))


@needs_shared
@pytest.mark.parametrize('kind', [slow('cadence'), 'foot_lengths'])
def test_a_shipped_model_is_what_its_recordings_give(kind):
    rebuilt = retrain_shipped(kind, SHARED / 'recordings')
    for name, values in load_model(kind, {}).arrays.items():
        np.testing.assert_allclose(rebuilt.arrays[name], values, rtol=0.02, atol=0.005)


def test_every_shipped_model_credits_its_data():
    assert len(shipped_kinds()) == 4
    assert all(load_model(kind, {}).credits for kind in shipped_kinds())
