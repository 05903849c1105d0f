"""Strides from given events and steps, and from whole walks."""

import dataclasses

import numpy as np
import pytest
from helpers import CORNER, LINE, MOUNTS, assert_same, estimate, preset, walk

from pdr_ros.core.health import Health
from pdr_ros.gait.strides import StrideStage
from pdr_ros.pipeline import Pipeline
from pdr_ros.records import (
    EMPTY,
    SECOND_NS,
    TICK_NS,
    GaitEventKind,
    GaitEvents,
    Headings,
    Side,
    Steps,
    Ticks,
    to_ns,
)

NAN = np.nan


def events_at(contacts_s, toe_offs_s=()):
    events = GaitEvents.zeros(len(contacts_s) + len(toe_offs_s))
    events.t_ns = to_ns([*contacts_s, *toe_offs_s])
    events.event[len(contacts_s) :] = GaitEventKind.TOE_OFF
    events.side[:] = Side.LEFT
    return events[np.argsort(events.t_ns)]


def steps_at(lengths_by_time):
    steps = Steps.zeros(len(lengths_by_time))
    steps.t_ns = to_ns(list(lengths_by_time))
    steps.length_m[:] = list(lengths_by_time.values())
    return steps


def push(stage, flush=False, **streams):
    empty = {name: EMPTY[name] for name in ('gait_events', 'steps', 'headings')}
    return stage.process(**{'ticks': Ticks.zeros()} | empty | streams, flush=flush)[0]


def strides_of(name, **streams):
    return push(StrideStage(preset(name), Health()), flush=True, **streams)


def test_a_foot_gives_stance_swing_and_the_length_of_the_step_that_landed():
    events = events_at([1.0, 2.0, 3.2], [0.6, 1.6, 2.7])
    strides = strides_of('foot', gait_events=events, steps=steps_at({1.2: 0.7, 2.2: 1.3, 3.4: 1.5}))
    np.testing.assert_allclose(
        np.column_stack(list(vars(strides).values())),
        [[2e9, Side.LEFT, 1.0, 0.6, 0.4, 1.3, 1.3], [3.2e9, Side.LEFT, 1.2, 0.7, 0.5, 1.5, 1.25]],
    )


def test_a_body_adds_two_steps_and_cannot_tell_stance():
    steps = steps_at({0.95: 0.5, 1.55: 0.6, 1.98: 0.7, 2.53: 0.8})
    strides = strides_of('waist', gait_events=events_at([1.0, 1.5, 2.0, 2.5]), steps=steps)
    np.testing.assert_allclose(strides.length_m, [1.3, 1.5])
    np.testing.assert_allclose(strides.duration_s, 1.0)
    assert np.isnan(strides.stance_s).all() and np.isnan(strides.swing_s).all()


@pytest.mark.parametrize(
    'name, events, ends_s',
    [
        ('foot', events_at([1, 2, 6, 7]), [2, 7]),
        ('foot', events_at([1, 2, 4, 5], [1.6, 2.6, 3.6, 4.6]), [2, 5]),
        ('waist', events_at([1, 1.5, 2, 3, 3.5, 4]), [2, 4]),
    ],
    ids=['pause', 'missed on a foot', 'missed on the body'],
)
def test_no_stride_spans_a_pause_or_a_missed_contact(name, events, ends_s):
    assert strides_of(name, gait_events=events).t_s.tolist() == ends_s


def test_no_stride_spans_a_gap():
    ticks = Ticks.zeros(600)
    ticks.t_ns = np.arange(600) * TICK_NS
    ticks = ticks[np.abs(ticks.t_s - 3) > 0.5]
    strides = strides_of('foot', ticks=ticks, gait_events=events_at([1, 2, 4, 5]))
    assert strides.t_s.tolist() == [2, 5]


def test_a_stride_without_a_step_has_no_length_and_is_not_held_for_ever():
    stage = StrideStage(preset('foot'), Health())
    steps = steps_at({1.2: 1.0, 3.2: 1.4})
    strides = push(stage, gait_events=events_at([1, 2, 3, 4]), steps=steps)
    np.testing.assert_array_equal(strides.length_m, [NAN, 1.4])
    headings = Headings.zeros(1)
    headings.t_ns[:] = 6 * SECOND_NS
    np.testing.assert_array_equal(push(stage, headings=headings).speed_m_s, [NAN])


def test_the_order_of_arrival_makes_no_difference():
    streams = {'gait_events': events_at([1, 2, 3]), 'steps': steps_at({2.2: 1.3, 3.2: 1.4})}
    for order in (list(streams), list(streams)[::-1]):
        stage = StrideStage(preset('foot'), Health())
        first, second = (push(stage, **{name: streams[name]}) for name in order)
        assert not len(first) and second.length_m.tolist() == [1.3, 1.4]


@pytest.mark.parametrize('name', MOUNTS)
def test_every_preset_gives_the_strides_of_a_walk(name):
    made = walk(LINE, MOUNTS[name])
    strides = estimate(made.recording, name).strides
    steps_per_stride = 1 if MOUNTS[name] == 'foot' else 2
    duration_s = steps_per_stride * np.median(np.diff(made.step_t_s))
    speed_m_s = steps_per_stride * np.median(made.step_length_m) / duration_s
    assert len(made.step_t_s) - 5 <= len(strides) < len(made.step_t_s)
    assert np.median(strides.duration_s) == pytest.approx(duration_s, rel=0.02)
    assert np.isfinite(strides.length_m).mean() > 0.85
    assert np.nanmedian(strides.speed_m_s) == pytest.approx(speed_m_s, rel=0.2)


@pytest.mark.parametrize('name', ['foot', 'waist'])
@pytest.mark.parametrize('fault', ['none', 'step', 'rewind'])
def test_taking_events_early_changes_no_result(name, fault):
    imu = walk(CORNER, MOUNTS[name]).recording.imu
    jump_ns = {'none': 0, 'step': 1000, 'rewind': -1000}[fault] * SECOND_NS
    imu = dataclasses.replace(imu, t_ns=imu.t_ns + 2000 * SECOND_NS + jump_ns * (imu.t_s > 10))
    plain = Pipeline(preset(name))
    expected = [plain.push(imu=imu), plain.push(flush=True)]
    early = Pipeline(preset(name))
    found = []
    for start in range(0, len(imu), 37):
        found.append(early.push_for_events(imu[start : start + 37]))
        if start % 3 == 2:
            found.append(early.push())
    found.append(early.push(flush=True))
    for stream in ('gait_events', 'gait_cycles', 'strides', 'steps', 'odom', 'clock_steps'):
        tables = [[r[stream] for r in results if stream in r] for results in (expected, found)]
        assert_same(*map(EMPTY[stream].join, tables))
    events = expected[0]['gait_events']
    straddling_count = (np.abs(events.known_ns - events.t_ns) > SECOND_NS).sum()
    assert len(events) > 20 and straddling_count <= (fault == 'step')
