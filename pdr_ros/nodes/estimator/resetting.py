"""Serves `pdr/reset`, and passes each reset on to all nodes of the graph."""

from __future__ import annotations

from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from pdr_ros.io.bags.sensor_messages import set_stamp, stamp_ns
from pdr_ros.nodes.transport.inbox import Inbox
from pdr_ros.nodes.transport.topics import RESET_SERVICE, RESTART_TOPIC
from pdr_ros.pipeline import Pipeline


class ResetRequests:
    """The first node serves the request and publishes its stamp. Every node resets on that."""

    def __init__(self, node: Node, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        if 'gait' in pipeline.stages:
            self._publisher = node.create_publisher(Header, RESTART_TOPIC, 10)
            node.create_service(Trigger, RESET_SERVICE, self._serve)
        batched = pipeline.config.node.batch_messages
        self._inbox = Inbox(node, Header, RESTART_TOPIC, raw=False, batched=batched)

    def take(self) -> list[int]:
        """Return the stamps of the new requests."""
        return [stamp_ns(message.stamp) for message in self._inbox.take()]

    def _serve(self, request: Any, response: Any) -> Any:
        message = Header()
        set_stamp(message.stamp, max(self._pipeline.now_ns, 0))
        self._publisher.publish(message)
        response.success = True
        response.message = 'the estimate starts afresh'
        return response
