"""Resets, and nodes that were down for a while."""

import numpy as np
import pytest
from helpers import CORNER, MOUNTS, assert_same, assert_sound, estimate, plane, preset, walk

from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import Recording, Track


def line(name):
    return Recording(walk('line', MOUNTS[name], rate_hz=100, yaw_deg=50).recording.imu)


def odometry(result, **changed):
    node = Pipeline(preset('handheld'), ('odometry',))
    given = {'headings': result.headings, 'steps': result.steps, 'phases': result.phases}
    return node.push(flush=True, **given | changed)['odom'], node.warnings


@pytest.mark.parametrize('name', ['foot', 'handheld'])
def test_the_same_stamps_count_again_after_a_reset(name):
    streams, pipeline = {'imu': walk(CORNER, MOUNTS[name]).recording.imu}, Pipeline(preset(name))
    passes = []
    for _ in range(2):
        blocks = [*time_blocks(streams, 50), {'flush': True}]
        passes.append(Track.join([pipeline.push(**block)['odom'] for block in blocks]))
        pipeline.reset(pipeline.now_ns)
    assert_same(*passes)
    assert pipeline.warnings == []


def test_a_reset_misses_no_sensor_that_never_was():
    imu, pipeline = line('handheld').imu, Pipeline(preset('handheld'))
    pipeline.push(imu=imu[:1000])
    pipeline.reset(pipeline.now_ns)
    assert len(pipeline.push(imu=imu[1000:])['steps']) and pipeline.warnings == []


@pytest.mark.parametrize('lost', ['steps', 'steps, told by numbers', 'phases'])
def test_a_lost_stretch_is_named_and_widens_the_covariance(lost):
    result = estimate(line('handheld'), 'handheld')
    kept = {
        n: r[(r.t_s < 10) | (r.t_s > 16)] for n, r in vars(result).items() if n in 'steps phases'
    }
    phases = {'steps': result.phases, 'phases': kept['phases']}.get(lost, result.phases[:0])
    odom, warnings = odometry(result, steps=kept['steps'], phases=phases)
    short_m = abs(plane(odom)[-1] - plane(result.odom)[-1])
    assert short_m > 6 and warnings and odometry(result)[1] == []
    assert odom.covariance[-1, 0, 0] > result.odom.covariance[-1, 0, 0] + (short_m / 2) ** 2


@pytest.mark.parametrize('name, stage', [('foot', 'inertial'), ('handheld', 'odometry')])
def test_a_restarted_stage_goes_on_from_the_last_pose(name, stage):
    source = line(name)
    whole = estimate(source, name)
    last, node = whole.odom[whole.odom.t_s < 15], Pipeline(preset(name), (stage,))
    node.resume(last, last)
    given = {
        'imu': source.imu,
        'phases': whole.phases,
        'headings': whole.headings,
        'steps': whole.steps,
    }
    odom = node.push(flush=True, **{n: rows[rows.t_s > 17] for n, rows in given.items()})['odom']
    assert_sound(odom)
    assert np.abs(np.diff(plane(last + odom))).max() < 0.15
    error_m = abs(plane(odom)[-1] - plane(whole.odom)[-1])
    assert 1 < error_m < min(7, 3 * np.sqrt(odom.covariance[-1, 0, 0]))
    assert 'went on from the last pose' in node.warnings[0]


def test_rows_that_come_twice_give_no_nan():
    result = estimate(line('handheld'), 'handheld')
    twice = result.headings[np.arange(2 * len(result.headings)) // 2]
    assert_same(odometry(result, headings=twice)[0], odometry(result)[0])
