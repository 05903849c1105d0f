"""The pose now."""

import dataclasses

import numpy as np
import pytest
from helpers import (
    ALL_SENSORS,
    CORNER,
    MOUNTS,
    assert_same,
    assert_sound,
    degrees_between,
    estimate,
    pdr,
    plane,
    preset,
    until,
    walk,
)

from pdr_ros.io import write_recording
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import Recording

every_preset = pytest.mark.parametrize('name', MOUNTS)


def corner(name):
    return walk(CORNER, MOUNTS[name], rate_hz=120, with_sensors=ALL_SENSORS).recording


def apart(now, settled):
    return plane(now) - np.interp(now.t_s, settled.t_s, plane(settled))


@pytest.mark.slow
@every_preset
def test_it_is_near_what_is_settled_later_and_never_jumps(name):
    result = estimate(corner(name), name, now=True)
    now, odom, inertial = result.odom_now, result.odom, name in ('foot', 'foot_hmm')
    assert_sound(now)
    assert np.isin(now.t_ns, corner(name).imu.t_ns).all()
    assert len(now) / np.ptp(now.t_s) == pytest.approx(50, rel=0.02)
    error = np.abs(apart(now, odom))
    most_m = 0.05 if inertial else 0.5 if name.startswith('foot') else 0.45
    assert np.sqrt(np.mean(error**2)) < most_m and error[-1] < 0.05
    assert np.abs(np.diff(plane(now)) / np.diff(now.t_s)).max() < (8 if inertial else 4)
    assert (error < 4 * np.sqrt(now.covariance[:, 0, 0] + now.covariance[:, 1, 1])).all()
    yaw_error = degrees_between(now.yaw, np.interp(now.t_s, odom.t_s, np.unwrap(odom.yaw)))
    assert np.sqrt(np.mean(yaw_error[now.t_s > 6] ** 2)) < (
        12 if '_' in name or name == 'head' else 5
    )
    assert_same(odom, estimate(corner(name), name).odom)


@pytest.mark.slow
@every_preset
@pytest.mark.parametrize('cut_s', [3.3, 11.71])
def test_no_row_uses_a_later_sample(name, cut_s):
    source, cut_ns = corner(name), round(cut_s * 1e9)
    whole = estimate(source, name, now=True).odom_now
    later = (source.imu.t_ns > cut_ns)[:, None]
    spoiled = dataclasses.replace(source.imu, accel=source.imu.accel + 5 * later)
    for other in (until(source, cut_ns), dataclasses.replace(source, imu=spoiled)):
        now = estimate(other, name, now=True).odom_now
        assert_same(now[now.t_ns <= cut_ns], whole[whole.t_ns <= cut_ns], tolerance=0)


@pytest.mark.parametrize('name', ['foot', 'handheld'])
def test_a_gap_neither_makes_it_jump_nor_changes_the_past(name):
    imu = corner(name).imu
    source = Recording(imu[(imu.t_s < 8) | (imu.t_s > 8.5)])
    now = estimate(source, name, now=True).odom_now
    assert np.abs(np.diff(plane(now))).max() < 0.2
    short = estimate(until(source, 8_800_000_000), name, now=True).odom_now
    assert_same(short, now[: len(short)])


def test_the_global_pose_now_follows_the_global_track():
    out = Pipeline(preset('handheld')).push(flush=True, **corner('handheld').streams())
    now, settled = out['global_odom_now'], out['global_odom']
    assert_sound(now)
    assert now.t_ns[-1] == out['odom_now'].t_ns[-1]
    assert np.median(np.abs(apart(now, settled))) < 0.5
    np.testing.assert_allclose(now.geodetic[-1, :2], settled.geodetic[-1, :2], atol=1e-5)


def test_cutting_a_recording_short_changes_no_earlier_line_of_the_file(tmp_path):
    write_recording(corner('foot'), tmp_path / 'whole')
    write_recording(until(corner('foot'), 9 * 10**9), tmp_path / 'short')
    done = pdr('run', tmp_path / 'whole', tmp_path / 'short', '--now', '--out', tmp_path / 'out')
    assert done.exit_code == 0
    whole, short = (
        (tmp_path / 'out' / n / 'track_now.csv').read_text() for n in ('whole', 'short')
    )
    assert whole.startswith(short) and short.count('\n') > 400
    assert short.split('\n')[0] == (tmp_path / 'out/whole/track.csv').read_text().split('\n')[0]
