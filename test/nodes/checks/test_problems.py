"""When a problem is logged, and the warning about an uncertain position."""

import graphs
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from graphs import LocalGraph
from helpers import CORNER, MOUNTS, walk
from std_srvs.srv import Trigger

from pdr_ros.core.health import Health
from pdr_ros.nodes.checks.diagnostics import Diagnostics
from pdr_ros.nodes.checks.problems import ACTIVE_S, LOG_PERIOD_S, ProblemTracker
from pdr_ros.nodes.checks.uncertainty import UncertaintyCheck
from pdr_ros.parameters import load_config
from pdr_ros.pipeline.stream import Pipeline
from pdr_ros.records import GlobalTrack, Recording

# With these values, σ in `odom` is several metres at the end of `CORNER`.
DRIFTING = {'node.warn_sigma_m': 2.0, 'drift.position_m': 1.0}


@pytest.mark.parametrize('is_seen_cleared', [False, True])
def test_a_warning_that_was_cleared_is_logged_again(is_seen_cleared):
    health = Health()
    tracker = ProblemTracker()
    health.report('gyro', 'no gyro')
    assert tracker.update(health.findings, {}, 0.0).to_log == ['no gyro']
    health.findings.pop('gyro')
    if is_seen_cleared:
        assert not tracker.update(health.findings, {}, 1.0).active
    health.report('gyro', 'no gyro')
    problems = tracker.update(health.findings, {}, ACTIVE_S + 1)
    assert problems.active == problems.to_log == ['no gyro']


def test_a_warning_that_goes_on_is_logged_once_a_period_and_then_expires():
    health = Health()
    tracker = ProblemTracker()
    logged = []
    for now_s in range(0, int(LOG_PERIOD_S) + 1, 10):
        health.report('gap', '{count} gaps')
        logged += tracker.update(health.findings, {}, now_s).to_log
        assert not tracker.update(health.findings, {}, now_s + ACTIVE_S).active
    assert logged == ['1 gaps', '4 gaps']


def test_a_condition_is_logged_each_time_that_it_begins():
    tracker = ProblemTracker()
    silent = {'imu': 'no data'}
    history = enumerate([silent, silent, {}, silent])
    assert [len(tracker.update({}, now, now_s).to_log) for now_s, now in history] == [1, 0, 0, 1]


def test_a_returning_warning_reaches_the_log_and_the_topic(capfd):
    health = Health()
    with LocalGraph(60) as graph:
        arrays = graph.listen('/diagnostics', DiagnosticArray)
        diagnostics = Diagnostics(graph.node, health)
        graph.wait(lambda: graph.node.count_subscribers('/diagnostics'))
        for count in (1, 0, 1):
            health.findings.clear()
            health.report('gyro', 'no gyro', count)
            diagnostics.send(0, {}, {})
        graph.wait(lambda: len(arrays) == 3)
    assert [array.status[0].message for array in arrays] == ['no gyro', 'OK', 'no gyro']
    assert capfd.readouterr().err.count('no gyro') == 2


def corner_imu():
    return walk(CORNER, MOUNTS['handheld'], rate_hz=100).recording.imu


def check_after_a_walk(values, stages=None):
    pipeline = Pipeline(load_config('handheld', values=values), stages)
    pipeline.push(imu=corner_imu(), flush=True)
    return UncertaintyCheck(pipeline)


def test_the_sigma_in_map_counts_once_there_is_one():
    check = check_after_a_walk(DRIFTING)
    assert 'in odom' in check.find_problems()['uncertain']
    for sigma_m, is_warned in [(1.0, False), (1.9, False), (2.1, True), (1.9, True), (1.7, False)]:
        track = GlobalTrack.zeros(1)
        track.covariance[0, 1, 1] = sigma_m**2
        track.covariance[0, 2, 2] = 1e4
        check.record_results({'global_odom': track})
        assert bool(check.find_problems()) == is_warned, sigma_m


def test_only_the_last_node_warns_and_only_above_a_limit():
    odometry_stages = ('gait', 'heading', 'step', 'odometry')
    assert not check_after_a_walk({}).find_problems()
    assert not check_after_a_walk(DRIFTING | {'node.warn_sigma_m': 0}).find_problems()
    assert not check_after_a_walk(DRIFTING, odometry_stages).find_problems()
    assert check_after_a_walk(DRIFTING | graphs.NO_FUSION, odometry_stages).find_problems()


@pytest.mark.slow
def test_fusion_node_warns_of_an_uncertain_position_until_a_reset(tmp_path):
    with LocalGraph(240) as graph:
        saying = graphs.listen_to_diagnostics(graph)
        reset = graphs.client(graph, Trigger, 'pdr/reset')
        graphs.start(graph, 'handheld', DRIFTING)
        graphs.finish(graph, graphs.play(graph, tmp_path / 'bag', Recording(corner_imu())))
        warnings = saying('the position is uncertain')
        assert {status.name for status in warnings} == {'fusion_node: estimator'}
        assert warnings[0].level == DiagnosticStatus.WARN
        assert reset().success
        graph.wait(
            lambda: 'uncertain' not in graphs.reports_by_node(graph)[warnings[0].name][-1].message
        )
