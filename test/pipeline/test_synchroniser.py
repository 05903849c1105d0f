"""Separate nodes on a simulated network, with no DDS and no wall clock."""

import dataclasses
from collections import defaultdict

import numpy as np
import pytest
from helpers import ALL_SENSORS, CORNER, MOUNTS, assert_same, preset, walk

from pdr_ros.pipeline import Pipeline, synchroniser
from pdr_ros.pipeline.graph import stages_of
from pdr_ros.pipeline.node_pipeline import NodePipeline
from pdr_ros.pipeline.playback import time_blocks
from pdr_ros.pipeline.progress import Progress
from pdr_ros.pipeline.synchroniser import TIMEOUT_S
from pdr_ros.records import EMPTY, SECOND_NS, Headings, Track

TURN_S = 0.1


def sensors(name):
    return walk(CORNER, MOUNTS[name], rate_hz=100, with_sensors=ALL_SENSORS).recording.streams()


def offline(name, streams):
    pipeline = Pipeline(preset(name))
    blocks = [pipeline.push(**block) for block in time_blocks(streams, 100)]
    blocks.append(pipeline.push(flush=True))
    return {s: EMPTY[s].join([block[s] for block in blocks]) for s in ('odom', 'global_odom')}


class Network:
    """Each node works once a turn. `delay_s(stream, now_s)` says how late a topic is."""

    def __init__(self, name, delay_s=lambda stream, now_s: 0.0, is_stalled=lambda stage, now_s: 0):
        config = preset(name)
        self.nodes = {stage: NodePipeline(config, (stage,)) for stage in stages_of(config)}
        self.delay_s = delay_s
        self.is_stalled = is_stalled
        self.in_flight = {stage: defaultdict(list) for stage in self.nodes}
        self.results = defaultdict(list)
        self.now_s = 0.0
        for node in self.nodes.values():
            for stage in self.nodes:
                node.synchroniser.expect(stage)

    def play(self, blocks):
        for block in [*blocks, *[{}] * round((TIMEOUT_S + 1) / TURN_S)]:
            self.now_s += TURN_S
            self.send({stream: rows for stream, rows in block.items() if len(rows)})
            for stage in self.nodes:
                if not self.is_stalled(stage, self.now_s):
                    self.work(stage)
        return self

    def send(self, topics):
        for topic, content in topics.items():
            for queues in self.in_flight.values():
                queues[topic].append((self.now_s + self.delay_s(topic, self.now_s), content))

    def work(self, stage):
        node = self.nodes[stage]
        streams, reports = {}, []
        for topic, queue in self.in_flight[stage].items():
            while queue and queue[0][0] <= self.now_s:
                content = queue.pop(0)[1]
                if isinstance(content, Progress):
                    reports.append(content)
                elif topic in node.all_inputs:
                    streams[topic] = streams.get(topic, EMPTY[topic]) + content
        was_flowing = node.synchroniser.is_flowing
        results = node.receive(self.now_s, streams, reports) or {}
        made = {stream: rows for stream, rows in results.items() if len(rows)}
        for stream, rows in made.items():
            self.results[stream].append(rows)
        self.send(made)
        if was_flowing or node.synchroniser.is_flowing:
            last_ns = {stream: int(rows.t_ns[-1]) for stream, rows in made.items()}
            report = Progress(stage, node.complete_ns, last_ns, not node.synchroniser.is_flowing)
            self.send({f'progress of {stage}': report})

    def heard(self, stream):
        return EMPTY[stream].join(self.results[stream])

    def assert_gives(self, expected):
        for stream, rows in expected.items():
            assert_same(self.heard(stream), rows)
        assert [line for node in self.nodes.values() for line in node.warnings] == []


@pytest.mark.parametrize(
    'name, stage', [(name, s) for name in ('foot', 'handheld') for s in stages_of(preset(name))]
)
def test_a_stall_shorter_than_the_timeout_changes_no_result(name, stage):
    network = Network(name, is_stalled=lambda who, now_s: who == stage and 8 < now_s < 10.6)
    network.play(time_blocks(sensors(name), 10)).assert_gives(offline(name, sensors(name)))


@pytest.mark.parametrize(
    'name, late',
    [('foot', 'steps'), ('foot', 'increments')]
    + [('handheld', s) for s in ('steps', 'norths', 'increments', 'progress of step', 'headings')],
)
def test_topics_may_overtake_each_other(name, late):
    network = Network(name, delay_s=lambda topic, now_s: 0.7 * (topic == late and now_s < 14))
    network.play(time_blocks(sensors(name), 10)).assert_gives(offline(name, sensors(name)))


@pytest.mark.parametrize('stalled', ['nobody', 'gait', 'heading', 'step'])
def test_no_row_is_lost_around_a_step_of_the_clock(stalled):
    imu = sensors('handheld')['imu']
    streams = {'imu': dataclasses.replace(imu, t_ns=imu.t_ns + 17 * 10**17 * (imu.t_s > 12))}
    network = Network(
        'handheld', is_stalled=lambda who, now_s: who == stalled and 11.5 < now_s < 14
    )
    odom = network.play(time_blocks(streams, 10)).heard('odom')
    assert_same(odom, offline('handheld', streams)['odom'])


def test_the_second_pass_of_a_loop_waits_for_its_own_steps():
    streams = {'imu': sensors('handheld')['imu']}
    blocks = list(time_blocks(streams, 10))
    rewind_s = len(blocks) * TURN_S
    network = Network(
        'handheld', is_stalled=lambda who, s: who == 'step' and 2 < s - rewind_s < 4.5
    )
    odom = network.play(blocks + blocks).heard('odom')
    assert_same(odom[int(np.diff(odom.t_ns).argmin()) + 1 :], offline('handheld', streams)['odom'])


@pytest.mark.parametrize('dead', ['gait', 'step'])
def test_the_others_go_on_without_a_dead_node(dead):
    streams = sensors('handheld')
    network = Network('handheld', is_stalled=lambda who, now_s: who == dead and now_s > 6)
    network.play(time_blocks(streams, 10))
    assert network.heard('odom').t_ns[-1] > streams['imu'].t_ns[-1] - SECOND_NS // 10
    assert max(map(len, network.results['odom'])) < 50 * (TIMEOUT_S + 1)


def headings(first, end):
    rows = Headings.zeros(end - first)
    rows.orientation[:, 3] = 1
    return dataclasses.replace(rows, t_ns=np.arange(first, end) * SECOND_NS // 50)


def test_a_bag_without_reports_plays_at_once_and_ends_after_the_timeout():
    node = NodePipeline(preset('handheld'), ('odometry',))
    assert len(node.receive(0.0, {'headings': headings(0, 100)})['odom']) > 80
    ended_s = [s for s in np.arange(1, 60) * TURN_S if node.receive(s, {})]
    assert ended_s == [pytest.approx(TIMEOUT_S, abs=0.15)]


def test_a_node_does_not_take_its_own_stall_for_the_end_of_the_walk():
    node = NodePipeline(preset('handheld'), ('odometry',))
    node.receive(0.0, {'headings': headings(0, 100)})
    assert node.receive(60.0, {}) is None and node.synchroniser.is_flowing


@pytest.mark.parametrize('imu_samples', [10**6, 500])
def test_a_whole_stream_may_be_pushed_before_the_imu(imu_samples):
    streams = walk(CORNER, 'handheld', rate_hz=100, with_sensors=('mag',)).recording.streams()
    mag = streams['mag'][np.arange(20 * len(streams['mag'])) // 20]
    mag.t_ns = mag.t_ns + np.arange(len(mag)) % 20
    assert len(mag) > 5000
    pipeline = Pipeline(preset('handheld'))
    pipeline.push(mag=mag)
    blocks = [*time_blocks({'imu': streams['imu']}, imu_samples), {'flush': True}]
    odom = Track.join([pipeline.push(**block)['odom'] for block in blocks])
    assert_same(odom, offline('handheld', streams | {'mag': mag})['odom'])
    assert pipeline.warnings == []


def test_rows_that_overflow_are_reported(monkeypatch):
    monkeypatch.setattr(synchroniser, 'MAX_WAITING_ROWS', 100)
    pipeline = Pipeline(preset('handheld'))
    pipeline.push(mag=sensors('handheld')['mag'][:130])
    assert pipeline.synchroniser.dropped['mag'] == 30
    assert 'mag: dropped the oldest 30 samples' in pipeline.warnings[0]


def test_rows_on_their_way_at_a_reset_are_counted_but_are_no_fault():
    imu = sensors('handheld')['imu']
    phases = Pipeline(preset('handheld'), ('gait',)).push(imu=imu, flush=True)['phases']
    node = Pipeline(preset('handheld'), ('heading',))
    node.push(imu=imu[:500], phases=phases[phases.t_ns <= imu.t_ns[450]])
    node.reset(node.now_ns)
    node.push(imu=imu[500:600], phases=phases.between(imu.t_ns[450], imu.t_ns[550]))
    node.push(imu=imu[600:], phases=phases[phases.t_ns > imu.t_ns[550]])
    assert node.warnings == [] and node.synchroniser.dropped['phases'] > 20
