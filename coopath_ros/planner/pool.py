"""Shares the worker processes among requests, so that each gets one answer in time whatever a worker does.

Every method runs on the node's thread.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from coopath_core import ErrorCode, InvalidInput
from coopath_ros.common.outcome import Outcome, Progress, Request, Scene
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
class Job:
    """A `patient` job is never refused as busy: its deadline counts from when a worker takes it."""

    request: Request
    on_outcome: Callable[[Outcome], None]
    on_progress: Callable[[Progress], None] = lambda _: None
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
    """A worker is idle when `stuck_at` is None; otherwise it runs `job`, or starts up or prepares."""

    process: WorkerProcess | None = None
    scene: Scene | None = None
    scene_number: int = 0
    job: Job | None = None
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
        self._waiting: list[Job] = []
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
        return sum(slot.job is not None for slot in self._slots)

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

    def submit(self, job: Job) -> None:
        if len(self._waiting) >= MAX_WAITING and not job.patient:
            self._finish(job, Outcome.without_plan("BUSY", f"{MAX_WAITING} requests are waiting; ask again"))
            return
        job.scene_number = self._scene_number
        self._waiting.append(job)
        self._dispatch()

    def cancel(self, job: Job) -> None:
        """The job still gets its outcome, with the best plan so far."""
        if job in self._waiting:
            self._finish(job, Outcome.without_plan("CANCELLED", "cancelled before planning began"))
        for slot in self._slots:
            if slot.job is job and slot.process:
                slot.process.send(Cancel())
                slot.stuck_at = min(time.monotonic(), job.due_at) + _lateness_allowed(job)

    def tick(self) -> None:
        now = time.monotonic()
        for slot in self._slots:
            if slot.process is None and now >= slot.restart_at:
                self._start(slot)
            elif slot.stuck_at is not None and now > slot.stuck_at:
                self._replace(slot, "stopped answering")
        for job in list(self._waiting):
            if refusal := self._refusal(job, now):
                self._finish(job, refusal)

    def close(self) -> None:
        for slot in self._slots:
            if slot.process:
                slot.process.close()

    def _refusal(self, job: Job, now: float) -> Outcome | None:
        """Why a waiting job should wait no longer."""
        start_by = job.arrived_at + _WAITING_SHARE * job.request.deadline
        if self._scene is None:
            waited = now >= min(job.arrived_at + _SHORT_WAIT, start_by)
            return Outcome.invalid(self.no_map) if waited else None
        if job.patient:
            return None
        running = [slot.job for slot in self._slots if slot.job]
        if self._waiting.index(job) < len(self._slots) - len(running):
            if now < job.due_at - job.reply_time - TICK:
                return None
            return Outcome.without_plan("BUSY", "the map is still being prepared; ask again")
        # A solve that has not ended quickly will most likely use its whole deadline.
        hopeless = len(running) == len(self._slots) and all(
            other.due_at > start_by and now > other.taken_at + _SHORT_WAIT for other in running
        )
        if hopeless or now >= start_by:
            return Outcome.without_plan("BUSY", "other requests occupy the planner; ask again")
        return None

    def _dispatch(self) -> None:
        # The first idle worker is preferred, because its distance tables are the warmest.
        for slot in self._slots:
            while slot.idle and slot.scene and (job := self._next_job(slot)):
                self._run(slot, slot.scene, job)
            if slot.idle and self._scene and slot.scene is not self._scene:
                self._prepare(slot, self._scene)
        self._on_active()

    def _next_job(self, slot: _Slot) -> Job | None:
        """A scene as new as the request will do, or a map that keeps changing would starve every request."""
        return next((job for job in self._waiting if job.scene_number <= slot.scene_number), None)

    def _run(self, slot: _Slot, scene: Scene, job: Job) -> None:
        try:
            job.request.check_frames(scene.frame_id)
        except InvalidInput as error:
            self._finish(job, Outcome.invalid(error), scene)
            return
        self._waiting.remove(job)
        job.taken_at = time.monotonic()
        if job.patient:
            job.arrived_at = job.taken_at
        slot.job = job
        self._command(
            slot, Solve(job.request, job.arrived_at - job.reply_time), job.due_at + _lateness_allowed(job)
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
        job = slot.job
        if isinstance(event, Ended):
            self._replace(slot, event.how)
        elif isinstance(event, Progress) and job:
            job.on_progress(event)
        elif isinstance(event, Prepared | Outcome):
            slot.job = slot.stuck_at = None
            if slot.scene:
                slot.failures = 0
            if job and isinstance(event, Outcome):
                self._finish(job, event, slot.scene)
            self._dispatch()

    def _replace(self, slot: _Slot, how: str) -> None:
        reason = f"the solver process {how} and is being replaced"
        self._on_failure(reason)
        self.replaced += 1
        failed = [slot.job] if slot.job else []
        if slot.process:
            slot.process.kill()
        slot.restart_at = time.monotonic() + (_RESTART_PAUSE if slot.failures else 0.0)
        slot.failures += 1
        slot.process = slot.scene = slot.job = slot.stuck_at = None
        if all(other.failures > 1 for other in self._slots):
            failed += self._waiting  # no worker gets as far as planning
        for job in failed:
            self._finish(job, Outcome.without_plan("FAILED", reason))
        self._on_active()

    def _finish(self, job: Job, outcome: Outcome, scene: Scene | None = None) -> None:
        if job in self._waiting:
            self._waiting.remove(job)
        scene = scene or self._scene
        job.on_outcome(replace(outcome, frame_id=scene.frame_id if scene else ""))


def _lateness_allowed(job: Job) -> float:
    return _STUCK_SECONDS + _STUCK_SECONDS_PER_ROBOT * len(job.request.tasks)
