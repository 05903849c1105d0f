"""Implements `replay_node`, which publishes a recording on the input topics and then exits."""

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
from pdr_ros.nodes.configuration import describe_parameter
from pdr_ros.nodes.lifetime import run_node
from pdr_ros.nodes.transport.pacing import Pacer
from pdr_ros.nodes.transport.topics import LATCHED, TOPICS
from pdr_ros.parameters.replay import REPLAY
from pdr_ros.pipeline.playback import split_passes
from pdr_ros.records import SECOND_NS, Recording

QUEUE_DEPTH = 10_000  # Messages that a busy subscriber missed must still be there to be sent again.
QOS = {'plans': LATCHED}
SETTLE_S = 1.0  # The nodes get this long to discover each other, once the player has seen them all.
DISCOVERY_S = 3.5  # DDS announces a process every 3 s, and a subscriber may miss the first time.
MAX_PAUSE_NS = 2 * SECOND_NS  # A longer gap in the recording is shortened to this.
CLOCK_PERIOD_NS = SECOND_NS // 100
# These may begin before an IMU that starts at 0. `pdr run` uses those samples, so they are played
# with their negative stamps. Other topics are not, because C++ nodes that read them would abort.
EARLY_SENSORS = ('mag', 'baro')


class Player:
    """Publishes each sensor's samples with their recorded stamps."""

    def __init__(self, node: Node, recording: Recording, pacer: Pacer, clock: bool) -> None:
        self._recording = recording
        self._pacer = pacer
        names = [name for name, rows in recording.streams().items() if len(rows)]
        self.publishers = {
            name: node.create_publisher(
                TOPICS[name].type, TOPICS[name].name, QOS.get(name, QUEUE_DEPTH)
            )
            for name in names
        }
        self._clock = node.create_publisher(Clock, '/clock', 10) if clock else None
        # Plans that precede the IMU are published now, so that a large one arrives before the data.
        plans = recording.plans
        self._plans_sent_early = plans.count_until(int(recording.imu.t_ns[0]))
        for row in plans[: self._plans_sent_early].rows():
            self._publish('plans', row)

    def play(self) -> None:
        """Play the recording once."""
        for streams in split_passes(self._recording):
            streams['plans'] = streams['plans'][self._plans_sent_early :]
            self._plans_sent_early = 0
            last_ns = None
            next_clock_ns = 0
            published_streams = {name: streams[name] for name in self.publishers}
            for t_ns, name, row in in_arrival_order(published_streams, EARLY_SENSORS):
                if last_ns is not None:
                    self._pacer.wait(min(t_ns - last_ns, MAX_PAUSE_NS) / SECOND_NS)
                last_ns = t_ns
                if self._clock and t_ns >= next_clock_ns:
                    next_clock_ns = t_ns + CLOCK_PERIOD_NS
                    clock = Clock()
                    set_stamp(clock.clock, t_ns)
                    self._clock.publish(clock)
                self._publish(name, row)

    def _publish(self, name: str, row: Row) -> None:
        message = TOPICS[name].type()
        fill_sensor(message, name, row)
        self.publishers[name].publish(message)


def _declare_parameters(node: Node) -> dict[str, Any]:
    values = {}
    for name, definition in REPLAY.items():
        descriptor = ParameterDescriptor(dynamic_typing=True)
        value = node.declare_parameter(name, definition.default, descriptor).value
        try:
            values[name] = definition.accept(str(value) if name == 'bag' else value)
        except InputError as fault:
            raise InputError(f'{name}: {fault}') from None
        # The value may have come in any type. It is declared again in its own, with its range.
        node.undeclare_parameter(name)
        node.declare_parameter(
            name, values[name], describe_parameter(definition), ignore_override=True
        )
    return values


def _load_recording(values: dict[str, Any]) -> Recording:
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


def _spin_for(node: Node, seconds: float) -> None:
    end_s = time.monotonic() + seconds
    while (remaining_s := end_s - time.monotonic()) > 0:
        rclpy.spin_once(node, timeout_sec=remaining_s)


def _wait_for_subscribers(node: Node, player: Player, pacer: Pacer, values: dict[str, Any]) -> None:
    """Wait for our nodes, and then until their subscribers can have discovered the newest one."""
    last_discovery_s = time.monotonic()
    deadline_s = last_discovery_s + values['patience_s']
    imu = player.publishers['imu']
    seen: set[tuple[str, str]] = set()
    while True:
        new_nodes = set(node.get_node_names_and_namespaces()) - seen
        if new_nodes:
            seen |= new_nodes
            last_discovery_s = time.monotonic()
        expected_subscribers = max(node.count_subscribers(imu.topic_name), 1)
        is_connected = imu.get_subscription_count() >= expected_subscribers
        if is_connected and pacer.count_nodes() >= values['wait_for_nodes']:
            break
        if time.monotonic() > deadline_s:
            node.get_logger().warning('not every listener has come; playing anyway')
            break
        _spin_for(node, 0.1)
    since_discovery_s = time.monotonic() - last_discovery_s if values['wait_for_nodes'] else 0.0
    _spin_for(node, max(DISCOVERY_S - since_discovery_s, SETTLE_S))


def _run(node: Node) -> None:
    values = _declare_parameters(node)
    recording = _load_recording(values)
    for warning in recording.warnings:
        node.get_logger().warning(warning)
    pacer = Pacer(node, values['speed'])
    player = Player(node, recording, pacer, values['publish_clock'])
    _wait_for_subscribers(node, player, pacer, values)
    pacer.count_nodes()
    node.get_logger().info(f'playing {values["bag"]}')
    for _ in range(values['passes']):
        player.play()
    _spin_for(node, values['linger_s'])
    node.get_logger().info('finished')


def main(name: str) -> None:
    """Run `replay_node`."""
    run_node(name, _run)
