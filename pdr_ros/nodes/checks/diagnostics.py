"""Reports findings on `/diagnostics` (REP 107) and in the log."""

from __future__ import annotations

import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from pdr_ros.core.health import Health
from pdr_ros.io.bags.sensor_messages import set_stamp

CURRENT_S = 6.0  # a finding counts as present for this long after its last case
LOG_PERIOD_S = 30.0


class Diagnostics:
    """One status per node: its level and message tell the present, its values the whole run."""

    def __init__(self, node: Node, health: Health, role: str = 'estimator') -> None:
        self._node, self._health, self._role = node, health, role
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        self._counts: dict[str, int] = {}
        self._seen_s: dict[str, float] = {}
        self._logged_s: dict[str, float] = {}
        self._noted: dict[str, str] = {}

    def send(
        self,
        stamp_ns: int,
        silent: dict[str, str],
        received: dict[str, int],
        mistakes: dict[str, str] | None = None,
    ) -> None:
        """Publish once. `silent` explains each required topic that gives no data."""
        now_s = time.monotonic()
        present, fatal = silent | (mistakes or {}), bool(silent)
        for kind, finding in self._health.findings.items():
            if finding.count != self._counts.get(kind):
                self._counts[kind], self._seen_s[kind] = finding.count, now_s
            if now_s - self._seen_s[kind] < CURRENT_S:
                present[kind], fatal = str(finding), fatal or finding.fatal
        for kind, text in present.items():
            if now_s - self._logged_s.get(kind, -LOG_PERIOD_S) >= LOG_PERIOD_S:
                self._logged_s[kind] = now_s
                self._node.get_logger().warning(text)
        for kind, note in self._health.notes.items() - self._noted.items():
            if self._noted.get(kind, '').split(',')[0] != note.split(',')[0]:
                self._node.get_logger().info(f'{kind}: {note}')
            self._noted[kind] = note
        values: dict[str, object] = {f'{name} received': n for name, n in received.items()}
        values |= self._health.findings | self._health.notes
        level = DiagnosticStatus.WARN if present else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if fatal else level,
            name=f'{self._node.get_fully_qualified_name().lstrip("/")}: {self._role}',
            hardware_id=self._node.get_namespace().strip('/') or 'walker',
            message='; '.join(present.values()) or 'OK',
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[status])
        set_stamp(message.header.stamp, max(stamp_ns, 0))
        self._publisher.publish(message)


def explain_silence(node: Node, subscription: Any) -> str:
    """Say who publishes on a topic that gives no data, and how."""
    topic = subscription.topic_name
    publishers = [
        f'{info.node_namespace.rstrip("/")}/{info.node_name} ({info.topic_type}, {_qos(info)})'
        for info in node.get_publishers_info_by_topic(topic)
    ]
    if publishers:
        ours = f'{subscription.msg_type.__name__}, {_qos(subscription)}'
        return f'no data on {topic}; it is published by {", ".join(publishers)}; we want {ours}'
    return explain_absence(node, topic, (subscription.msg_type.__name__,))


def explain_absence(node: Node, topic: str, wanted: tuple[str, ...]) -> str:
    """Say that a topic has no publisher, and where a wanted type is to be had."""
    others = [
        name
        for name, kinds in node.get_topic_names_and_types()
        if kinds[0].split('/')[-1] in wanted
        and not name.endswith(('pdr/imu', 'pdr/fix', 'pdr/map', 'pdr/mag'))
        and node.count_publishers(name)
    ]
    hint = f'; its type is published on {", ".join(others[:5])}' if others else ''
    return f'no data on {topic}, which has no publisher{hint}'


def _qos(endpoint: Any) -> str:
    profile = endpoint.qos_profile
    return f'{profile.reliability.name}, {profile.durability.name}'.lower().replace('_', ' ')
