"""Messages that come late, or never."""

from __future__ import annotations

import random
from collections import deque
from typing import Generic, TypeVar

Message = TypeVar("Message")


class Channel(Generic[Message]):
    """Each message is delayed by up to `delay` seconds, or lost. Those that come are in order."""

    def __init__(self, delay: float, loss: float, rng: random.Random) -> None:
        self._delay, self._loss, self._rng = delay, loss, rng
        self._on_the_way: deque[tuple[float, Message]] = deque()

    def send(self, message: Message, now: float) -> None:
        if not self._loss or self._rng.random() >= self._loss:
            self._on_the_way.append((now + (self._delay and self._delay * self._rng.random()), message))

    def receive(self, now: float) -> list[Message]:
        arrived = []
        while self._on_the_way and self._on_the_way[0][0] <= now:
            arrived.append(self._on_the_way.popleft()[1])
        return arrived
