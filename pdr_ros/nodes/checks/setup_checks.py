"""Finds set-up mistakes with which a node still runs, but lacks a requested input or output."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from pdr_ros.core.health import Health
from pdr_ros.io.bags.sensor_messages import GYRO_TOPIC, SENSORS
from pdr_ros.nodes.arguments import remapped_names
from pdr_ros.nodes.checks.diagnostics import explain_absence
from pdr_ros.nodes.transport.topics import TOPICS
from pdr_ros.parameters import Config


class OptionalTopic(NamedTuple):
    """The default name of an optional input topic, and the message types that it accepts."""

    name: str
    types: tuple[str, ...]


class _PendingTopic(NamedTuple):
    """An optional topic on which no compatible publisher has been seen yet."""

    types: tuple[str, ...]
    set_by_user: bool


# The keys are the streams that the topics feed. `explain_silence` covers the required topics.
OPTIONAL_TOPICS = {
    'imu': OptionalTopic(GYRO_TOPIC, ('Imu',)),
    'mag': OptionalTopic(SENSORS['mag'].topic, ('MagneticField',)),
    'baro': OptionalTopic(SENSORS['baro'].topic, ('FluidPressure',)),
    'fixes': OptionalTopic(SENSORS['fixes'].topic, ('NavSatFix',)),
    'velocities': OptionalTopic(
        SENSORS['velocities'].topic, ('TwistStamped', 'TwistWithCovarianceStamped')
    ),
    'positions': OptionalTopic(TOPICS['positions'].name, ('PoseWithCovarianceStamped',)),
    'plans': OptionalTopic(TOPICS['plans'].name, ('OccupancyGrid',)),
}
# These streams' topics have common names, so a publisher may be meant for another node.
STREAMS_WITH_COMMON_NAMES = ('imu', 'positions', 'plans')
# Each pair is a publisher's policy and a subscription's policy that DDS does not connect.
RELIABILITY_MISMATCH = ReliabilityPolicy.BEST_EFFORT, ReliabilityPolicy.RELIABLE
DURABILITY_MISMATCH = DurabilityPolicy.VOLATILE, DurabilityPolicy.TRANSIENT_LOCAL
# A GNSS receiver that has a fix localises the walker within this much odometry.
LOCALISATION_TIMEOUT_S = 5.0


class TopicCheck:
    """Watches each optional sensor's topic until it has a compatible publisher.

    If nothing shows that an incompatible publisher was meant for us, it gives a note in the
    diagnostics instead of a warning.
    """

    def __init__(self, node: Node, streams: list[str], health: Health) -> None:
        self._node = node
        self._notes = health.notes
        self._pending: dict[str, _PendingTopic] = {}
        self._note_only: set[str] = set()
        for stream in filter(OPTIONAL_TOPICS.__contains__, streams):
            default = OPTIONAL_TOPICS[stream]
            topic = node.resolve_topic_name(default.name)
            is_renamed = topic != node.resolve_topic_name(default.name, only_expand=True)
            set_by_user = is_renamed or default.name in remapped_names(sys.argv)
            self._pending[topic] = _PendingTopic(default.types, set_by_user)
            if stream in STREAMS_WITH_COMMON_NAMES and not set_by_user:
                self._note_only.add(topic)

    def find_problems(self) -> dict[str, str]:
        """Return a warning for each topic that currently has a problem."""
        problems = {}
        for topic, (types, set_by_user) in list(self._pending.items()):
            publishers = self._node.get_publishers_info_by_topic(topic)
            of_right_type = [info for info in publishers if info.topic_type.split('/')[-1] in types]
            mismatches = [self._qos_mismatch(topic, info.qos_profile) for info in of_right_type]
            if not all(mismatches):
                del self._pending[topic]
            elif of_right_type:
                problems[topic] = f'no data on {topic}; {mismatches[0]}'
            elif publishers:
                actual = publishers[0].topic_type
                wanted = ' or '.join(types)
                problems[topic] = f'no data on {topic}; its type is {actual}, and we want {wanted}'
            elif set_by_user:
                problems[topic] = explain_absence(self._node, topic, types)
        for topic in self._note_only:
            if topic in problems:
                _, _, reason = problems.pop(topic).partition('; ')
                self._notes[topic] = 'not used; ' + reason
            else:
                self._notes.pop(topic, None)
        return problems

    def _qos_mismatch(self, topic: str, offered: Any) -> str:
        """Return why a publisher's QoS is incompatible, or an empty string if it is compatible."""
        for subscription in self._node.subscriptions:
            if subscription.topic_name != topic:
                continue
            requested = subscription.qos_profile
            if (offered.reliability, requested.reliability) == RELIABILITY_MISMATCH:
                return 'it is best effort, and we want reliable'
            if (offered.durability, requested.durability) == DURABILITY_MISMATCH:
                return 'it is volatile, and we want transient local'
        return ''


class MapCheck:
    """Explains why the transform `map` → `odom` is missing, if it was requested."""

    def __init__(self, config: Config, outputs: tuple[str, ...]) -> None:
        self._has_fusion = config.fusion.method != 'none'
        # In a graph of several nodes, only the one that publishes this stream warns.
        last_stream = 'global_odom' if self._has_fusion else 'odom'
        self._is_responsible = config.output.publish_map_tf and last_stream in outputs
        self._has_magnetic_map = bool(config.slam.map_file)
        self._is_localised = False

    def record_results(self, results: dict[str, Any]) -> None:
        """Record whether these published results contain a pose in `map`."""
        if len(results.get('global_odom', ())):
            self._is_localised = True

    def reset(self) -> None:
        """Forget that the walker was localised, after a reset of the estimator."""
        self._is_localised = False

    def find_problems(self, flowing_s: float) -> dict[str, str]:
        """Return the warning, if one is due after `flowing_s` seconds of incoming data."""
        is_too_early = self._has_fusion and flowing_s < LOCALISATION_TIMEOUT_S
        if not self._is_responsible or self._is_localised or is_too_early:
            return {}
        if not self._has_fusion:
            cause = "fusion.method is 'none'"
        elif self._has_magnetic_map:
            cause = 'the walker is not yet found on the magnetic map'
        else:
            cause = 'there is no position yet; it needs a GNSS fix, a position or an initialpose'
        return {'map': f'publish_map_tf gives no transform: {cause}'}
