"""Tells the later nodes how far this one has got, and hears the same from the earlier ones."""

from __future__ import annotations

from rclpy.node import Node
from std_msgs.msg import String

from pdr_ros.nodes.estimator.outbox import QUEUE, Outbox
from pdr_ros.nodes.estimator.service import Service
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.progress import pack_progress, read_progress
from pdr_ros.nodes.transport.topics import PROGRESS_TOPIC
from pdr_ros.pipeline.node_pipeline import NodePipeline
from pdr_ros.pipeline.progress import Progress
from pdr_ros.pipeline.synchroniser import ODOMETRY_LEAD_NS
from pdr_ros.records import NEVER_NS

KEEP_ALIVE_S = 0.25  # During a walk, a node reports at least this often.
# A node whose sparse streams are waited for also reports whenever it has advanced this far.
REPORT_EVERY_NS = {'heading': ODOMETRY_LEAD_NS // 2, 'step': ODOMETRY_LEAD_NS // 2, 'inertial': 1}


class ProgressSender(Service):
    """Reports during a walk, and once more when that has ended."""

    def __init__(self, node: Node, stage: str, pipeline: NodePipeline, outbox: Outbox) -> None:
        self._publisher = node.create_publisher(String, PROGRESS_TOPIC.format(stage), QUEUE)
        self._stage = stage
        self._pipeline = pipeline
        self._outbox = outbox
        self._has_ended = True
        self._reported_ns = NEVER_NS
        self._due_s = 0.0

    def on_poll(self, now_s: float) -> None:
        """Report if that is due. The rows that the report covers have been published by now."""
        has_ended = not self._pipeline.synchroniser.is_flowing
        if has_ended and self._has_ended:
            return
        complete_ns = self._pipeline.complete_ns
        every_ns = REPORT_EVERY_NS.get(self._stage)
        has_advanced = every_ns is not None and abs(complete_ns - self._reported_ns) >= every_ns
        if has_advanced or has_ended != self._has_ended or now_s >= self._due_s:
            report = Progress(self._stage, complete_ns, self._outbox.take_last_stamps(), has_ended)
            self._publisher.publish(pack_progress(report))
            self._has_ended = has_ended
            self._reported_ns = complete_ns
            self._due_s = now_s + KEEP_ALIVE_S


class ProgressListener(Service):
    """Takes the reports of the nodes that feed this one. A bag may have none."""

    def __init__(self, node: Node, pipeline: NodePipeline) -> None:
        self._node = node
        self._pipeline = pipeline
        batched = pipeline.config.node.batch_messages
        self._inboxes = {
            stage: Inbox(node, String, PROGRESS_TOPIC.format(stage), raw=False, batched=batched)
            for stage in dict.fromkeys(pipeline.synchroniser.producers.values())
        }

    def take(self) -> list[Progress]:
        """Return the new reports."""
        return [
            report
            for stage, inbox in self._inboxes.items()
            for report in read_progress(stage, inbox.take(), self._pipeline.health)
        ]

    def on_second(self, now_s: float) -> None:
        """Before a walk, tell the synchroniser which of those nodes are running."""
        if not self._pipeline.synchroniser.is_flowing:
            for stage, inbox in self._inboxes.items():
                if self._node.count_publishers(inbox.subscription.topic_name):
                    self._pipeline.synchroniser.expect(stage)
