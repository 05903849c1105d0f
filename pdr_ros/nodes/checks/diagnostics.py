"""Reports findings on `/diagnostics` (REP 107) and in the log."""

from __future__ import annotations

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from pdr_ros.core.health import Health
from pdr_ros.io.bags.sensor_messages import set_stamp

ACTIVE_S = 6.0  # A finding stays active for this long after its last occurrence.
LOG_PERIOD_S = 30.0  # An active problem is logged again after this time.


class Diagnostics:
    """Publishes one status for a node.

    Its level and message describe the current state, and its values cover the whole run.
    """

    def __init__(self, node: Node, health: Health, role: str = 'estimator') -> None:
        self._node = node
        self._health = health
        self._role = role
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._counts: dict[str, int] = {}
        self._last_occurrence_s: dict[str, float] = {}
        self._logged_s: dict[str, float] = {}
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
        now_s = time.monotonic()
        problems = silent | (mistakes or {})
        is_fatal = bool(silent)
        for kind, finding in self._health.findings.items():
            if finding.count != self._counts.get(kind):
                self._counts[kind] = finding.count
                self._last_occurrence_s[kind] = now_s
            if now_s - self._last_occurrence_s[kind] < ACTIVE_S:
                problems[kind] = str(finding)
                is_fatal = is_fatal or finding.fatal
        self._log_problems(problems, now_s)
        self._log_changed_notes()
        values: dict[str, object] = {f'{name} received': count for name, count in received.items()}
        values |= self._health.findings | self._health.notes
        level = DiagnosticStatus.WARN if problems else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if is_fatal else level,
            name=f'{self._node.get_fully_qualified_name().lstrip("/")}: {self._role}',
            hardware_id=self._node.get_namespace().strip('/') or 'walker',
            message='; '.join(problems.values()) or 'OK',
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message.header.stamp, max(stamp_ns, 0))
        self._publisher.publish(message)

    def _log_problems(self, problems: dict[str, str], now_s: float) -> None:
        for kind, text in problems.items():
            if now_s - self._logged_s.get(kind, -LOG_PERIOD_S) >= LOG_PERIOD_S:
                self._logged_s[kind] = now_s
                self._node.get_logger().warning(text)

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
