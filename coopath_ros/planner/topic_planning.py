"""When to plan from the topics, and which results are still worth publishing."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from rclpy.node import Node

from coopath_core import InvalidInput, Status
from coopath_core.floor import RobotTask
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_ros.common.frames import NotHeardYet, ToMap
from coopath_ros.common.parameters import Parameters
from coopath_ros.common.running import steady_timer
from coopath_ros.common.subscriptions import Inputs
from coopath_ros.planner.fleet_inputs import FleetInputs
from coopath_ros.planner.outcome import BetterPlan, PlanOutcome, Published, Request
from coopath_ros.planner.pool import MAX_WAITING, TICK, Ticket, WorkerPool
from coopath_ros.planner.settings import NodeSettings

# Input that never settles is planned after this many settle times all the same.
_LONGEST_SETTLING = 10
# After this many overtaken solves in a row, the next ends at its first plan, so that one gets out.
_OVERTAKEN_BEFORE_HURRY = 3


class TopicPlanning:
    """Has at most one solve under way that counts; `publish` gets its outcome, start time and tasks."""

    def __init__(
        self,
        node: Node,
        inputs: Inputs,
        parameters: Parameters,
        pool: WorkerPool,
        *,
        to_map: ToMap,
        on_solve: Callable[[], object],
        publish: Callable[[PlanOutcome, float, tuple[RobotTask, ...]], None],
    ) -> None:
        self._parameters, self._pool, self._publish = parameters, pool, publish
        self._to_map, self._on_solve = to_map, on_solve
        self.fleet = FleetInputs(inputs, self.input_changed, self._goal_repeated)
        self._settled = steady_timer(node, 1.0, self._plan)
        self._settled.cancel()
        self._unsettled_since: float | None = None
        self._ticket: Ticket | None = None
        self._last_plan: FleetPlan | None = None
        # What is on the topics, for as long as nothing but the floor has changed since.
        self._published: Published | None = None
        self._listeners: list[Callable[[PlanOutcome], None]] = []
        self._overtaken = 0
        self._is_floor_newer = False

    @property
    def outrun(self) -> bool:
        """Whether the input changes faster than even first plans are found."""
        return self._overtaken > _OVERTAKEN_BEFORE_HURRY

    def input_changed(self) -> None:
        self._published = None
        self._begin_again()

    def floor_changed(self) -> None:
        """Leads to a new plan only if the published one is no longer valid."""
        if self._ticket and self._overtaken >= _OVERTAKEN_BEFORE_HURRY:
            self._is_floor_newer = (
                True  # a live map never rests, so this solve is checked against it afterwards
            )
        else:
            self._begin_again()

    def _begin_again(self) -> None:
        self._is_floor_newer = False
        if not self.fleet.has_orders:
            return
        if self._ticket:
            ticket, self._ticket = self._ticket, None
            self._overtaken += 1
            self._pool.cancel(ticket)
        now, settle_time = time.monotonic(), self._parameters[NodeSettings].settle_time
        self._unsettled_since = self._unsettled_since or now
        if now - self._unsettled_since >= _LONGEST_SETTLING * settle_time:
            self._plan()
        else:
            self._plan_in(settle_time)

    def replan(self, listener: Callable[[PlanOutcome], None]) -> None:
        """Plan now. The listener gets the next outcome that is published."""
        if not self.fleet.has_orders:
            listener(PlanOutcome.without_plan("INVALID_INPUT", "no goal has been received yet"))
        elif len(self._listeners) >= MAX_WAITING:
            listener(PlanOutcome.without_plan("BUSY", f"busy: {MAX_WAITING} calls are waiting; ask again"))
        else:
            self._listeners.append(listener)
            if self._published:
                self.input_changed()
            if self._ticket is None:
                self._plan()

    def _goal_repeated(self) -> None:
        """A solve that is due or under way answers it already."""
        if self._published or (self._ticket is None and self._unsettled_since is None):
            self.input_changed()

    def _plan_in(self, seconds: float) -> None:
        self._settled.timer_period_ns = int(seconds * 1e9)
        self._settled.reset()

    def _plan(self) -> None:
        self._settled.cancel()
        self._unsettled_since = None
        try:
            tasks, frames = self.fleet.tasks(self._to_map)
        except NotHeardYet:
            self._plan_in(TICK)
            return
        except InvalidInput as error:
            self._conclude(PlanOutcome.invalid(error), time.monotonic())
            return
        settings = self._parameters[PlannerSettings]
        request = Request(
            tasks=self._parameters.sized(tasks),
            frames=frames,
            deadline=settings.deadline,
            solver=settings.solver,
            warm_start=self._last_plan,
            keep=self._published,
        )
        self._ticket = ticket = Ticket(
            request, lambda outcome: self._on_outcome(ticket, outcome), patient=True
        )
        if self._overtaken >= _OVERTAKEN_BEFORE_HURRY:
            ticket.on_progress = partial(self._stop_early, ticket)
        self._pool.submit(ticket)
        self._on_solve()

    def _stop_early(self, ticket: Ticket, _: BetterPlan) -> None:
        self._pool.cancel(ticket)

    def _on_outcome(self, ticket: Ticket, outcome: PlanOutcome) -> None:
        if outcome.plan.has_paths:
            self._last_plan = outcome.plan
        elif outcome.status == "FAILED":
            self._last_plan = None
        if ticket is not self._ticket:
            return
        self._ticket = None
        if outcome.status == Status.CANCELLED.name:  # stopped early, at its first plan
            outcome = replace(outcome, status=Status.SOLVED.name)
        if outcome.is_kept:
            self._overtaken = 0
        else:
            self._conclude(outcome, ticket.arrived_at, ticket.request.tasks)
        if self._is_floor_newer:
            self._begin_again()

    def _conclude(self, outcome: PlanOutcome, began_at: float, tasks: tuple[RobotTask, ...] = ()) -> None:
        self._overtaken = 0
        self._published = Published(tasks, outcome.plan) if outcome.plan.has_paths else None
        listeners, self._listeners = self._listeners, []
        self._publish(outcome, began_at, tasks)
        for listener in listeners:
            listener(outcome)
