"""Plays any recording as topics, and ends by itself."""

from __future__ import annotations

import time
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from pdr_ros.errors import InputError
from pdr_ros.io import ReadOptions, read_recording
from pdr_ros.io.bags.rosbag import check_ros_stamps, fill_sensor, in_arrival_order
from pdr_ros.io.bags.sensor_messages import Row, set_stamp
from pdr_ros.io.options import parse_pairs
from pdr_ros.nodes.lifetime import run_node
from pdr_ros.nodes.transport.pacing import Pacer
from pdr_ros.nodes.transport.topics import LATCHED, TOPICS
from pdr_ros.parameters.replay import REPLAY
from pdr_ros.pipeline.playback import split_passes
from pdr_ros.records import SECOND_NS, Recording

QUEUE = 10_000  # what a busy listener missed must still be there to be sent again
QOS = {'plans': LATCHED}
SETTLE_S = 1.0  # for the nodes to find each other, once all have been seen
DISCOVERY_S = 3.5  # DDS announces a process every 3 s; a listener may miss the first time
LONGEST_PAUSE_NS = 2 * SECOND_NS
CLOCK_PERIOD_NS = SECOND_NS // 100


class Player:
    """Publishes each sensor with its own stamps."""

    def __init__(self, node: Node, recording: Recording, pacer: Pacer, clock: bool) -> None:
        self._recording, self._pacer = recording, pacer
        names = [name for name, rows in recording.streams().items() if len(rows)]
        self.publishers = {
            n: node.create_publisher(TOPICS[n].type, TOPICS[n].name, QOS.get(n, QUEUE))
            for n in names
        }
        self._clock = node.create_publisher(Clock, '/clock', 10) if clock else None
        plans = recording.plans
        self._latched = plans.count_until(int(recording.imu.t_ns[0]))
        for row in plans[: self._latched].rows():  # so that a large one is there before the data
            self._publish('plans', row)

    def play(self) -> None:
        """Play the recording once."""
        for streams in split_passes(self._recording):
            streams['plans'], self._latched = streams['plans'][self._latched :], 0
            last_ns, clock_ns = None, 0
            for t_ns, name, row in in_arrival_order({n: streams[n] for n in self.publishers}):
                if last_ns is not None:
                    self._pacer.wait(min(t_ns - last_ns, LONGEST_PAUSE_NS) / SECOND_NS)
                last_ns = t_ns
                if self._clock and t_ns >= clock_ns:
                    clock, clock_ns = Clock(), t_ns + CLOCK_PERIOD_NS
                    set_stamp(clock.clock, t_ns)
                    self._clock.publish(clock)
                self._publish(name, row)

    def _publish(self, name: str, row: Row) -> None:
        message = TOPICS[name].type()
        fill_sensor(message, name, row)
        self.publishers[name].publish(message)


def _declare(node: Node) -> dict[str, Any]:
    values = {}
    for name, definition in REPLAY.items():
        descriptor = ParameterDescriptor(description=definition.description, dynamic_typing=True)
        value = node.declare_parameter(name, definition.default, descriptor).value
        try:
            values[name] = definition.accept(str(value) if name == 'bag' else value)
        except InputError as fault:
            raise InputError(f'{name}: {fault}') from None
    return values


def _read(values: dict[str, Any]) -> Recording:
    if not values['bag']:
        raise InputError('name the recording to play: -p bag:=PATH')
    columns, units, topics = (
        parse_pairs(name, filter(None, values[name].split(',')))
        for name in ('columns', 'units', 'topics')
    )
    options = ReadOptions(
        columns, units, values['sample_rate_hz'] or None, topics, device=values['device']
    )
    recording = read_recording(values['bag'], options)
    try:
        check_ros_stamps(recording)
    except InputError as fault:
        raise InputError(f'{values["bag"]}: {fault}') from None
    return recording


def _pause(node: Node, seconds: float) -> None:
    end_s = time.monotonic() + seconds
    while (left_s := end_s - time.monotonic()) > 0:
        rclpy.spin_once(node, timeout_sec=left_s)


def _wait_for_listeners(node: Node, player: Player, pacer: Pacer, values: dict[str, Any]) -> None:
    """Wait for our nodes, and then until whoever listens to them can have found the newest."""
    newest_s = time.monotonic()
    give_up_s = newest_s + values['patience_s']
    imu = player.publishers['imu']
    seen: set[tuple[str, str]] = set()
    while True:
        if new := set(node.get_node_names_and_namespaces()) - seen:
            seen, newest_s = seen | new, time.monotonic()
        if (
            imu.get_subscription_count() >= max(node.count_subscribers(imu.topic_name), 1)
            and pacer.count_nodes() >= values['wait_for_nodes']
        ):
            break
        if time.monotonic() > give_up_s:
            node.get_logger().warning('not every listener has come; playing anyway')
            break
        _pause(node, 0.1)
    known_s = time.monotonic() - newest_s if values['wait_for_nodes'] else 0.0
    _pause(node, max(DISCOVERY_S - known_s, SETTLE_S))


def _work(node: Node) -> None:
    values = _declare(node)
    recording = _read(values)
    for warning in recording.warnings:
        node.get_logger().warning(warning)
    pacer = Pacer(node, values['speed'])
    player = Player(node, recording, pacer, values['publish_clock'])
    _wait_for_listeners(node, player, pacer, values)
    pacer.count_nodes()
    node.get_logger().info(f'playing {values["bag"]}')
    for _ in range(values['passes']):
        player.play()
    _pause(node, values['linger_s'])
    node.get_logger().info('finished')


def main(name: str) -> None:
    """Run `replay_node`."""
    run_node(name, _work)
