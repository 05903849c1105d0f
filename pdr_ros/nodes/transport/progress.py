"""Carries the nodes' reports of progress, as JSON in a `String`, on one topic for each stage."""

from __future__ import annotations

import json

from std_msgs.msg import String

from pdr_ros.core.health import Health
from pdr_ros.pipeline.progress import Progress

UNREADABLE = (
    'progress: left out {count} messages that could not be read; run all nodes from one release'
)


def pack_progress(report: Progress) -> String:
    """Return a report as a message. Its topic names the stage."""
    return String(data=json.dumps([report.complete_ns, report.last_rows_ns, report.has_ended]))


def read_progress(stage: str, messages: list[String], health: Health) -> list[Progress]:
    """Return the reports in the messages of a stage."""
    reports = []
    for message in messages:
        try:
            complete_ns, last_rows_ns, has_ended = json.loads(message.data)
            reports.append(Progress(stage, int(complete_ns), dict(last_rows_ns), bool(has_ended)))
        except (ValueError, TypeError, OverflowError):
            health.report('progress unreadable', UNREADABLE)
    return reports
