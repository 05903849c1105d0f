"""`foot_hmm` learns from ordinary walking, and says which detector is in use."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import estimate, needs_shared, pdr, preset, recording, until, walk

from pdr_ros.core.health import Health
from pdr_ros.gait.published.hmm import Decoder
from pdr_ros.gait.published.markov_learning import learn
from pdr_ros.gait.stage import GaitStage
from pdr_ros.odometry.published.nine_state_foot import NineStateFootFilter
from pdr_ros.records import GRAVITY, TICK_NS, Phase, Ticks


def strides(stance, peaks, count=12):
    """Each stride is a stance, and then a half sine for each (rad/s, ticks)."""
    lobes = [rate * np.sin(np.pi * (np.arange(n) + 0.5) / n) for rate, n in peaks]
    pitch = np.tile(np.concatenate([np.zeros(stance), *lobes]), count)
    noise = np.random.default_rng(0).normal(0, 0.03, (len(pitch), 3))
    return np.outer(pitch, [0.3, 0.9, 0.3]) + noise, pitch == 0


def feed(stage, gyro, first=0):
    ticks = Ticks.zeros(len(gyro))
    ticks.t_ns[:] = (first + 1 + np.arange(len(gyro))) * TICK_NS
    ticks.gyro[:], ticks.accel[:, 2] = gyro, GRAVITY
    stage.process(ticks)


@pytest.mark.parametrize(
    'stance, peaks',
    [(60, [(5, 25), (-4, 40)]), (10, [(9, 15), (-8, 35), (6, 10)])],
    ids=['flat landing', 'run'],
)
def test_it_learns_the_stance_of_other_gaits(stance, peaks):
    gyro, standing = strides(stance, peaks)
    model = learn(gyro, 20)
    assert model is not None
    assert np.mean((Decoder(model, 40, 5).decode(gyro, True) == Phase.STANCE) == standing) > 0.98


def test_a_failed_lesson_is_a_warning_and_the_next_is_tried():
    health = Health()
    stage = GaitStage(preset('foot_hmm'), health)
    feed(stage, np.random.default_rng(0).normal((0, 0, 2), 0.1, (1300, 3)))
    assert health.findings['hmm not learned'].count == 1
    assert health.notes['gait detector'].startswith('threshold')
    feed(stage, strides(40, [(6, 20), (-5, 35), (4, 15)])[0], first=1300)
    assert health.findings['hmm not learned'].count == 1
    assert health.notes['gait detector'] == 'hmm, after 24 s of threshold'


def test_gaps_do_not_discard_the_lesson():
    whole = walk('line').recording
    lossy = dataclasses.replace(whole, imu=whole.imu[whole.imu.t_s % 8 > 0.3])
    result = estimate(lossy, 'foot_hmm')
    assert any('gaps' in warning for warning in result.warnings)
    assert result.notes['gait detector'].startswith('hmm')


def test_a_walk_too_short_to_learn_from_is_noted_but_no_warning():
    whole = walk('line').recording
    result = estimate(until(whole, whole.imu.t_ns[0] + 8 * 10**9), 'foot_hmm')
    assert result.notes['gait detector'].startswith('threshold') and not result.warnings


def test_the_command_line_and_the_summary_name_the_detector(tmp_path):
    pdr('simulate', '--out', tmp_path / 'in', '--mount', 'foot', '--rate', 100)
    pdr('train', 'hmm', tmp_path / 'in', '--out', tmp_path / 'model.json')
    saved = ['--set', f'hmm.model_file={tmp_path / "model.json"}']
    for flags, expected in (([], 'hmm, after'), (saved, 'hmm, from')):
        done = pdr('run', tmp_path / 'in', '--preset', 'foot_hmm', '--out', tmp_path / 'o', *flags)
        summary = json.loads((tmp_path / 'o/in/summary.json').read_text())
        assert f'gait detector: {expected}' in done.output
        assert summary['notes']['gait detector'].startswith(expected) and not summary['warnings']


def test_the_whole_stance_takes_back_the_position_error_of_a_swing():
    ticks, phase = Ticks.zeros(450), np.full(450, Phase.STANCE, np.uint8)
    ticks.t_ns[:], ticks.accel[:, 2] = (1 + np.arange(450)) * TICK_NS, GRAVITY
    ticks.accel[300:380, 2] += 0.3
    phase[300:380] = Phase.SWING
    path = NineStateFootFilter(preset('foot_hmm')).integrate(ticks, slice(0, 450), phase, True)
    assert path.position[379, 2] == pytest.approx(0.3 * 0.8**2 / 2, rel=0.02)
    assert abs(path.position[-1, 2]) < 0.015


@needs_shared
@pytest.mark.parametrize('name', ['gaitmap-stairs-up', 'insapp-stairs-1f', 'llio-53'])
def test_the_first_lesson_succeeds_on_real_stairs_and_running(name):
    result = estimate(recording(name), 'foot_hmm')
    assert result.notes['gait detector'].startswith('hmm')
    assert not any('Markov' in warning for warning in result.warnings)
