"""Mistakes of set-up, and the ways in which a node ends, without launch."""

import re
import signal
from contextlib import suppress
from pathlib import Path

import graphs
import psutil
import pytest
import yaml
from geometry_msgs.msg import PoseWithCovarianceStamped, TwistWithCovarianceStamped
from graphs import LocalGraph
from helpers import MOUNTS, walk
from sensor_msgs.msg import Temperature

from pdr_ros.nodes.arguments import fix_mixed_lists
from pdr_ros.nodes.checks.setup_checks import MapCheck
from pdr_ros.nodes.launch.respawning import HEALTHY_UPTIME_S, RespawnPolicy
from pdr_ros.parameters import load_config
from pdr_ros.records import Recording
from pdr_ros.tools.simulation.plan import Leg

STACK = """
/**:
  ros__parameters:
    preset: waist
    fusion.datum: [48, 11.5, 500]
    output.publish_map_tf: true
ekf_node:
  ros__parameters:
    frequency: 30
"""


@pytest.mark.slow
def test_a_node_names_each_mistake_and_runs(tmp_path):
    pytest.importorskip('tf2_msgs.msg', reason='tf2_msgs is not installed')
    (tmp_path / 'stack.yaml').write_text(STACK)
    rules = ['imu/mag:=/typo', 'gps/fix:=gps/fix', 'gps/vel:=/ublox', 'pressure:=/heat']
    arguments = ['--params-file', str(tmp_path / 'stack.yaml'), '-p', 'preset:=handheld']
    arguments += [word for rule in rules for word in ('-r', rule)]
    with LocalGraph(240) as graph:
        saying = graphs.listen_to_diagnostics(graph)
        graph.node.create_publisher(Temperature, '/heat', 1)
        graph.node.create_publisher(TwistWithCovarianceStamped, '/ublox', 1)
        placer = graph.node.create_publisher(PoseWithCovarianceStamped, 'initialpose', 1)
        node = graph.start('pdr_node', {}, '', *arguments)
        graph.wait(lambda: graph.count_ready() or node.poll() is not None)
        assert node.poll() is None, graph.log(node)
        assert "is for the preset 'waist'" in graph.log(node)
        imu = walk((Leg(stand_s=2), Leg(200)), MOUNTS['handheld'], rate_hz=50).recording.imu
        graphs.play(graph, tmp_path / 'bag', Recording(imu), speed=1.0)
        graph.wait(lambda: saying('no position yet'))
        text = saying('no position yet')[-1].message
        assert '/typo, which has no publisher' in text
        assert '/gps/fix, which has no publisher' in text
        assert '/heat; its type is sensor_msgs/msg/Temperature' in text
        assert '/ublox' not in text and 'imu/gyro' not in text
        pose = PoseWithCovarianceStamped()
        pose.header.frame_id = 'map'
        placer.publish(pose)
        graph.wait(lambda: 'no position' not in saying('')[-1].message)


def test_a_map_transform_without_fusion_is_named_once():
    config = load_config('foot', values={'fusion.method': 'none', 'output.publish_map_tf': True})
    assert "'none'" in MapCheck(config, ('odom',)).find_problems(0.0)['map']
    assert not MapCheck(config, ('phases',)).find_problems(100.0)
    assert not MapCheck(load_config('foot'), ('odom', 'global_odom')).find_problems(100.0)


@pytest.mark.parametrize(
    'given, taken',
    [
        ('[48, -11.5,0]', '[48.0, -11.5,0.0]'),
        ('[1e-3, -2]', '[1e-3, -2.0]'),
        ('[1, 2]', '[1, 2]'),
        ('"[1, 2.5]"', '"[1, 2.5]"'),
        ('[1, 2.5', '[1, 2.5'),
    ],
)
def test_only_mixed_lists_are_mended(tmp_path, given, taken):
    assert fix_mixed_lists(['-p', f'a:={given}'], tmp_path) == ['-p', f'a:={taken}']


def test_a_file_is_mended_in_a_copy(tmp_path):
    (path := tmp_path / 'me.yaml').write_text(text := 'n: 3\na:\n- 48 # north\n- 1.5\n')
    with open(fix_mixed_lists(['--params-file', str(path)], tmp_path)[1]) as copy:
        assert repr(yaml.safe_load(copy)) == "{'n': 3, 'a': [48.0, 1.5]}"
    assert path.read_text() == text


def test_only_a_node_that_keeps_failing_stays_down():
    failing, killed, seldom = RespawnPolicy(0.0), RespawnPolicy(0.0), RespawnPolicy(0.0)
    assert [failing.should_respawn(1, t) for t in (2.0, 4.0, 6.0)] == [True, True, False]
    assert all(killed.should_respawn(-signal.SIGKILL, t) for t in range(10))
    assert all(seldom.should_respawn(1, n * HEALTHY_UPTIME_S) for n in range(10))


def has_loaded(process, library):
    """Look at the child, as a node runs under `timeout`."""
    children = psutil.Process(process.pid).children()
    return any(library in Path(f'/proc/{child.pid}/maps').read_text() for child in children)


def interrupt(graph, process):
    """Send SIGINT and wait until it is delivered: a second one would merge with a pending one."""

    def delivered():
        status = Path(f'/proc/{process.pid}/status').read_text()
        pending = int(re.search(r'ShdPnd:\s*(\w+)', status)[1], 16)
        return process.status() == psutil.STATUS_ZOMBIE or not pending & 1 << (signal.SIGINT - 1)

    with suppress(psutil.NoSuchProcess, FileNotFoundError, ProcessLookupError):
        process.send_signal(signal.SIGINT)
        graph.wait(delivered)


@pytest.mark.slow
@pytest.mark.parametrize('library', ['_rclpy_pybind11', 'numpy', 'scipy', 'llvmlite'])
def test_ctrl_c_twice_while_starting_prints_no_traceback(library):
    """Each library marks a phase of the start. A node that never loads it is ended once ready."""
    with LocalGraph(120) as graph:
        node = graph.start('gait_node', {})
        graph.wait(lambda: has_loaded(node, library) or 'ready' in graph.log(node))
        (program,) = psutil.Process(node.pid).children()  # `timeout` passes on only one SIGINT
        for _ in range(2):
            interrupt(graph, program)
        node.wait(60)
        if 'site' not in (log := graph.log(node)).partition('Fatal Python error')[2]:
            assert 'Traceback' not in log  # else Python itself had not started yet
