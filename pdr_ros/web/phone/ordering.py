"""Puts numbered messages in order, drops repeats, and goes on after a lost one."""

from __future__ import annotations

from typing import Generic, TypeVar

from pdr_ros.core.health import Health

Message = TypeVar('Message')
PATIENCE_S, MOST_HELD = 3.0, 32
LOST = 'phone: {count} batches never came in time, and leave gaps; check the Wi-Fi'


class Ordering(Generic[Message]):
    """Puts the numbered batches of one recording in order.

    For one recording, whose numbers begin at 0. It may be joined later on.
    """

    def __init__(self, health: Health) -> None:
        self._health, self._next = health, 0
        self._held: dict[int, tuple[float, Message]] = {}

    def add(self, number: int, message: Message, now_s: float) -> None:
        """Take a message, unless its turn has passed."""
        if number >= self._next:
            self._held.setdefault(number, (now_s, message))

    def release(self, now_s: float) -> list[Message]:
        """Return the messages whose turn has come, or which have waited long enough."""
        released = []
        while self._held:
            number, since_s = min(self._held), min(at_s for at_s, _ in self._held.values())
            if number > self._next:
                if now_s - since_s < PATIENCE_S and len(self._held) <= MOST_HELD:
                    break
                self._health.report('lost batches', LOST, self._next and number - self._next)
            released.append(self._held.pop(number)[1])
            self._next = number + 1
        return released
