"""Finds mistakes of set-up that leave a node running, but without something that was asked for."""

from __future__ import annotations

import sys
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from pdr_ros.core.health import Health
from pdr_ros.io.bags.sensor_messages import GYRO_TOPIC, SENSORS
from pdr_ros.nodes.arguments import remapped
from pdr_ros.nodes.checks.diagnostics import explain_absence
from pdr_ros.nodes.transport.topics import TOPICS
from pdr_ros.parameters import Config

# By the stream that they feed. Silence on a required topic is explained elsewhere.
OPTIONAL_TOPICS = {
    'imu': (GYRO_TOPIC, ('Imu',)),
    'mag': (SENSORS['mag'].topic, ('MagneticField',)),
    'baro': (SENSORS['baro'].topic, ('FluidPressure',)),
    'fixes': (SENSORS['fixes'].topic, ('NavSatFix',)),
    'velocities': (SENSORS['velocities'].topic, ('TwistStamped', 'TwistWithCovarianceStamped')),
    'positions': (TOPICS['positions'].name, ('PoseWithCovarianceStamped',)),
    'plans': (TOPICS['plans'].name, ('OccupancyGrid',)),
}
COMMON_NAMES = ('imu', 'positions', 'plans')  # whose topics may well be meant for another node
UNRELIABLE = ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE  # theirs, and ours
UNLATCHED = DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL
PLACE_S = 5.0  # of odometry, within which a receiver that has a fix has placed the walker


class TopicCheck:
    """Watches each optional sensor's topic until a publisher that fits has been seen.

    One that does not fit is only noted, where nothing shows that it was meant for us.
    """

    def __init__(self, node: Node, streams: list[str], health: Health) -> None:
        self._node, self._notes = node, health.notes
        self._open: dict[str, tuple[tuple[str, ...], bool]] = {}
        self._unasked: set[str] = set()
        for name in filter(OPTIONAL_TOPICS.__contains__, streams):
            usual, kinds = OPTIONAL_TOPICS[name]
            topic = node.resolve_topic_name(usual)
            moved = topic != node.resolve_topic_name(usual, only_expand=True)
            given = moved or usual in remapped(sys.argv)
            self._open[topic] = kinds, given
            if name in COMMON_NAMES and not given:
                self._unasked.add(topic)

    def find(self) -> dict[str, str]:
        """Return what is wrong at present, by topic."""
        found = {}
        for topic, (kinds, given) in list(self._open.items()):
            publishers = self._node.get_publishers_info_by_topic(topic)
            fitting = [p for p in publishers if p.topic_type.split('/')[-1] in kinds]
            clashes = [self._clash(topic, publisher.qos_profile) for publisher in fitting]
            if not all(clashes):
                del self._open[topic]
            elif fitting:
                found[topic] = f'no data on {topic}; {clashes[0]}'
            elif publishers:
                theirs, ours = publishers[0].topic_type, ' or '.join(kinds)
                found[topic] = f'no data on {topic}; its type is {theirs}, and we want {ours}'
            elif given:
                found[topic] = explain_absence(self._node, topic, kinds)
        for topic in self._unasked:
            if topic in found:
                self._notes[topic] = 'not used; ' + found.pop(topic).partition('; ')[2]
            else:
                self._notes.pop(topic, None)
        return found

    def _clash(self, topic: str, theirs: Any) -> str:
        """Say why a publisher cannot be heard, if it cannot."""
        for ours in (s.qos_profile for s in self._node.subscriptions if s.topic_name == topic):
            if (theirs.reliability, ours.reliability) == UNRELIABLE:
                return 'it is best effort, and we want reliable'
            if (theirs.durability, ours.durability) == UNLATCHED:
                return 'it is volatile, and we want transient local'
        return ''


class MapCheck:
    """Says why `map` -> `odom` is missing, where it was asked for."""

    def __init__(self, config: Config, outputs: tuple[str, ...]) -> None:
        self._fused = config.fusion.method != 'none'
        self._ours = (
            config.output.publish_map_tf and ('global_odom' if self._fused else 'odom') in outputs
        )
        self._placed, self._searches = False, bool(config.slam.map_file)

    def note(self, results: dict[str, Any]) -> None:
        """Take note of what was published."""
        self._placed = self._placed or bool(len(results.get('global_odom', ())))

    def forget(self) -> None:
        """Start afresh, after a reset."""
        self._placed = False

    def find(self, flowing_s: float) -> dict[str, str]:
        """Return what is wrong, when data has been coming for so long."""
        if not self._ours or self._placed or (self._fused and flowing_s < PLACE_S):
            return {}
        cause = 'there is no position yet; it needs a GNSS fix, a position or an initialpose'
        cause = 'the walker is not yet found on the magnetic map' if self._searches else cause
        cause = cause if self._fused else "fusion.method is 'none'"
        return {'map': f'publish_map_tf gives no transform: {cause}'}
