"""Resets, and nodes that were down for a while."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    CORNER,
    LINE,
    MOUNTS,
    assert_same,
    assert_sound,
    degrees_between,
    estimate,
    plane,
    preset,
    walk,
)

from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import SECOND_NS, Imu, Positions, Recording, Reference, Track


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


@pytest.mark.parametrize('had_north', [False, True])
def test_a_restarted_foot_keeps_to_north_only_if_it_had_it(had_north):
    source = walk(LINE, 'foot', rate_hz=100, yaw_deg=50, with_sensors=('mag',)).recording
    whole = estimate(source, 'foot')
    last, heading = whole.odom[-1:], whole.headings[-1:]
    last = dataclasses.replace(last, t_ns=np.array([-SECOND_NS]), yaw=last.yaw + 2.0)
    heading.reference[:] = Reference.MAGNETIC if had_north else Reference.RELATIVE
    node = Pipeline(preset('foot'), ('inertial',))
    node.resume(last, last, heading)
    out = node.push(flush=True, imu=source.imu, mag=source.mag, phases=whole.phases)
    assert degrees_between(out['odom'].yaw[-1], (whole.odom if had_north else last).yaw[-1]) < 10
    assert (out['odom'].yaw_variance[-1] > whole.odom.yaw_variance[-1] + 0.1) != had_north
    assert out['headings'].reference.any() == had_north  # or fusion would take `odom` for north


def resting(t_ns):
    noise = 1e-3 * np.random.default_rng(0).standard_normal((2, len(t_ns), 3))
    return Imu(t_ns, noise[0] + [0, 0, 9.81], noise[1])


@pytest.mark.parametrize(
    'period_ns, second_s, counted_s',
    [(0, 0, 4), (2 * 10**7, 4, 4), (2 * 10**7, 60, 60), (2 * 10**7, 0, 0)],
    ids=['stamps of zero', 'stamps that go on', 'after a pause', 'the same stamps again'],
)
def test_a_nominal_rate_goes_on_after_a_reset(period_ns, second_s, counted_s):
    pipeline = Pipeline(preset('foot').updated({'imu.nominal_rate_hz': 50}))
    pipeline.push(imu=resting(period_ns * np.arange(200)))
    pipeline.reset(pipeline.now_ns)
    odom = pipeline.push(imu=resting(second_s * SECOND_NS + period_ns * np.arange(75)))['odom']
    assert odom.t_s[0] == pytest.approx(counted_s, abs=0.03) and pipeline.warnings == []


@pytest.mark.parametrize('smooth', [False, True])
def test_a_pass_without_a_position_stays_in_odom(smooth):
    t_ns, seen = np.arange(200) * SECOND_NS // 50, Positions.zeros(1)
    seen.t_ns[:], seen.position[:, 0], seen.h_acc[:] = SECOND_NS, 100.0, 1.0
    twice = Recording(resting(np.tile(t_ns, 2)), positions=seen)
    result = estimate(twice, 'foot', smooth=smooth)
    second = int(np.diff(result.odom.t_ns).argmin()) + 1
    np.testing.assert_array_equal(result.track.t_ns, result.odom.t_ns)
    assert result.track.position[second - 1, 0] == pytest.approx(100, abs=0.1)
    assert_same(result.track[second:], result.odom[second:])


def test_rows_that_come_twice_give_no_nan():
    result = estimate(line('handheld'), 'handheld')
    twice = result.headings[np.arange(2 * len(result.headings)) // 2]
    assert_same(odometry(result, headings=twice)[0], odometry(result)[0])
