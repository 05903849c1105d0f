"""The live page in headless Chromium, on real nodes."""

import shutil

import graphs  # first, to skip all of this where ROS is absent

# isort: split
import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from graphs import LocalGraph
from helpers import estimate, pdr
from phones import EPOCH_NS, page_names_the_phone, pushes, request

from pdr_ros.io import read_recording
from pdr_ros.io.bags.sensor_messages import stamp_ns
from pdr_ros.records import SECOND_NS

browsers = pytest.importorskip('playwright.sync_api', reason='playwright is not installed')
CHROMIUM = next(
    filter(None, map(shutil.which, ('chromium', 'chromium-browser', 'google-chrome'))), ''
)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason='Chromium is not installed')
PHONE = {'viewport': {'width': 360, 'height': 720}, 'has_touch': True, 'device_scale_factor': 2}
LAPTOP = {'viewport': {'width': 1280, 'height': 720}}
MARKUP = '<img src=x onerror="document.title=1"><b>bold</b>'


@pytest.fixture
def open_page():
    """Every page must keep to its own server, and raise no error."""
    strays = []
    with browsers.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=['--no-proxy-server'])

        def opened(url, device):
            page = browser.new_context(**device).new_page()
            page.set_default_timeout(120_000)
            page.on('pageerror', strays.append)
            page.on('request', lambda r: r.url.startswith(url) or strays.append(r.url))
            page.on('dialog', lambda dialog: dialog.accept())
            page.goto(url)
            return page

        yield opened
        browser.close()
    assert not strays


def shows(page, selector, text):
    browsers.expect(page.locator(selector)).to_contain_text(text, timeout=120_000)


def pixel_of(page, x, y):
    box, camera = page.locator('canvas').bounding_box(), page.evaluate('camera')
    return (
        box['x'] + box['width'] / 2 + (x - camera['x']) * camera['scale'],
        box['y'] + box['height'] / 2 - (y - camera['y']) * camera['scale'],
    )


@pytest.mark.slow
def test_a_walk_on_a_plan_is_placed_marked_saved_and_reset_from_the_page(open_page, tmp_path):
    pdr('simulate', '--route', 'building', '--mount', 'handheld', '--out', tmp_path / 'office')
    source = read_recording(tmp_path / 'office')
    truth = np.loadtxt(tmp_path / 'office' / 'truth.csv', delimiter=',', skiprows=1)[:, 1:3]
    start, ahead = truth[0], truth[np.argmax(np.linalg.norm(truth - truth[0], axis=1) > 5)]
    values = {
        'map.file': str(tmp_path / 'office/map.yaml'),
        'slam.save_file': str(tmp_path / 'map.npz'),
    }
    with LocalGraph() as graph:
        poses, marks = (
            graph.listen(t, PoseWithCovarianceStamped) for t in ('initialpose', 'position')
        )
        graphs.listen_to_diagnostics(graph)
        view = graph.start('view_node', {'view.port': 0})
        phone = graph.start('phone_node', {'phone.port': 0, 'phone.record': tmp_path / 'walk'})
        graphs.start(graph, 'handheld', {**values, 'slam.enabled': True}, composed=True)
        url, push = graph.url_of(view), graph.url_of(phone)
        small, large = open_page(url, PHONE), open_page(url, LAPTOP)
        graph.wait(lambda: page_names_the_phone(url))
        graph.wait(lambda: all(map(graph.node.count_publishers, ('initialpose', 'position'))))
        graph.wait(lambda: large.evaluate('plan.naturalWidth'))
        small.screenshot(path=tmp_path / 'waiting.png')

        large.click('#pose')
        large.mouse.move(*pixel_of(large, *start))
        large.mouse.down()
        large.mouse.move(*pixel_of(large, *ahead))
        large.mouse.up()
        graph.wait(lambda: poses)
        place = poses[0].pose.pose.position
        np.testing.assert_allclose((place.x, place.y), start, atol=0.2)
        graph.wait(lambda: '1' in graphs.findings(graph, 'placements received'))

        messages = pushes(source, without=('location',))
        for message in messages:
            request(push, message)
        steps = len(estimate(source, 'handheld').steps)
        shows(small, '#steps', str(steps))
        graph.wait(lambda: small.evaluate('track.length') > 50)
        pose = small.evaluate('scene.pose')
        assert np.hypot(pose['x'] - truth[-1, 0], pose['y'] - truth[-1, 1]) < 3

        small.tap('#mark')
        small.touchscreen.tap(*pixel_of(small, *truth[-1]))
        file = tmp_path / 'walk' / 'position.csv'
        graph.wait(lambda: marks and file.exists() and file.stat().st_size)
        end_ns = EPOCH_NS + source.imu.t_ns[-1] - source.imu.t_ns[0]
        assert -0.1 < (stamp_ns(marks[0].header.stamp) - end_ns) / SECOND_NS <= 1.5
        kept = read_recording(tmp_path / 'walk').positions
        np.testing.assert_allclose(kept.position[0, :2], truth[-1], atol=0.3)
        large.click('#save')
        shows(large, '#hint', 'wrote')
        assert pdr('inspect', tmp_path / 'map.npz').exit_code == 0
        for name, page in (('phone', small), ('laptop', large)):
            assert page.evaluate('document.documentElement.scrollWidth <= innerWidth')
            page.screenshot(path=tmp_path / f'{name}.png')

        small.tap('#reset')
        browsers.expect(large.locator('#steps')).to_have_text('0', timeout=120_000)
        assert large.evaluate('track.length') == 0
    assert (
        pdr(
            'survey', tmp_path / 'walk', '--preset', 'handheld', '--out', tmp_path / 's.npz'
        ).exit_code
        == 0
    )


@pytest.mark.slow
def test_text_stays_text_and_the_page_finds_a_restarted_node(open_page):
    with LocalGraph() as graph:
        view = graph.start('view_node', {'view.port': 0, 'view.token': 'secret'})
        url = graph.url_of(view)
        page = open_page(url, PHONE)
        shows(page, '#warnings', 'No estimator')
        page.tap('#reset')
        shows(page, '#hint', 'No node offers')
        graphs.end(view)
        shows(page, '#hint', 'No connection')
        port = int(url.split(':')[2].split('/')[0])
        graph.start('view_node', {'view.port': port, 'view.token': 'secret'})
        reports = graph.node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        statuses = [
            DiagnosticStatus(level=DiagnosticStatus.WARN, name=who, hardware_id=who, message=text)
            for who, text in (('walker', MARKUP), ('anna', 'of another walker'))
        ]

        def shown():
            reports.publish(DiagnosticArray(status=statuses))
            return MARKUP in page.inner_text('#warnings')

        graph.wait(shown)
        assert not page.locator('img, b').count() and 'another' not in page.inner_text('#warnings')
