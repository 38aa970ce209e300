"""Shares the worker processes among requests, so that each gets one answer in time whatever a worker does.

Every method runs on the node's thread.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from coopath_core import ErrorCode, InvalidInput, Status
from coopath_ros.common.frames import wrong_frame
from coopath_ros.planner.outcome import BetterPlan, PlanOutcome, Request, Scene
from coopath_ros.planner.worker import Cancel, Prepare, Prepared, Solve
from coopath_ros.planner.worker_process import Ended, WorkerProcess

MAX_WAITING = 16
TICK = 0.02
# How long a request waits on the chance that a worker finishes early, or that the map is on its way.
_SHORT_WAIT = 0.25
# The part of its deadline that a request may spend waiting for a worker that is due to finish.
_WAITING_SHARE = 0.5
# A request gives way to one whose deadline is this many times shorter. Its client may have gone long ago.
_URGENCY = 4.0
# A worker is stuck when it is this late.
_STUCK_SECONDS = 2.0
_STUCK_SECONDS_PER_ROBOT = 0.005
_PREPARE_SECONDS = 60.0
_PREPARE_SECONDS_PER_CELL = 2e-6
# A request that needs a floor of its own prepared gets this part of that time on top.
_OWN_FLOOR_SHARE = 0.25
# Workers that die one after another without doing anything are restarted at this pace.
_RESTART_PAUSE = 1.0
# Kept back from a deadline for the way from the worker to the client.
_REPLY_SECONDS = 0.02
_REPLY_SECONDS_PER_ROBOT = 2.5e-4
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
    lateness_allowed: float = 0.0
    gives_way: bool = False

    def outranks(self, other: Ticket) -> bool:
        return _URGENCY * self.request.deadline < other.request.deadline

    @property
    def start_by(self) -> float:
        return self.arrived_at + _WAITING_SHARE * self.request.deadline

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
        ticket.scene_number = self._scene_number
        place = next(
            (i for i, other in enumerate(self._waiting) if ticket.outranks(other)), len(self._waiting)
        )
        self._waiting.insert(place, ticket)
        if len(self._waiting) > MAX_WAITING and not ticket.patient:
            last = next(other for other in reversed(self._waiting) if not other.patient)
            self._finish(
                last, PlanOutcome.without_plan("BUSY", f"{MAX_WAITING} requests are waiting; ask again")
            )
        self._dispatch()

    def cancel(self, ticket: Ticket) -> None:
        """The ticket still gets its outcome, with the best plan so far."""
        if ticket in self._waiting:
            self._finish(ticket, PlanOutcome.without_plan("CANCELLED", "cancelled before planning began"))
        for slot in self._slots:
            if slot.ticket is ticket and slot.process:
                ticket.gives_way = False
                slot.process.send(Cancel())
                slot.stuck_at = min(time.monotonic(), ticket.due_at) + ticket.lateness_allowed

    def tick(self) -> None:
        now = time.monotonic()
        for slot in self._slots:
            if slot.process is None and now >= slot.restart_at:
                self._start(slot)
            elif slot.stuck_at is not None and now > slot.stuck_at:
                self._replace(slot, "stopped answering")
        self._make_way(now)
        for ticket in list(self._waiting):
            if refusal := self._refusal(ticket, now):
                self._finish(ticket, refusal)

    def close(self) -> None:
        for slot in self._slots:
            if slot.process:
                slot.process.close()

    def _make_way(self, now: float) -> None:
        """Ends a long solve for an urgent request that no worker would be free for."""
        running = [slot.ticket for slot in self._slots if slot.ticket and not slot.ticket.gives_way]
        for ticket in self._waiting[len(self._slots) - len(running) :][:1]:
            lasting = [other for other in running if now > other.taken_at + _SHORT_WAIT]
            longest = max(lasting, key=lambda other: other.due_at, default=None)
            if longest and ticket.outranks(longest) and longest.due_at > ticket.start_by:
                self.cancel(longest)
                longest.gives_way = True

    def _after_giving_way(self, ticket: Ticket, outcome: PlanOutcome, scene: Scene | None) -> None:
        ticket.gives_way = False
        if outcome.plan.has_paths:
            notes = (
                *outcome.plan.notes,
                "the search ended early, for a request with a much shorter deadline",
            )
            plan = replace(outcome.plan, status=Status.SOLVED, notes=notes)
            self._finish(ticket, PlanOutcome(Status.SOLVED.name, plan), scene)
        else:
            self._waiting.append(ticket)

    def _refusal(self, ticket: Ticket, now: float) -> PlanOutcome | None:
        """Why a waiting ticket should wait no longer."""
        start_by = ticket.start_by
        if self._scene is None:
            waited = now >= min(ticket.arrived_at + _SHORT_WAIT, start_by)
            return PlanOutcome.invalid(self.no_map) if waited else None
        if ticket.patient:
            return None
        running = [slot.ticket for slot in self._slots if slot.ticket and not slot.ticket.gives_way]
        if self._waiting.index(ticket) < len(self._slots) - len(running):
            if now < ticket.due_at - ticket.reply_time - TICK:
                return None
            cause = "other requests occupy the planner" if self.running else "the map is still being prepared"
            return PlanOutcome.without_plan("BUSY", f"{cause}; ask again")
        # A solve that has not ended quickly will most likely use its whole deadline.
        hopeless = len(running) == len(self._slots) and all(
            other.due_at > start_by and now > other.taken_at + _SHORT_WAIT and not ticket.outranks(other)
            for other in running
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
        request, map_frame = ticket.request, scene.floor.frame_id
        if faults := [
            wrong_frame(subject, frame_id, map_frame, robot)
            for frame_id, subject, robot in request.frames
            if frame_id not in ("", map_frame)
        ]:
            self._finish(ticket, PlanOutcome.invalid(InvalidInput.from_faults(faults)), scene)
            return
        self._waiting.remove(ticket)
        ticket.taken_at = time.monotonic()
        if ticket.patient:
            ticket.arrived_at = ticket.taken_at
        slot.ticket = ticket
        ticket.lateness_allowed = _STUCK_SECONDS + _STUCK_SECONDS_PER_ROBOT * len(request.tasks)
        if request.floor_settings or any(task.radius for task in request.tasks):
            ticket.lateness_allowed += _prepare_seconds(scene) * _OWN_FLOOR_SHARE
        self._command(
            slot,
            Solve(ticket.request, ticket.arrived_at - ticket.reply_time, ticket.patient),
            ticket.due_at + ticket.lateness_allowed,
        )

    def _prepare(self, slot: _Slot, scene: Scene) -> None:
        known = slot.scene is not None and slot.scene.floor is scene.floor
        slot.scene, slot.scene_number = scene, self._scene_number
        command = Prepare(None if known else scene.floor, scene.settings, scene.footprints, scene.radii)
        self._command(slot, command, time.monotonic() + _prepare_seconds(scene))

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
                is_cut_short = ticket.gives_way and event.status == Status.CANCELLED.name
                (self._after_giving_way if is_cut_short else self._finish)(ticket, event, slot.scene)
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
        ticket.on_outcome(outcome.on(scene.floor) if scene else outcome)


def _prepare_seconds(scene: Scene) -> float:
    return _PREPARE_SECONDS + _PREPARE_SECONDS_PER_CELL * scene.floor.map.values.size
