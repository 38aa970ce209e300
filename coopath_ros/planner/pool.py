"""Shares the worker processes among requests, so that each gets one answer in time whatever a worker does.

Every method runs on the node's thread.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from coopath_core import ErrorCode, InvalidInput
from coopath_ros.planner.outcome import BetterPlan, PlanOutcome, Request, Scene
from coopath_ros.planner.worker import Cancel, Prepare, Prepared, Solve
from coopath_ros.planner.worker_process import Ended, WorkerProcess

MAX_WAITING = 16
TICK = 0.02
# How long a request waits on the chance that a worker finishes early, or that the map is on its way.
_SHORT_WAIT = 0.25
# The part of its deadline that a request may spend waiting for a worker that is due to finish.
_WAITING_SHARE = 0.5
# A worker is stuck when it is this late.
_STUCK_SECONDS = 2.0
_STUCK_SECONDS_PER_ROBOT = 0.005
_PREPARE_SECONDS = 60.0
_PREPARE_SECONDS_PER_CELL = 2e-6
# Workers that die one after another without doing anything are restarted at this pace.
_RESTART_PAUSE = 1.0
# Kept back from a deadline for the way from the worker to the client.
_REPLY_SECONDS = 0.02
_REPLY_SECONDS_PER_ROBOT = 1e-4
_REPLY_SHARE = 0.25


@dataclass(eq=False)
class Ticket:
    """A request in the pool's care.

    A `patient` one is never refused as busy: its deadline counts from when a worker takes it.
    """

    request: Request
    on_outcome: Callable[[PlanOutcome], None]
    on_progress: Callable[[BetterPlan], None] = lambda _: None
    arrived_at: float = field(default_factory=time.monotonic)
    patient: bool = False
    scene_number: int = 0
    taken_at: float = 0.0

    @property
    def due_at(self) -> float:
        return self.arrived_at + self.request.deadline

    @property
    def reply_time(self) -> float:
        needed = _REPLY_SECONDS + _REPLY_SECONDS_PER_ROBOT * len(self.request.tasks)
        return min(needed, _REPLY_SHARE * self.request.deadline)


@dataclass(eq=False)
class _Slot:
    """A worker is idle when `stuck_at` is None; otherwise it runs `ticket`, or starts up or prepares."""

    process: WorkerProcess | None = None
    scene: Scene | None = None
    scene_number: int = 0
    ticket: Ticket | None = None
    stuck_at: float | None = None
    restart_at: float = 0.0
    failures: int = 0

    @property
    def idle(self) -> bool:
        return self.process is not None and self.stuck_at is None


class WorkerPool:
    """Call `tick` every TICK seconds while `active`; `on_active` says when that may have become true."""

    def __init__(
        self,
        size: int,
        *,
        post: Callable[[Callable[[], None]], None],
        on_active: Callable[[], None],
        on_failure: Callable[[str], None],
    ) -> None:
        self._post, self._on_active, self._on_failure = post, on_active, on_failure
        self._slots = [_Slot() for _ in range(size)]
        self._waiting: list[Ticket] = []
        self._scene: Scene | None = None
        self._scene_number = 0
        self.no_map = InvalidInput("no map has been received yet", ErrorCode.NO_MAP)
        self.replaced = 0
        for slot in self._slots:
            self._start(slot)

    @property
    def active(self) -> bool:
        return bool(self._waiting) or not all(slot.idle for slot in self._slots)

    @property
    def started(self) -> bool:
        """Whether a worker has come up, or shown that it cannot."""
        return any(slot.idle or slot.scene or slot.failures for slot in self._slots)

    @property
    def running(self) -> int:
        return sum(slot.ticket is not None for slot in self._slots)

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @property
    def pids(self) -> list[int]:
        return [slot.process.pid for slot in self._slots if slot.process]

    def set_scene(self, scene: Scene) -> None:
        self._scene = scene
        self._scene_number += 1
        self._dispatch()

    def submit(self, ticket: Ticket) -> None:
        if len(self._waiting) >= MAX_WAITING and not ticket.patient:
            self._finish(
                ticket, PlanOutcome.without_plan("BUSY", f"{MAX_WAITING} requests are waiting; ask again")
            )
            return
        ticket.scene_number = self._scene_number
        self._waiting.append(ticket)
        self._dispatch()

    def cancel(self, ticket: Ticket) -> None:
        """The ticket still gets its outcome, with the best plan so far."""
        if ticket in self._waiting:
            self._finish(ticket, PlanOutcome.without_plan("CANCELLED", "cancelled before planning began"))
        for slot in self._slots:
            if slot.ticket is ticket and slot.process:
                slot.process.send(Cancel())
                slot.stuck_at = min(time.monotonic(), ticket.due_at) + _lateness_allowed(ticket)

    def tick(self) -> None:
        now = time.monotonic()
        for slot in self._slots:
            if slot.process is None and now >= slot.restart_at:
                self._start(slot)
            elif slot.stuck_at is not None and now > slot.stuck_at:
                self._replace(slot, "stopped answering")
        for ticket in list(self._waiting):
            if refusal := self._refusal(ticket, now):
                self._finish(ticket, refusal)

    def close(self) -> None:
        for slot in self._slots:
            if slot.process:
                slot.process.close()

    def _refusal(self, ticket: Ticket, now: float) -> PlanOutcome | None:
        """Why a waiting ticket should wait no longer."""
        start_by = ticket.arrived_at + _WAITING_SHARE * ticket.request.deadline
        if self._scene is None:
            waited = now >= min(ticket.arrived_at + _SHORT_WAIT, start_by)
            return PlanOutcome.invalid(self.no_map) if waited else None
        if ticket.patient:
            return None
        running = [slot.ticket for slot in self._slots if slot.ticket]
        if self._waiting.index(ticket) < len(self._slots) - len(running):
            if now < ticket.due_at - ticket.reply_time - TICK:
                return None
            return PlanOutcome.without_plan("BUSY", "the map is still being prepared; ask again")
        # A solve that has not ended quickly will most likely use its whole deadline.
        hopeless = len(running) == len(self._slots) and all(
            other.due_at > start_by and now > other.taken_at + _SHORT_WAIT for other in running
        )
        if hopeless or now >= start_by:
            return PlanOutcome.without_plan("BUSY", "other requests occupy the planner; ask again")
        return None

    def _dispatch(self) -> None:
        # The first idle worker is preferred, because its distance tables are the warmest.
        for slot in self._slots:
            while slot.idle and slot.scene and (ticket := self._next_ticket(slot)):
                self._run(slot, slot.scene, ticket)
            if slot.idle and self._scene and slot.scene is not self._scene:
                self._prepare(slot, self._scene)
        self._on_active()

    def _next_ticket(self, slot: _Slot) -> Ticket | None:
        """A scene as new as the request will do, or a map that keeps changing would starve every request."""
        return next((ticket for ticket in self._waiting if ticket.scene_number <= slot.scene_number), None)

    def _run(self, slot: _Slot, scene: Scene, ticket: Ticket) -> None:
        try:
            ticket.request.check_frames(scene.frame_id)
        except InvalidInput as error:
            self._finish(ticket, PlanOutcome.invalid(error), scene)
            return
        self._waiting.remove(ticket)
        ticket.taken_at = time.monotonic()
        if ticket.patient:
            ticket.arrived_at = ticket.taken_at
        slot.ticket = ticket
        self._command(
            slot,
            Solve(ticket.request, ticket.arrived_at - ticket.reply_time),
            ticket.due_at + _lateness_allowed(ticket),
        )

    def _prepare(self, slot: _Slot, scene: Scene) -> None:
        known = slot.scene is not None and slot.scene.occupancy_map is scene.occupancy_map
        slot.scene, slot.scene_number = scene, self._scene_number
        seconds = _PREPARE_SECONDS + _PREPARE_SECONDS_PER_CELL * scene.occupancy_map.values.size
        command = Prepare(None if known else scene.occupancy_map, scene.settings)
        self._command(slot, command, time.monotonic() + seconds)

    def _command(self, slot: _Slot, command: Prepare | Solve, stuck_at: float) -> None:
        assert slot.process
        slot.stuck_at = stuck_at
        slot.process.send(command)

    def _start(self, slot: _Slot) -> None:
        def on_event(event: object) -> None:
            self._post(lambda: self._handle(slot, event) if slot.process is process else None)

        try:
            slot.process = process = WorkerProcess(on_event)
        except OSError as error:
            self._replace(slot, f"could not be started ({error})")
        else:
            slot.stuck_at = time.monotonic() + _PREPARE_SECONDS

    def _handle(self, slot: _Slot, event: object) -> None:
        ticket = slot.ticket
        if isinstance(event, Ended):
            self._replace(slot, event.how)
        elif isinstance(event, BetterPlan) and ticket:
            ticket.on_progress(event)
        elif isinstance(event, Prepared | PlanOutcome):
            slot.ticket = slot.stuck_at = None
            if slot.scene:
                slot.failures = 0
            if ticket and isinstance(event, PlanOutcome):
                self._finish(ticket, event, slot.scene)
            self._dispatch()

    def _replace(self, slot: _Slot, how: str) -> None:
        reason = f"the solver process {how} and is being replaced"
        self._on_failure(reason)
        self.replaced += 1
        failed = [slot.ticket] if slot.ticket else []
        if slot.process:
            slot.process.kill()
        slot.restart_at = time.monotonic() + (_RESTART_PAUSE if slot.failures else 0.0)
        slot.failures += 1
        slot.process = slot.scene = slot.ticket = slot.stuck_at = None
        if all(other.failures > 1 for other in self._slots):
            failed += self._waiting  # no worker gets as far as planning
        for ticket in failed:
            self._finish(ticket, PlanOutcome.without_plan("FAILED", reason))
        self._on_active()

    def _finish(self, ticket: Ticket, outcome: PlanOutcome, scene: Scene | None = None) -> None:
        if ticket in self._waiting:
            self._waiting.remove(ticket)
        scene = scene or self._scene
        ticket.on_outcome(replace(outcome, frame_id=scene.frame_id if scene else ""))


def _lateness_allowed(ticket: Ticket) -> float:
    return _STUCK_SECONDS + _STUCK_SECONDS_PER_ROBOT * len(ticket.request.tasks)
