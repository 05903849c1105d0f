"""Takes a subscription's messages in batches, at a tenth of the cost of a callback for each."""

from __future__ import annotations

from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions

QUEUE = 1000
LOSSLESS_QUEUE = 4000  # A replay may run many times faster than the sensor did.


class _Switchable(ReentrantCallbackGroup):
    """A group that the executor leaves alone until `served` is set."""

    served = False

    def can_execute(self, entity: Any) -> bool:
        return self.served


class Inbox:
    """A subscription that is read in batches.

    This is the only place that uses `take_message`, which is not public API.
    Where that call is missing or has changed, ordinary callbacks fill the inbox instead.
    """

    def __init__(
        self,
        node: Node,
        kind: type,
        topic: str,
        *,
        raw: bool,
        batched: bool,
        reliable: bool = True,
        qos: QoSProfile | None = None,
    ) -> None:
        self._delivered: list[Any] = []
        self._group = _Switchable()
        self._group.served = not batched
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        self.subscription = node.create_subscription(
            kind,
            topic,
            self._deliver,
            qos or QoSProfile(depth=LOSSLESS_QUEUE if reliable else QUEUE, reliability=policy),
            callback_group=self._group,
            qos_overriding_options=None if qos else QoSOverridingOptions.with_default_policies(),
            raw=raw,
        )

    @property
    def batched(self) -> bool:
        """Whether messages are taken directly, so that the executor need not spin for them."""
        return not self._group.served

    @property
    def delivered(self) -> int:
        """The number of messages that callbacks have brought since the last `take`."""
        return len(self._delivered)

    def take(self) -> list[Any]:
        """Return the messages that have arrived since the last call."""
        messages, self._delivered = self._delivered, []
        if self.batched:
            try:
                subscription = self.subscription
                with subscription.handle:
                    take, kind = subscription.handle.take_message, subscription.msg_type
                    while len(messages) < LOSSLESS_QUEUE and (
                        taken := take(kind, subscription.raw)
                    ):
                        messages.append(taken[0])
            except (AttributeError, TypeError):
                self._group.served = True
        return messages

    def _deliver(self, message: Any) -> None:
        self._delivered.append(message)
