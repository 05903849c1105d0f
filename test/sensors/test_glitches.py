"""Real drivers' glitches, each moved through every phase of a stride."""

import dataclasses
from functools import cache

import numpy as np
import pytest
from helpers import (
    ALL_SENSORS,
    CORNER,
    MOUNTS,
    assert_same,
    assert_sound,
    estimate,
    metas,
    needs_shared,
    preset,
    recording,
    walk,
    with_imu,
)
from hypothesis import given
from hypothesis import strategies as st

from pdr_ros.core.health import Health
from pdr_ros.io import read_recording, write_recording
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import SECOND_NS, Imu, Recording, Track
from pdr_ros.sensors.intake import ImuIntake
from pdr_ros.tools.simulation.plan import Leg
from pdr_ros.tools.simulation.sensors import PERFECT

ours = pytest.mark.parametrize('name', ['foot', 'handheld'])
phases = st.floats(6.0, 7.2)  # a stride takes 1.1 s
YEARS_NS, WRAP_NS = 17 * 10**17, 2**32


def clean(name):
    return walk(CORNER, MOUNTS[name], rate_hz=200, with_sensors=ALL_SENSORS).recording


@cache
def reference(name):
    return estimate(clean(name), name)


def restamped(source, from_s, until_s, by_ns):
    def moved(rows):
        within = (rows.t_s > from_s) & (rows.t_s <= until_s)
        return dataclasses.replace(rows, t_ns=rows.t_ns + by_ns * within)

    return Recording(**{name: moved(rows) for name, rows in source.streams().items()})


def frozen(source, from_s, length_s, sensors=('accel', 'gyro')):
    imu, rows = source.imu, np.arange(len(source.imu))
    within = (imu.t_s > from_s) & (imu.t_s <= from_s + length_s)
    rows[within] = within.argmax() - 1
    return with_imu(source, **{name: getattr(imu, name)[rows] for name in sensors})


def end_error_m(result, name):
    assert_sound(result.odom)
    return np.linalg.norm(result.odom.position[-1] - reference(name).odom.position[-1])


def live(source, name, size=7):
    """Small blocks while the glitches come, as a node gets them; the rest at once, to save time."""
    node, blocks = Pipeline(preset(name)), list(time_blocks(source.streams(), size))
    first, last = 1180 // size, 1760 // size
    before, after = (
        {key: type(part[0][key]).join([block[key] for block in part]) for key in part[0]}
        for part in (blocks[:first], blocks[last:])
    )
    rows = [node.push(**block)['odom'] for block in (before, *blocks[first:last], after)]
    return Track.join(rows), node.warnings


@pytest.mark.slow
@ours
@given(phases, st.sampled_from([WRAP_NS, -WRAP_NS, YEARS_NS]), st.sampled_from([0.1, 0.8, 1.4]))
def test_stamps_that_return_to_where_they_left_are_no_new_pass(name, at_s, by_ns, length_s):
    source = restamped(clean(name), at_s, at_s + length_s, by_ns)
    result = estimate(source, name)
    assert end_error_m(result, name) < 0.15 and not result.rewinds
    assert (np.diff(result.odom.t_ns) > 0).all() and len(result.odom) == len(reference(name).odom)
    assert [line for line in result.warnings if 'came back' in line] == result.warnings[:1]
    rows, warnings = live(source, name)
    assert np.abs(rows.position - result.odom.position[: len(rows)]).max() < 0.05
    assert not [line for line in warnings if 'went back' in line or 'gaps' in line]


@pytest.mark.slow
@ours
@given(phases)
def test_a_clock_that_is_set_forward_moves_only_the_stamps(name, at_s):
    source = restamped(clean(name), at_s, 1e3, YEARS_NS)
    result, usual = estimate(source, name), reference(name)
    (line,) = result.warnings
    assert 'clock was set forward 1 ×' in line and end_error_m(result, name) < 0.05
    assert result.duration_s == pytest.approx(usual.duration_s, abs=0.05)
    assert abs(result.steps.t_ns[-1] - usual.steps.t_ns[-1] - YEARS_NS) < SECOND_NS // 50
    assert result.odom.covariance[-1, 0, 0] < 1.1 * usual.odom.covariance[-1, 0, 0]
    assert np.abs(result.global_odom.position[-1] - usual.global_odom.position[-1]).max() < 0.3
    rows, warnings = live(source, name)
    assert_same(rows, result.odom[: len(rows)], 1e-6)
    assert warnings == [line]


def test_a_step_of_seconds_is_told_from_a_gap_in_mid_swing():
    imu = clean('foot').imu
    at_s = imu.t_s[1200 + np.linalg.norm(imu.gyro[1200:1400], axis=1).argmax()]
    stepped = estimate(restamped(clean('foot'), at_s, 1e3, 30 * SECOND_NS), 'foot')
    assert 'set forward' in stepped.warnings[0] and end_error_m(stepped, 'foot') < 0.05
    for length_s in np.arange(1.05, 1.2, 0.005):  # one of these ends just as it began
        lost = Recording(imu[(imu.t_s <= at_s) | (imu.t_s > at_s + length_s)])
        assert not any('set forward' in line for line in estimate(lost, 'foot').warnings)


@pytest.mark.parametrize('to', ['csv', 'mcap'])
@pytest.mark.parametrize('until_s, by_ns', [(7.3, WRAP_NS), (1e3, YEARS_NS)])
def test_files_with_such_stamps_are_read_as_they_are(tmp_path, to, until_s, by_ns):
    write_recording(restamped(clean('foot'), 6.5, until_s, by_ns), tmp_path / 'walk', to=to)
    result = estimate(read_recording(tmp_path / 'walk'), 'foot')
    assert end_error_m(result, 'foot') < 0.15 and not result.rewinds


@ours
@given(phases, st.sampled_from([('gyro', 36.0), ('accel', -300.0)]), st.integers(0, 2))
def test_lone_spikes_are_bridged_and_counted(name, at_s, spike, axis):
    (sensor, size), imu = spike, clean(name).imu
    values = getattr(imu, sensor).copy()
    values[imu.t_s.searchsorted(at_s + 2 * np.arange(5)), axis] += size
    source = with_imu(clean(name), **{sensor: values})
    result = estimate(source, name)
    assert result.warnings == ['imu: bridged 5 lone spikes'] and end_error_m(result, name) < 0.15
    rows = live(source, name, size=5)[0]
    assert_same(rows, result.odom[: len(rows)], 1e-6)


@ours
@pytest.mark.parametrize(
    'sensor, column, size', [('mag', 'field', 8e-5), ('baro', 'pressure_pa', 90)]
)
def test_a_spike_of_a_slower_sensor_too_but_not_a_lasting_change(name, sensor, column, size):
    rows = getattr(clean(name), sensor)
    for part, said in (
        (slice(60, 61), [f'{sensor}: bridged 1 lone spikes']),
        (slice(60, None), []),
    ):
        values = getattr(rows, column).copy()
        values[part] += size
        changed = {sensor: dataclasses.replace(rows, **{column: values})}
        result = estimate(dataclasses.replace(clean(name), **changed), name)
        assert [line for line in result.warnings if 'spike' in line] == said
        assert not said or end_error_m(result, name) < 0.05


@ours
@given(phases, st.sampled_from([0.12, 6.0]))
def test_a_frozen_driver_leaves_a_gap_and_is_named(name, at_s, length_s):
    imu = clean(name).imu
    result = estimate(frozen(clean(name), at_s, length_s), name)
    lost = imu[(imu.t_s <= at_s) | (imu.t_s > at_s + length_s)]
    assert_same(result.odom, estimate(dataclasses.replace(clean(name), imu=lost), name).odom)
    assert 'frozen' in result.warnings[0] and 'calibrate' not in ''.join(result.warnings)
    assert length_s < 1 or result.odom.covariance[-1, 0, 0] > 9


def test_a_gyro_that_freezes_alone_is_named():
    imu = clean('foot').imu
    at_s = imu.t_s[1200 + np.linalg.norm(imu.gyro[1200:1400], axis=1).argmax()]
    assert 'frozen' in estimate(frozen(clean('foot'), at_s, 4.0, ['gyro']), 'foot').warnings[0]


def findings(imu, name):
    ImuIntake(preset(name), health := Health()).process(imu, flush=True)
    return {'imu frozen', 'imu spikes', 'imu excursion', 'imu clock step'} & health.findings.keys()


@ours
@pytest.mark.parametrize('rate_hz', [50, 200])
def test_a_quiet_coarse_or_upsampled_sensor_is_not_frozen(name, rate_hz):
    route = (Leg(stand_s=20), Leg(10)) * 3
    imu = walk(route, MOUNTS[name], rate_hz=rate_hz).recording.imu
    for steps in ((0.01, 0.001), (0.04, 0.01), (0.15, 0.02)):
        coarse = (np.round(v / step) * step for v, step in zip((imu.accel, imu.gyro), steps))
        assert not findings(Imu(imu.t_ns, *coarse), name)
    held = np.arange(len(imu)) // 5 * 5
    assert not findings(Imu(imu.t_ns, imu.accel[held], imu.gyro[held]), name)
    assert not findings(walk(route, MOUNTS[name], errors=PERFECT).recording.imu, name)


@needs_shared
def test_no_real_heel_strike_is_a_spike_and_no_real_rest_is_frozen():
    feet = [name for name, meta in metas().items() if meta['preset'] == 'foot']
    corrupt = ['posmat-square-slow']
    assert [name for name in feet if findings(recording(name).imu, 'foot')] == corrupt


@needs_shared
@pytest.mark.parametrize('part', np.arange(0, 1.2, 0.2).round(1))
def test_a_real_foot_through_a_step_of_the_clock(part):
    source = recording('llio-loop-30')
    stepped = restamped(source, source.imu.t_s[len(source.imu) // 2] + part, 1e10, YEARS_NS)
    ends = [estimate(r, 'foot').odom.position[-1] for r in (source, stepped)]
    assert np.linalg.norm(ends[0] - ends[1]) < 0.2
