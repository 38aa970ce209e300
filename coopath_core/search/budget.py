"""The limits that every search loop honours: deadline, work, cancellation and memory."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from coopath_core.problem import Status

_CANCEL_POLL_SECONDS = 0.002
_WORK_PER_SECOND = 1_000_000
_TIDYING_SHARE = 0.03
_LEAST_WORTH_TIDYING = 0.05


class Stopped(Exception):
    """Ends the whole solve. The best plan so far still stands."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class OutOfMemory(Stopped):
    pass


class _AllowanceSpent(Exception):
    pass


class Budget:
    """Searches call `spend` as they go, which raises when a limit is reached.

    A unit of work is roughly a microsecond. Solvers divide their effort by work and never by the
    clock, which is what makes a run under a work limit reproducible.
    """

    def __init__(
        self,
        *,
        seconds: float = math.inf,
        work_limit: float = math.inf,
        memory_bytes: float = math.inf,
        cancel: Callable[[], bool] | None = None,
        enough: Callable[[], bool] | None = None,
        seconds_with_plan: float = math.inf,
    ) -> None:
        self.started = monotonic()
        self.work = 0
        self.memory_left = memory_bytes
        self._memory_cap = memory_bytes
        self._deadline = self._stop_at = self._handover_at = self.started + seconds
        self._work_limit = self._allowed_until = work_limit
        self._deadline_with_plan = self.started + min(seconds, seconds_with_plan)
        self._cancel, self._enough = cancel, enough
        self._has_plan = False
        self._next_poll = self.started

    def elapsed(self) -> float:
        return monotonic() - self.started

    def share_used(self) -> float:
        """How much of the time for improving a plan, or of the work limit, has gone: 1 is all."""
        seconds = self._deadline_with_plan - self.started
        return max(self.elapsed() / (seconds + 1e-9), self.work / (self._work_limit + 1))

    def work_left(self) -> float:
        """Roughly how much more work the deadline or the work limit allows."""
        return min(self._work_limit - self.work, (self._stop_at - monotonic()) * _WORK_PER_SECOND)

    def plan_found(self, handover_seconds: float, tidying_seconds: float) -> None:
        """From now on the limits for a search with a plan hold, less the time to hand it over. A small
        share is kept for tidying too, unless that would hardly make a start.
        """
        self._has_plan = True
        self._stop_at = self._handover_at = self._deadline_with_plan - handover_seconds
        share = _TIDYING_SHARE * (self._deadline_with_plan - self.started)
        if share > _LEAST_WORTH_TIDYING * tidying_seconds:
            self._stop_at -= min(share, tidying_seconds)
        self._next_poll = self.started

    def begin_tidying(self, work: int) -> None:
        """The search is over. Allow up to `work` more in what is left of the limits; `cancel` still holds."""
        left = max(self._work_limit - self.work, _TIDYING_SHARE * self._work_limit)
        self._work_limit = self._allowed_until = self.work + min(work, left)
        self._stop_at, self._enough, self._next_poll = self._handover_at, None, self.started

    def check_clock(self, needing: float = 0.0) -> None:
        """Raise if cancelled, or if fewer than `needing` seconds are left."""
        now = monotonic() + needing
        if now >= self._next_poll:
            reason = self._reason_to_stop(now)
            if reason is not None:
                raise Stopped(*reason)
            self._next_poll = min(now - needing + _CANCEL_POLL_SECONDS, self._stop_at)

    def _reason_to_stop(self, now: float) -> tuple[Status, str] | None:
        if self._cancel is not None and self._cancel():
            return Status.CANCELLED, "the request was cancelled"
        if now >= self._stop_at:
            early = self._has_plan and self._deadline_with_plan < self._deadline
            return Status.TIMEOUT, "the time for improvement ran out" if early else "the deadline was reached"
        if self._has_plan and self._enough is not None and self._enough():
            return Status.SOLVED, "the plan was good enough"
        return None

    def spend(self, work: int) -> None:
        self.work += work
        self.check_clock()
        if self.work > self._allowed_until:
            if self.work > self._work_limit:
                raise Stopped(Status.TIMEOUT, "the work limit was reached")
            raise _AllowanceSpent

    @contextmanager
    def allowance(self, work: int) -> Iterator[None]:
        """Leave the block, quietly, once it has spent `work`."""
        outer = self._allowed_until
        self._allowed_until = min(outer, self.work + work)
        try:
            yield
        except _AllowanceSpent:
            self._allowed_until = outer
            self.spend(0)  # an enclosing allowance may be spent as well
        finally:
            self._allowed_until = outer

    def require_memory(self, size: int) -> None:
        """Raise unless a search's own `size` bytes fit beside what is held for the whole solve."""
        if size > self.memory_left:
            raise OutOfMemory(
                Status.GAVE_UP, f"the memory cap of {self._memory_cap / 2**20:g} MB was reached"
            )

    def hold_memory(self, size: int) -> None:
        """Count `size` bytes as taken until the solve ends."""
        self.require_memory(size)
        self.memory_left -= size
