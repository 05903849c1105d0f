"""Faults, injected into simulated walks."""

import dataclasses
import gc
import pickle
import re

import numpy as np
import pytest
from helpers import (
    ALL_SENSORS,
    CORNER,
    MOUNTS,
    assert_same,
    assert_sound,
    estimate,
    preset,
    seeds,
    walk,
    with_imu,
)
from hypothesis import given
from hypothesis import strategies as st

from pdr_ros.core.rotations import to_sensor
from pdr_ros.errors import InputError
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import SECOND_NS, Baro, Mag, Recording, Track

names = st.sampled_from(sorted(MOUNTS))
ours = pytest.mark.parametrize('name', ['foot', 'handheld'])


def clean(name):
    return walk(CORNER, MOUNTS[name], rate_hz=200, with_sensors=ALL_SENSORS).recording


def shifted(rows, by_ns):
    return dataclasses.replace(rows, t_ns=rows.t_ns + by_ns)


def assert_hardly_changed(result, name, metres=0.3):
    reference = estimate(clean(name), name)
    assert len(result.steps) == len(reference.steps)
    assert np.linalg.norm(result.odom.position[-1] - reference.odom.position[-1]) < metres
    assert_sound(result.odom)


def live(name, passes, values=None, size=8):
    pipeline = Pipeline(preset(name).updated(values or {}))
    odom = [
        pipeline.push(**block)['odom'] for streams in passes for block in time_blocks(streams, size)
    ]
    return Track.join(odom), pipeline.warnings


@given(names, seeds)
def test_bad_samples_are_dropped_and_counted(name, random):
    imu = clean(name).imu[np.arange(len(clean(name).imu))]
    rows = 20 + 150 * random.choice(28, 12, replace=False)
    for row, value in zip(rows, [np.nan, np.inf, -1e9, 1e300] * 2):
        (imu.accel, imu.gyro)[random.integers(2)][row, random.integers(3)] = value
    imu.accel[rows[8:]], imu.gyro[rows[8:]] = 0.0, 0.0
    result = estimate(dataclasses.replace(clean(name), imu=imu), name)
    assert_hardly_changed(result, name)
    assert result.warnings == [
        'imu: dropped 12 samples that were NaN, infinite, all zero or absurd'
    ]


@given(names, st.integers(100, 4000), st.sampled_from([-0.02, -3.0, -1e6, 1e6]))
def test_one_stray_stamp_is_not_a_jump(name, row, by_s):
    t_ns = clean(name).imu.t_ns.copy()
    t_ns[row] += round(by_s * SECOND_NS)
    result = estimate(with_imu(clean(name), t_ns=t_ns), name)
    assert_hardly_changed(result, name)
    assert result.warnings == ['imu: dropped 1 samples out of order']


@given(names, st.integers(2, 12))
def test_bursts_are_spread_out(name, size):
    t_ns = clean(name).imu.t_ns
    arrival_ns = t_ns[np.minimum(np.arange(len(t_ns)) // size * size + size - 1, len(t_ns) - 1)]
    result = estimate(with_imu(clean(name), t_ns=arrival_ns + SECOND_NS // 1000), name)
    assert_hardly_changed(result, name, metres=0.6)
    assert len(result.warnings) == 1 and 'equal stamps' in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize('name', MOUNTS)
def test_pass_two_of_a_loop_equals_pass_one(name):
    odom, warnings = live(name, [clean(name).streams()] * 2, size=50)
    second = int(np.flatnonzero(np.diff(odom.t_ns) < 0)[0]) + 1
    assert_same(odom[: second - 2], odom[second : 2 * second - 2])
    assert len(warnings) == 1 and 'time went back 1' in warnings[0]


@ours
def test_a_looped_file_gives_both_passes(name):
    twice = Recording(**{stream: rows + rows for stream, rows in clean(name).streams().items()})
    result = estimate(twice, name)
    half = len(result.steps) // 2
    assert_same(result.steps[:half], result.steps[half:])
    assert np.isfinite(result.geodetic[:, 0]).sum() == len(result.global_odom)


@given(names, st.floats(3, 18), st.sampled_from([0.5, 3.0]), st.sampled_from([0, 10**13]))
def test_nothing_is_integrated_across_a_gap(name, at_s, length_s, pause_ns):
    imu, at_ns, length_ns = clean(name).imu, round(at_s * SECOND_NS), round(length_s * SECOND_NS)
    later = shifted(imu[imu.t_ns > at_ns + length_ns], pause_ns)
    result = estimate(Recording(imu[imu.t_ns <= at_ns] + later), name)
    odom = result.odom
    before = int(np.diff(odom.t_ns).argmax())
    assert np.linalg.norm(odom.position[before + 1] - odom.position[before]) < 0.15
    assert odom.covariance[before + 1, 0, 0] > odom.covariance[before, 0, 0] + 0.2
    assert np.abs(odom.position).max() < 25
    assert any('1 gaps' in warning for warning in result.warnings)
    assert_sound(odom)


@ours
def test_stamps_of_zero_need_a_nominal_rate(name):
    zeroed = Recording(dataclasses.replace(clean(name).imu, t_ns=clean(name).imu.t_ns * 0))
    with pytest.raises(InputError, match=r'stamps.*imu\.nominal_rate_hz'):
        estimate(zeroed, name)
    result = estimate(zeroed, name, {'imu.nominal_rate_hz': 200})
    assert result.distance_m == pytest.approx(estimate(clean(name), name).distance_m, rel=0.02)


@pytest.mark.slow
@ours
@pytest.mark.parametrize('offset_s', [-5, 5, 1e6])
def test_a_sensor_on_another_clock_is_left_out_and_reported(name, offset_s):
    recording, pipeline = clean(name), Pipeline(preset(name))
    steps = 0
    for block in time_blocks({'imu': recording.imu, 'mag': recording.mag}, 10):
        out = pipeline.push(
            imu=block['imu'], mag=shifted(block['mag'], round(offset_s * SECOND_NS))
        )
        steps += len(out['steps'])
        assert not out['headings'].reference.any()
    assert steps == len(estimate(recording, name).steps)
    said = re.match(r'mag: its stamps are (\S+) s from', pipeline.warnings[0])
    assert float(said[1]) == pytest.approx(offset_s, abs=0.2)


@ours
def test_a_sensor_that_stops_is_reported(name):
    recording = clean(name)
    result = estimate(
        dataclasses.replace(recording, mag=recording.mag[:300], baro=recording.baro[:60]), name
    )
    assert_hardly_changed(result, name, metres=1.0)
    assert [warning.split(' at ')[0] for warning in result.warnings] == [
        'mag: stopped',
        'baro: stopped',
    ]


@ours
@pytest.mark.parametrize('unit', ['g', 'deg/s', 'µT', 'gauss', 'hPa', 'removed'])
def test_a_wrong_unit_is_named(name, unit):
    made = walk(CORNER, MOUNTS[name], rate_hz=200, with_sensors=ALL_SENSORS)
    r = made.recording
    gravity = to_sensor(made.pose(r.imu.t_s)[1], [0, 0, 9.81])
    wrong = {
        'g': with_imu(r, accel=r.imu.accel / 9.81),
        'deg/s': with_imu(r, gyro=np.degrees(r.imu.gyro)),
        'removed': with_imu(r, accel=r.imu.accel - gravity),
        'µT': dataclasses.replace(r, mag=Mag(r.mag.t_ns, r.mag.field * 1e6)),
        'gauss': dataclasses.replace(r, mag=Mag(r.mag.t_ns, r.mag.field * 1e4)),
        'hPa': dataclasses.replace(r, baro=Baro(r.baro.t_ns, r.baro.pressure_pa / 100)),
    }[unit]
    result = estimate(wrong, name)
    assert any(f'like {unit};' in w or f'been {unit};' in w for w in result.warnings), (
        result.warnings
    )
    assert_sound(result.odom)


def test_a_gyro_that_reads_zero_is_named():
    dead = with_imu(clean('handheld'), gyro=clean('handheld').imu.gyro * 0)
    assert 'is the gyro on' in estimate(dead, 'handheld').warnings[0]


def test_a_low_rate_is_named():
    assert '25 Hz is too slow' in estimate(Recording(clean('foot').imu[::8]), 'foot').warnings[0]
    with pytest.raises(InputError, match='5 Hz is too slow'):
        estimate(Recording(clean('handheld').imu[::40]), 'handheld')


@pytest.mark.parametrize('name', [name for name, mount in MOUNTS.items() if mount == 'foot'])
def test_a_foot_preset_says_when_it_is_not_on_a_foot(name):
    imu = walk('line', 'swinging', rate_hz=100).recording.imu
    spinning = dataclasses.replace(imu, gyro=imu.gyro * 0 + [3.0, 0.0, 0.0])
    assert any('on a foot' in warning for warning in estimate(Recording(spinning), name).warnings)
    phone = walk('line', 'handheld', rate_hz=100).recording
    assert any('on a foot' in warning for warning in estimate(phone, name).warnings)
    with pytest.raises(InputError, match='needs a gyro'):
        estimate(Recording(dataclasses.replace(imu, gyro=imu.gyro * np.nan)), name)


@pytest.mark.parametrize('count', [1, 2, 30])
@pytest.mark.parametrize('name', MOUNTS)
def test_a_few_samples_are_enough_for_a_row(name, count):
    assert_sound(estimate(Recording(clean(name).imu[:count]), name).odom)


@given(names, seeds, st.sampled_from([0.1, 10.0, 150.0]))
def test_nonsense_within_the_sensors_range_never_gives_nan(name, random, size):
    def noise(rows, column, scale):
        values = getattr(rows, column)
        held = np.repeat(random.normal(size=values.shape), random.integers(1, 40), axis=0)
        return dataclasses.replace(rows, **{column: values + scale * held[: len(values)]})

    r = clean(name)
    imu = noise(noise(r.imu, 'accel', size), 'gyro', size / 6)
    fixes = noise(noise(r.fixes, 'lat', size**2 / 1e3), 'h_acc', size)
    mag, baro = noise(r.mag, 'field', size * 1e-5), noise(r.baro, 'pressure_pa', size * 10)
    spoiled = Recording(imu, mag, baro, fixes, noise(r.velocities, 'velocity', size))
    result = estimate(spoiled, name, smooth=bool(random.integers(2)))
    assert_sound(result.odom)
    assert_sound(result.global_odom)
    assert np.isfinite(result.steps.covariance).all() and np.isfinite(result.headings.yaw).all()


@pytest.mark.slow
@ours
def test_memory_stays_flat_over_an_hour(name):
    streams = walk(
        'town', MOUNTS[name], rate_hz=50, with_sensors=('mag', 'baro')
    ).recording.streams()
    streams['fixes'] = walk(
        'town', MOUNTS[name], rate_hz=50, with_sensors=ALL_SENSORS
    ).recording.fixes[::10]
    lap_ns, pipeline, sizes = int(streams['imu'].t_ns[-1]) + 20_000_000, Pipeline(preset(name)), []
    for lap in range(3600 * SECOND_NS // lap_ns + 1):
        for block in time_blocks(streams, 4000):
            pipeline.push(**{stream: shifted(rows, lap * lap_ns) for stream, rows in block.items()})
        if lap % 3 == 2:
            gc.collect()
            sizes.append(len(pickle.dumps(pipeline)))
    assert len(sizes) > 3 and max(sizes) < 1.2 * sizes[0]
