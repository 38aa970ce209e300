"""The limit on the work that follows the search: a time, or under a work limit the same on every machine."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

_SECONDS_A_UNIT = 1e-6
# A cancelled request still gets this much, since a bare lattice walk is a poor thing to drive.
_WORK_ONCE_CANCELLED = 100_000


class Exhausted(Exception):
    """There is no time for the work that was to be done next."""


class Effort:
    """`due` is a `time.monotonic()`. Work is counted in units of about a microsecond."""

    def __init__(
        self, due: float, work_limit: float = math.inf, cancel: Callable[[], bool] | None = None
    ) -> None:
        self.due, self._work_left, self._cancel = due, work_limit, cancel

    @property
    def work_left(self) -> float:
        return min(self._work_left, (self.due - time.monotonic()) / _SECONDS_A_UNIT)

    def spend(self, work: float) -> None:
        if self._cancel is not None and self._cancel():
            self._cancel, self._work_left = None, min(self._work_left, _WORK_ONCE_CANCELLED)
        if work > self.work_left:
            raise Exhausted
        self._work_left -= work
