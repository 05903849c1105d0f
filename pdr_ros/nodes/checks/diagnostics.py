"""Reports findings on `/diagnostics` (REP 107) and in the log."""

from __future__ import annotations

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from pdr_ros.core.health import Health
from pdr_ros.io.bags.sensor_messages import set_stamp
from pdr_ros.nodes.checks.problems import ProblemTracker


class Diagnostics:
    """Publishes one status for a node.

    Its level and message describe the current state, and its values cover the whole run.
    """

    def __init__(self, node: Node, health: Health, role: str = 'estimator') -> None:
        self._node = node
        self._health = health
        self._role = role
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._tracker = ProblemTracker()
        self._last_notes: dict[str, str] = {}

    def send(
        self,
        stamp_ns: int,
        silent: dict[str, str],
        received: dict[str, int],
        mistakes: dict[str, str] | None = None,
    ) -> None:
        """Publish the status once, and log its problems.

        `silent` explains each required topic that gives no data, which is an error. `mistakes`
        explains each mistake in the set-up, which is a warning. `received` counts the messages.
        """
        conditions = silent | (mistakes or {})
        problems = self._tracker.update(self._health.findings, conditions, time.monotonic())
        is_fatal = bool(silent) or problems.is_fatal
        for text in problems.to_log:
            self._node.get_logger().warning(text)
        self._log_changed_notes()
        values: dict[str, object] = {f'{name} received': count for name, count in received.items()}
        values |= self._health.findings | self._health.notes
        level = DiagnosticStatus.WARN if problems.active else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if is_fatal else level,
            name=f'{self._node.get_fully_qualified_name().lstrip("/")}: {self._role}',
            hardware_id=self._node.get_namespace().strip('/') or 'walker',
            message='; '.join(problems.active) or 'OK',
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message.header.stamp, max(stamp_ns, 0))
        self._publisher.publish(message)

    def _log_changed_notes(self) -> None:
        """Log each note whose text has changed before its first comma."""
        for kind, note in self._health.notes.items() - self._last_notes.items():
            if self._last_notes.get(kind, '').split(',')[0] != note.split(',')[0]:
                self._node.get_logger().info(f'{kind}: {note}')
            self._last_notes[kind] = note


def explain_silence(node: Node, subscription: Any) -> str:
    """Return a warning about a topic without data, with the type and QoS of its publishers."""
    topic = subscription.topic_name
    publishers = [
        f'{info.node_namespace.rstrip("/")}/{info.node_name} ({info.topic_type}, {_qos_text(info)})'
        for info in node.get_publishers_info_by_topic(topic)
    ]
    if publishers:
        expected = f'{subscription.msg_type.__name__}, {_qos_text(subscription)}'
        return f'no data on {topic}; it is published by {", ".join(publishers)}; we want {expected}'
    return explain_absence(node, topic, (subscription.msg_type.__name__,))


def explain_absence(node: Node, topic: str, wanted: tuple[str, ...]) -> str:
    """Return a warning that a topic has no publisher, naming other topics of a wanted type."""
    candidates = [
        name
        for name, types in node.get_topic_names_and_types()
        if types[0].split('/')[-1] in wanted
        and not name.endswith(('pdr/imu', 'pdr/fix', 'pdr/map', 'pdr/mag'))
        and node.count_publishers(name)
    ]
    hint = f'; its type is published on {", ".join(candidates[:5])}' if candidates else ''
    return f'no data on {topic}, which has no publisher{hint}'


def _qos_text(endpoint: Any) -> str:
    profile = endpoint.qos_profile
    return f'{profile.reliability.name}, {profile.durability.name}'.lower().replace('_', ' ')
