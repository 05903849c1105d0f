"""From each app's protocol to our streams, without ROS."""

import csv
import json
import math
import time

import numpy as np
import pytest
from helpers import ALL_SENSORS, CORNER, SHARED, assert_same, needs_shared, seeds, walk
from hypothesis import given
from phones import EPOCH_NS, FakePhyphox, pushes

from pdr_ros.core.health import Health
from pdr_ros.errors import InputError
from pdr_ros.io import read_recording
from pdr_ros.records import EMPTY, Positions, Recording
from pdr_ros.web.phone.assembly import Assembly
from pdr_ros.web.phone.ordering import MAX_WAIT_S, ReorderBuffer
from pdr_ros.web.phone.phyphox import Phyphox
from pdr_ros.web.phone.recorder import Recorder
from pdr_ros.web.phone.samples import Backlog
from pdr_ros.web.phone.sensor_logger import SensorLogger

EVIDENCE = ('totalacceleration', 'accelerometeruncalibrated')


def source(seconds=8):
    whole = walk(CORNER, 'handheld', rate_hz=100, with_sensors=ALL_SENSORS).recording
    first_ns, last_ns = whole.imu.t_ns[[5, 100 * seconds]]
    return Recording(
        **{n: rows.between(first_ns - 1, last_ns) for n, rows in whole.streams().items()}
    )


def assembled(batches):
    assembly, streams = Assembly(), {}
    for batch in batches:
        for name, rows in assembly.process(batch).items():
            streams[name] = streams.get(name, EMPTY[name]) + rows
    return Recording(**streams)


def pushed(messages, platform='auto'):
    phone = SensorLogger(platform, backlog := Backlog())
    answers = [phone.push(json.dumps(message).encode()) for message in messages]
    return phone, answers, list(iter(lambda: backlog.get(0), None))


def assert_gives(got, wanted, start_ns=EPOCH_NS, within_ns=0):
    for name, column in (
        ('imu', 'accel'),
        ('imu', 'gyro'),
        ('mag', 'field'),
        ('baro', 'pressure_pa'),
    ):
        a, b = getattr(got, name), getattr(wanted, name)
        assert np.abs(a.t_ns - start_ns - b.t_ns + wanted.imu.t_ns[0]).max() <= within_ns
        np.testing.assert_allclose(getattr(a, column), getattr(b, column), 1e-6, 1e-12)


@pytest.mark.parametrize(
    'platform, without, said',
    [
        ('android', (), 'android, only Android'),
        ('ios', (), 'ios, its uncalibrated acceleration is in g'),
        ('standardised', (), 'android, its uncalibrated'),
        ('ios', ('accelerometer', 'gravity'), 'ios, its uncalibrated'),
        ('ios', EVIDENCE, 'ios, so its screen'),
        ('android', EVIDENCE, 'android, so its screen'),
    ],
)
def test_each_platform_gives_si_with_gravity_and_says_why(platform, without, said):
    phone, answers, batches = pushed(pushes(source(), platform, without))
    assert_gives(got := assembled(batches), source())
    assert set(answers) == {(200, 'OK')} and phone.health.notes['platform'].startswith(said)
    np.testing.assert_array_equal(got.fixes.lat, source().fixes.lat)
    assert np.isnan(got.fixes.v_acc).all() and not len(got.velocities)


def test_a_given_platform_overrules_the_guess():
    batches = pushed(pushes(source(), 'android', EVIDENCE), 'ios')[2]
    np.testing.assert_allclose(assembled(batches).imu.accel, -source().imu.accel)


@given(seeds)
def test_batches_in_any_order_and_doubled_give_the_same_samples(random):
    messages = pushes(source())
    order = random.permutation([*range(len(messages)), *random.integers(len(messages), size=4)])
    phone, _, batches = pushed([messages[n] for n in order])
    assert_gives(assembled(batches), source())
    assert not phone.health.findings


def test_a_lost_batch_is_waited_for_and_then_given_up_but_a_late_start_is_no_loss():
    ordering = ReorderBuffer(health := Health())
    for number, now_s, released in [
        (5, 0, []),
        (6, MAX_WAIT_S, [5, 6]),
        (8, 10, []),
        (9, 10 + MAX_WAIT_S, [8, 9]),
        (7, 20, []),
    ]:
        ordering.add(number, number, now_s)
        assert ordering.release(now_s) == released
    assert health.findings['lost batches'].count == 1 and not ordering.release(math.inf)


def test_a_new_recording_starts_afresh_and_a_second_phone_is_refused_by_name():
    old, new = pushes(source(3)), pushes(source(3), session='two', shift_ns=10**11)
    other = pushes(source(3), device='iphone\x1b[2J', session='three')
    test = {**new[0], 'sessionId': 'test', 'payload': [{'name': 'test', 'time': 1}]}
    phone, answers, batches = pushed([test, old[0], test, old[1], new[0], old[2], other[0], new[1]])
    assert [batch.recording for batch in batches] == ['one', 'one', 'two', 'two']
    assert [status for status, _ in answers] == [200] * 6 + [499, 200]
    assert "'iphone??2J', as 'pixel' is in use" in answers[6][1]
    assert 'iphone' in phone.health.warnings()[0]


@pytest.mark.parametrize(
    'without, every, said',
    [
        (('gravity', *EVIDENCE), 1, 'switch on Gravity'),
        (('gyroscope',), 1, 'switch on Gyroscope'),
        ((), 10, 'raise the sampling rate from 10 Hz'),
    ],
)
def test_what_must_change_is_said_on_the_phone_once(without, every, said):
    phone, answers, batches = pushed(pushes(Recording(source().imu[::every]), without=without))
    ((status, text),) = [answer for answer in answers if answer[0] != 200]
    assert status == 499 and said in text and said in phone.advice()[0]
    assert len(assembled(batches).imu) == (
        0 if 'gravity' in without else len(source().imu[::every])
    )


@pytest.mark.parametrize(
    'body',
    [
        b'',
        b'\xff\xfe',
        b'[]',
        b'[' * 100_000,
        b'{"messageId": 1e999, "sessionId": 1, "deviceId": 1, "payload": []}',
        *(
            b'{"messageId": 0, "sessionId": 1, "deviceId": 1, "payload": [%s]}' % entry
            for entry in (
                b'7',
                b'{"name": "gravity", "time": NaN, "values": {}}',
                b'{"name": "gravity", "time": 5, "values": {"x": "a"}}',
                b'{"name": "gravity", "time": 5, "values": {"x": [1], "y": [1], "z": [1]}}',
            )
        ),
    ],
    ids=lambda body: str(body[-40:]),
)
def test_a_bad_message_is_refused_and_claims_nothing(body):
    phone = SensorLogger('auto', Backlog())
    assert phone.push(body)[0] == 400 and 'refused 1' in phone.health.warnings()[0]
    assert phone.push(json.dumps(pushes(source(1))[0]).encode())[0] == 200


@needs_shared
@pytest.mark.parametrize('name', ['sensorlogger-android', 'sensorlogger-ios'])
def test_a_real_export_pushed_row_by_row_gives_what_its_files_do(name):
    entries = []
    for path in (SHARED / 'files' / name).glob('*.csv'):
        for row in csv.DictReader(path.read_text('utf-8').splitlines()):
            if 'time' in row and path.stem != 'Annotation':
                values = {key: float(cell or 'nan') for key, cell in row.items()}
                entries.append({'name': path.stem, 'time': int(row['time']), 'values': values})
    entries.sort(key=lambda entry: entry['time'])
    messages = [
        {'messageId': n // 500, 'sessionId': 's', 'deviceId': 'd', 'payload': entries[n : n + 500]}
        for n in range(0, len(entries), 500)
    ]
    live, read = assembled(pushed(messages)[2]), read_recording(SHARED / 'files' / name)
    both = np.intersect1d(live.imu.t_ns, read.imu.t_ns)
    assert len(both) > 0.98 * len(read.imu)
    assert_same(*(r.imu[np.isin(r.imu.t_ns, both)] for r in (live, read)), 1e-6)
    for stream in ('baro', 'fixes', 'velocities'):
        assert_same(getattr(live, stream), getattr(read, stream))


def poll_until(backlog, done):
    batches, end_s = [], time.monotonic() + 120
    while not done(batches):
        assert time.monotonic() < end_s
        batches += filter(None, [backlog.get(0.05)])
    return batches


def has_all(batches):
    return sum(len(b.series['gyro'].t_ns) for b in batches) >= len(source().imu)


def test_phyphox_through_failed_polls_a_pause_and_cleared_data():
    with FakePhyphox(source()) as app:
        phone = Phyphox(app.url.removeprefix('http://'), backlog := Backlog())
        first = poll_until(backlog, has_all)
        assert_gives(assembled(first), source(), EPOCH_NS // 10**6 * 10**6, within_ns=1000)
        app.starts, app.now_s = [(0.0, 1.8e9), (4.005, 1.8e9 + 64.005)], 0.0
        second = poll_until(backlog, has_all)
        phone.close()
    assert first[0].recording != second[0].recording
    spans_s = np.diff(assembled(second).imu.t_ns) / 1e9
    assert np.sort(spans_s)[-2:] == pytest.approx([0.01, 60.01], abs=0.003)


def test_phyphox_is_told_to_keep_gravity_and_a_bad_address_is_refused():
    with FakePhyphox(source(), accelerometer='linear_acceleration') as app:
        phone = Phyphox(app.url, backlog := Backlog())
        poll_until(backlog, lambda _: 'Acceleration with g' in ''.join(phone.advice()))
        app.inputs, app.session = 5, 'b'
        poll_until(backlog, lambda _: "not in phyphox's form" in ''.join(phone.advice()))
        phone.close()
    for url in ('', 'file:///etc', 'http://127.0.0.1:port'):
        with pytest.raises(InputError, match='phone.url'):
            Phyphox(url, Backlog())


@pytest.mark.parametrize('without', [(), ('gyroscope',)])
def test_the_record_is_whole_after_every_batch_and_replaces_nothing(tmp_path, without):
    (tmp_path / 'walk').mkdir()
    (tmp_path / 'walk' / 'imu.csv').write_text('mine')
    recorder, assembly = Recorder(tmp_path / 'walk'), Assembly()
    batches = pushed(pushes(source(), without=without))[2]
    mark = Positions.zeros(1)
    mark.t_ns[:], mark.position[:], mark.h_acc[:] = EPOCH_NS + 10**9, (3, 4, 0), 2
    mark.v_acc[:] = mark.yaw[:] = mark.yaw_acc[:] = np.nan
    recorder.add({'positions': mark})
    for count, batch in enumerate(batches, 1):
        recorder.add(assembly.process(batch))
        if count > 4:
            assert_same(read_recording(recorder.folder).imu, assembled(batches[:count]).imu)
    assert_same((read := read_recording(tmp_path / 'walk-2')).positions, mark)
    assert_same(read.fixes, assembled(batches).fixes)
    assert (tmp_path / 'walk' / 'imu.csv').read_text() == 'mine'
