"""The limit on the work that follows the search: a time, or under a work limit the same on every machine."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

# The pace that is assumed until this much work has shown the machine's own.
_SECONDS_A_UNIT, _WORK_TO_SHOW_PACE = 1.5e-6, 5000
# A cancelled request still gets this much, since a bare lattice walk is a poor thing to drive.
_WORK_ONCE_CANCELLED = 100_000


class Exhausted(Exception):
    """There is no time for the work that was to be done next."""


class Effort:
    """`due` is a `time.monotonic()`. Work is counted in the solvers' units, of one to two microseconds."""

    def __init__(
        self, due: float, work_limit: float = math.inf, cancel: Callable[[], bool] | None = None
    ) -> None:
        self.due, self._work_limit, self._cancel = due, work_limit, cancel
        self._began, self._spent = math.nan, 0.0

    @property
    def work_left(self) -> float:
        now = time.monotonic()
        seconds = now - self._began if self._spent else 0.0
        pace = (seconds + _SECONDS_A_UNIT * _WORK_TO_SHOW_PACE) / (self._spent + _WORK_TO_SHOW_PACE)
        return min(self._work_limit - self._spent, (self.due - now) / pace)

    def spend(self, work: float) -> None:
        if self._cancel is not None and self._cancel():
            self._cancel, self._work_limit = None, min(self._work_limit, self._spent + _WORK_ONCE_CANCELLED)
        if work > self.work_left:
            raise Exhausted
        if not self._spent:
            self._began = time.monotonic()
        self._spent += work
