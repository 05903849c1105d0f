"""Puts numbered messages in order, drops duplicates, and skips lost ones after a wait."""

from __future__ import annotations

from typing import Generic, TypeVar

from pdr_ros.core.health import Health

Message = TypeVar('Message')
# A missing message counts as lost once a later one has waited this long, or once more than this
# many are waiting.
MAX_WAIT_S = 3.0
MAX_WAITING_MESSAGES = 32
LOST_WARNING = 'phone: {count} batches never came in time, and leave gaps; check the Wi-Fi'


class ReorderBuffer(Generic[Message]):
    """Puts the numbered messages of one recording in order.

    Numbers start at 0. The receiver may join a recording late, so the numbers before the first
    released message are not reported as lost.
    """

    def __init__(self, health: Health) -> None:
        self._health = health
        self._next_number = 0
        self._messages: dict[int, Message] = {}
        self._arrivals_s: dict[int, float] = {}

    def add(self, number: int, message: Message, now_s: float) -> None:
        """Store a message, unless it is a duplicate or a later one was already released."""
        if number >= self._next_number and number not in self._messages:
            self._messages[number] = message
            self._arrivals_s[number] = now_s

    def release(self, now_s: float) -> list[Message]:
        """Return the messages that are next in order, skipping any that count as lost."""
        released = []
        while self._messages:
            number = min(self._messages)
            missing = number - self._next_number
            if missing:
                waited_s = now_s - min(self._arrivals_s.values())
                if waited_s < MAX_WAIT_S and len(self._messages) <= MAX_WAITING_MESSAGES:
                    break
                if self._next_number > 0:
                    self._health.report('lost batches', LOST_WARNING, missing)
            released.append(self._messages.pop(number))
            del self._arrivals_s[number]
            self._next_number = number + 1
        return released
