"""A stand-in phone through `phone_node` and the estimator, over HTTP and DDS."""

import dataclasses
import json
import signal

import graphs  # first, to skip all of this where ROS is absent

# isort: split
import numpy as np
import pytest
from graphs import LocalGraph
from helpers import CORNER, ROOT, assert_same, estimate, needs_shared, recording, until, walk
from phones import EPOCH_NS, FakePhyphox, page_names_the_phone, pushes, request

from pdr_ros.io import read_recording
from pdr_ros.records import SECOND_NS


def simulated():
    return walk(CORNER, 'handheld', rate_hz=100, with_sensors=('mag', 'baro')).recording


def real():
    whole = recording('hcu-eight')
    return until(whole, whole.imu.t_ns[0] + 40 * SECOND_NS)


def start_phone(graph, composed=True, **values):
    graphs.start(graph, 'handheld', composed=composed)
    phone = graph.start(
        'phone_node', {'phone.port': 0} | {f'phone.{k}': v for k, v in values.items()}
    )
    url = graph.url_of(phone)
    graphs.wait_for_silent_publishers(graph)
    return phone, url


def wait_out_an_ordinary_silence(graph):
    """Wait until each node that takes the IMU has had none over three reports, a second apart.

    That is longer than the silence that ends the walk of an ordinary IMU.
    """
    since = len(graph.heard['/diagnostics'])

    def is_silent(statuses):
        counts = [p.value for status in statuses for p in status.values if p.key == 'imu received']
        return len(statuses) >= 3 and len(set(counts[-3:])) <= 1

    def all_silent():
        reports = graphs.reports_by_node(graph, since).values()
        return sum(map(is_silent, reports)) >= graph.count_ready()

    graph.wait(all_silent)


def hear_out(graph, source, shift_ns=0):
    span_ns = source.imu.t_ns[-1] - source.imu.t_ns[0]
    graph.wait(
        lambda: graphs.newest_ns(graph.heard['pdr/odom']) > EPOCH_NS + shift_ns + span_ns - 5e7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    'source, composed', [pytest.param(real, True, marks=needs_shared), (simulated, False)]
)
def test_late_swapped_doubled_and_lost_batches_give_the_offline_track(tmp_path, source, composed):
    messages = pushes(source := source(), 'ios')
    order = [1, 0, *range(2, 8), 9, 10, 8, 8, 11, 3, *range(12, 15), *range(16, len(messages))]
    with LocalGraph() as graph:
        odom, said = graph.listen_to_stream('odom'), graphs.listen_to_diagnostics(graph)
        phone, url = start_phone(graph, composed, record=tmp_path / 'walk')
        for number in order:
            assert request(url, messages[number])[0] == 200
            if number == 12:
                wait_out_an_ordinary_silence(graph)
        hear_out(graph, source)
        graph.wait(lambda: said('1 batches never came'))
        assert 'platform: ios, its uncalibrated' in graph.log(phone)
        live = odom()
    seconds = (source.imu.t_ns - source.imu.t_ns[0]) // SECOND_NS
    offline = estimate(dataclasses.replace(source, imu=source.imu[seconds != 15]), 'handheld').odom
    assert np.linalg.norm(live.position[-1] - offline.position[-1]) < 0.3
    kept = estimate(read_recording(tmp_path / 'walk'), 'handheld').odom
    assert_same(live, dataclasses.replace(kept[: len(live)], orientation=live.orientation), 1e-3)
    assert np.linalg.norm(kept.position[-1]) > 5


@pytest.mark.slow
def test_a_new_recording_resets_the_estimate_and_is_kept_apart(tmp_path):
    source = until(simulated(), 12 * SECOND_NS)
    with LocalGraph() as graph:
        odom = graph.listen_to_stream('odom')
        graphs.listen_to_diagnostics(graph)
        phone, url = start_phone(graph, record=tmp_path / 'walk')
        for session, shift_ns in (('one', 0), ('two', 100 * SECOND_NS)):
            for message in pushes(source, session=session, shift_ns=shift_ns):
                request(url, message)
            hear_out(graph, source, shift_ns)
        kept = [read_recording(tmp_path / name).imu for name in ('walk', 'walk-2')]  # while it runs
        rows = odom()
    first, second = np.split(rows.position, [rows.count_until(EPOCH_NS + 50 * SECOND_NS)])
    np.testing.assert_allclose(first, second, atol=1e-6)
    assert [len(imu) for imu in kept] == [len(source.imu)] * 2 and np.linalg.norm(first[-1]) > 5


@pytest.mark.slow
def test_phyphox_gives_the_offline_track():
    with LocalGraph() as graph, FakePhyphox(simulated(), step_s=0.0) as app:
        odom = graph.listen_to_stream('odom')
        graphs.listen_to_diagnostics(graph)
        graphs.start(graph, 'handheld', composed=True)
        graph.start('phone_node', {'phone.app': 'phyphox', 'phone.url': app.url})
        graph.wait(lambda: app.polls)
        graphs.wait_for_silent_publishers(graph)
        app.step_s = 2.0
        hear_out(graph, simulated())
        live = odom()
    offline = estimate(simulated(), 'handheld').odom
    np.testing.assert_allclose(live.position[-1], offline.position[-1], atol=0.05)


@pytest.mark.slow
def test_make_phone_starts_all_of_it_and_ends_at_ctrl_c(tmp_path):
    (tmp_path / 'p.yaml').write_text('{phone.port: 0, view.port: 0}')
    arguments = ['host:=127.0.0.1', f'params_file:={tmp_path}/p.yaml', f'record:={tmp_path}/walk']
    with LocalGraph() as graph:
        make = graph.run(['make', '-C', str(ROOT), 'phone', *arguments])
        graph.wait(lambda: all(s in graph.log(make) for s in ('push URL', 'live page', 'ready')))
        push, page = (graph.log(make).split(s)[1].split()[0] for s in ('push URL: ', 'live page: '))
        graph.wait(lambda: page_names_the_phone(page))
        for message in pushes(simulated()):
            request(push, message)
        graph.wait(lambda: json.loads(request(f'{page}scene')[1])['steps'] > 20)
        make.send_signal(signal.SIGINT)
        graph.wait(lambda: make.poll() is not None)
        assert 'Traceback' not in graph.log(make)
    assert len(read_recording(tmp_path / 'walk').imu) > 1000


@pytest.mark.parametrize(
    'node, values, said',
    [
        ('phone_node', {'phone.app': 'phyphox'}, 'needs phone.url'),
        ('view_node', {'view.prot': 1}, "did you mean 'view.port'"),
    ],
)
def test_a_bad_parameter_is_one_line(node, values, said):
    with LocalGraph() as graph:
        process = graph.start(node, values)
        graph.wait(lambda: process.poll() is not None)
        assert process.returncode == 1 and said in graph.log(process)
