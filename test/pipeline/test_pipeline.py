"""Promises that hold for every preset."""

import numpy as np
import pytest
from helpers import (
    ALL_SENSORS,
    CORNER,
    MOUNTS,
    TRUE_NORTH,
    assert_same,
    assert_sound,
    errors_m,
    estimate,
    preset,
    until,
    walk,
)
from hypothesis import given, settings
from hypothesis import strategies as st

from pdr_ros.parameters import presets
from pdr_ros.pipeline import Pipeline
from pdr_ros.pipeline.graph import WIRING, stages_of
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.records import EMPTY, SECOND_NS

every_preset = pytest.mark.parametrize('name', MOUNTS)


def corner(name):
    return walk(CORNER, MOUNTS[name], rate_hz=120, with_sensors=ALL_SENSORS)


def joined(outputs):
    return {name: EMPTY[name].join([out[name] for out in outputs]) for name in outputs[0]}


def in_blocks(name, size):
    pipeline = Pipeline(preset(name))
    blocks = time_blocks(corner(name).recording.streams(), size)
    return joined([*(pipeline.push(**block) for block in blocks), pipeline.push(flush=True)])


def test_every_preset_is_covered():
    assert sorted(MOUNTS) == presets()


@every_preset
def test_follows_a_corner(name):
    made = corner(name)
    result = estimate(made.recording, name, TRUE_NORTH)
    assert len(result.steps) == len(made.step_t_s)
    assert result.distance_m == pytest.approx(
        made.step_length_m.sum(), rel=0.2 if '_' in name else 0.06
    )
    assert errors_m(result.odom, made.truth).max() < (4.0 if name == 'waist_gps' else 3.0)
    assert result.warnings == []
    assert_sound(result.odom)
    assert_sound(result.global_odom)


@every_preset
@settings(max_examples=3)
@given(size=st.integers(13, 900))
def test_block_size_does_not_change_the_result(name, size):
    assert_blocks_make_no_difference(name, size)


@pytest.mark.slow
@pytest.mark.parametrize('name', ['foot', 'handheld', 'foot_dual_zupt'])
def test_nor_do_blocks_of_a_few_samples(name):
    assert_blocks_make_no_difference(name, 3)


def assert_blocks_make_no_difference(name, size):
    whole, pieces = in_blocks(name, 10**6), in_blocks(name, size)
    for stream in whole:
        assert_same(whole[stream], pieces[stream])


@pytest.mark.slow
@every_preset
@settings(max_examples=4)
@given(cut_s=st.floats(3.0, 20.0))
def test_cutting_a_recording_short_does_not_change_the_past(name, cut_s):
    latency_s = Pipeline(preset(name)).latency_s
    assert latency_s <= (0.5 if name == 'foot' else 1.0)
    recording, cut_ns = corner(name).recording, round(cut_s * SECOND_NS)
    whole, short = estimate(recording, name), estimate(until(recording, cut_ns), name)
    settled_ns = cut_ns - round(latency_s * SECOND_NS) - 20_000_000
    for stream in ('odom', 'global_odom', 'steps', 'headings'):
        a, b = getattr(whole, stream), getattr(short, stream)
        assert_same(a[a.t_ns < settled_ns], b[b.t_ns < settled_ns])


@pytest.mark.slow
@pytest.mark.parametrize('name', ['foot', 'handheld', 'foot_marking_time'])
def test_stages_run_apart_align_by_stamp(name):
    """Each stage gets the others' output late, and not all at once, as a node would."""
    stages = {stage: Pipeline(preset(name), (stage,)) for stage in stages_of(preset(name))}
    made, sent = dict(EMPTY), {}
    for block in time_blocks(corner(name).recording.streams(), 7):
        for stream, rows in block.items():
            made[stream] += rows
        for stage in reversed(stages):
            news = {s: made[s][sent.get((stage, s), 0) :] for s in WIRING[stage].inputs}
            sent |= {(stage, s): len(made[s]) for s in news}
            for stream, rows in stages[stage].push(**news).items():
                made[stream] += rows
    whole = in_blocks(name, 10**6)
    assert_same(made['steps'], whole['steps'])
    assert_same(made['odom'], whole['odom'][: len(made['odom'])])


@pytest.mark.parametrize('name', ['foot', 'handheld'])
@pytest.mark.parametrize('rate_hz', [10, 30, 200])
def test_odometry_is_steady_and_continuous(name, rate_hz):
    recording = corner(name).recording
    odom = estimate(recording, name, {'output.rate_hz': rate_hz}).odom
    assert (odom.t_ns[0], odom.t_ns[-1]) == (recording.imu.t_ns[0], recording.imu.t_ns[-1])
    np.testing.assert_allclose(np.diff(odom.t_s)[:-1], 1 / rate_hz, atol=1e-8)
    fastest = np.linalg.norm(np.diff(odom.position, axis=0), axis=1).max() * rate_hz
    assert fastest < (6.0 if name == 'foot' else 2.0)
    assert np.abs(odom.velocity[-1]).max() < 0.01


@every_preset
def test_gait_spans_cover_the_recording_with_all_four_phases(name):
    phases = estimate(corner(name).recording, name).phases
    assert np.array_equal(phases.start_ns[1:], phases.t_ns[:-1])
    assert (phases.t_ns - phases.start_ns).max() <= SECOND_NS // 10
    assert set(phases.phase) == {1, 2, 3, 4}


@pytest.mark.parametrize(
    'name, values',
    [
        ('foot_hmm', {'gait.method': 'threshold'}),
        ('foot_hmm', {'inertial.method': 'fifteen_state'}),
        ('foot', {'gait.method': 'glrt', 'hdr.enabled': True, 'chain.enabled': True}),
        ('foot_marking_time', {'gait.method': 'glrt', 'step.length': 'height_frequency'}),
        ('foot_dual_zupt', {'gait.method': 'local_minimum', 'step.length': 'weinberg'}),
        ('handheld_marg', {'heading.method': 'gradient_descent'}),
        ('waist', {'heading.method': 'nine_state', 'fusion.method': 'six_state'}),
    ],
)
def test_parts_can_be_mixed(name, values):
    made = corner(name)
    result = estimate(made.recording, name, TRUE_NORTH | values)
    assert len(result.steps) == len(made.step_t_s)
    assert errors_m(result.odom, made.truth).max() < 4.5  # lengths fitted to real feet


def test_an_unknown_stream_is_refused():
    with pytest.raises(TypeError, match='magnet'):
        Pipeline(preset('foot')).push(magnet=EMPTY['mag'])
