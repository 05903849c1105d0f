"""The guards of both servers, on loopback."""

import queue
import socket
from contextlib import ExitStack, closing

import numpy as np
import pytest
import zxingcpp
from phones import request

from pdr_ros.errors import InputError
from pdr_ros.nodes.launch.launch_arguments import phone_graph_parameters, view_parameters
from pdr_ros.parameters import load_config
from pdr_ros.web import limits
from pdr_ros.web.addresses import announcement, is_loopback, local_hosts, qr_text
from pdr_ros.web.server import Server
from pdr_ros.web.view.routes import routes
from pdr_ros.web.view.scene import MAX_POINTS, Scene


@pytest.fixture
def server():
    with closing(Server('', 0, '', routes(Scene(), queue.Queue(1)))) as server:
        server.root = f'http://127.0.0.1:{server.port}'
        server.url = f'{server.root}/{server.token}'
        yield server


def connect(server, stack):
    return stack.enter_context(socket.create_connection(('127.0.0.1', server.port), 60))


def test_every_request_needs_the_token(server):
    assert len(server.token) > 20 and request(f'{server.url}/scene')[0] == 200
    for token in ('', 'x', server.token[:-1], f'{server.token}x', '%ff'):
        for page in ('', '/', '/scene', '/page.js', '/reset', '/no/such'):
            assert request(f'{server.root}/{token}{page}')[0] == 403
            assert request(f'{server.root}/{token}{page}', {})[0] == 403
    assert request(f'{server.url}/routes.py')[0] == request(f'{server.url}/../x')[0] == 404


def test_a_page_from_another_origin_gets_nothing(server):
    url = f'{server.url}/scene'
    assert request(url, Origin=server.root)[0] == 200
    assert request(url, Origin='http://127.0.0.1:1')[0] == request(url, Origin='null')[0] == 403
    assert request(url, Sec_Fetch_Site='cross-site', Sec_Fetch_Dest='image')[0] == 403
    assert request(url, Sec_Fetch_Site='cross-site', Sec_Fetch_Dest='document')[0] == 200  # a link


@pytest.mark.parametrize(
    'body, said',
    [
        ('[' * 17, 'nesting'),
        ('{"x": NaN, "y": 1}', 'numbers'),
        ('"[[[["', 'numbers'),
        ('{', 'JSON'),
    ],
)
def test_a_bad_command_is_refused(server, body, said):
    status, text = request(f'{server.url}/mark', body)
    assert status == 400 and said in text


def test_a_large_body_is_refused_before_it_is_sent(server):
    with ExitStack() as stack:
        client = connect(server, stack)
        header = f'POST /{server.token}/mark HTTP/1.1\r\nHost: a\r\nContent-Length: 5000\r\n\r\n'
        client.sendall(header.encode())
        assert b' 413 ' in client.recv(100)


def test_stalled_clients_hold_up_nobody_and_are_limited(server):
    with ExitStack() as stack:
        for _ in range(limits.MAX_CONNECTIONS_PER_HOST - 2):
            connect(server, stack).sendall(b'GET /')
        assert request(f'{server.url}/scene')[0] == 200
        assert [connect(server, stack) for _ in range(3)][-1].recv(1) == b''


def test_the_rate_is_limited(monkeypatch):
    monkeypatch.setattr(limits, 'BURST_REQUESTS', 3.0)
    monkeypatch.setattr(limits, 'REQUESTS_PER_SECOND', 1e-6)
    with closing(Server('', 0, 'abc', routes(Scene(), queue.Queue()))) as server:
        url = f'http://127.0.0.1:{server.port}/abc/scene'
        assert [request(url)[0] for _ in range(5)] == [200, 200, 200, 429, 429]


def test_a_bad_token_or_a_port_in_use_is_one_line(server):
    with pytest.raises(InputError, match='token'):
        Server('', 0, 'a/b', [])
    with pytest.raises(InputError, match='cannot listen'):
        Server('127.0.0.1', server.port, '', [])


def test_the_announcement_says_who_can_reach_it_and_its_code_scans(server):
    assert announcement('Page', server) == f'Page: {server.url}\nOnly this machine can reach it.'
    server.host = '0.0.0.0'  # for the words only: it stays bound to loopback
    assert 'open to the local network' in announcement('Page', server)
    assert not any(map(is_loopback, local_hosts()))
    lines = [line[9:-4] for line in qr_text(server.url).splitlines()]
    dark = [[c in half for c in line] for line in lines for half in ('█▀', '█▄')]
    picture = np.kron(255 * ~np.array(dark), np.ones((4, 4))).astype(np.uint8)
    assert zxingcpp.read_barcode(picture).text == server.url


def test_only_the_phone_s_launch_opens_the_ports_and_a_file_may_set_them(tmp_path):
    assert view_parameters({}) == {}
    assert phone_graph_parameters({})['view_node'] == {'view.host': '0.0.0.0'}
    (tmp_path / 'p.yaml').write_text('/**: {ros__parameters: {view.port: 9, phone.token: abc}}')
    given = {'params_file': str(tmp_path / 'p.yaml'), 'host': '127.0.0.1'}
    assert list(phone_graph_parameters(given).values()) == [
        {'phone.token': 'abc'},
        {'view.port': 9},
    ]
    assert load_config('foot', [tmp_path / 'p.yaml']) == load_config('foot')
    with pytest.raises(InputError, match='phone.url'):
        phone_graph_parameters({'app': 'phyphox'})


def test_the_scene_stays_light_over_a_day_and_a_page_keeps_up_with_it():
    scene, page, edition = Scene(), [], ''
    for hour in range(24):
        scene.extend_track(np.outer(np.arange(0, 5000, 0.5) + 5000 * hour, (1, 0, 0)))
        part = scene.snapshot(edition, len(page))
        page, edition = page[: part['start']] + part['track'], part['edition']
        assert page == scene.snapshot('', 0)['track'] and len(page) <= MAX_POINTS
    assert page[0] == [0, 0, 0] and page[-1][0] > 119_900
    assert not scene.snapshot(edition, len(page))['track']
