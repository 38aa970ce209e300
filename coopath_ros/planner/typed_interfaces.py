"""The topics, the service and the action that need coopath_msgs."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import Any

from builtin_interfaces.msg import Time
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node

from coopath_core import InvalidInput
from coopath_core.pipeline import PlannerSettings
from coopath_msgs.action import PlanAnytime
from coopath_msgs.msg import FleetPlan, RobotTasks
from coopath_msgs.srv import PlanPaths
from coopath_ros.common.conversions import plain_frame
from coopath_ros.common.frames import NotHeardYet, ToMap
from coopath_ros.common.messages import tasks_from_messages
from coopath_ros.common.parameters import Parameters
from coopath_ros.common.qos import LATCHED, SERVICE
from coopath_ros.common.running import Reply, pause
from coopath_ros.common.subscriptions import Inputs
from coopath_ros.planner.fleet_inputs import FleetInputs
from coopath_ros.planner.outcome import BetterPlan, PlanOutcome, Request
from coopath_ros.planner.pool import TICK, Ticket, WorkerPool
from coopath_ros.planner.typed_messages import outcome_to_message, request_from_message

# Results are large, and clients ask for them as soon as their goal is accepted.
_RESULT_KEPT_SECONDS = 10


class TypedInterfaces:
    """`record` gets each outcome on its way to a client, and may add to it."""

    def __init__(
        self,
        node: Node,
        inputs: Inputs,
        parameters: Parameters,
        pool: WorkerPool,
        fleet: FleetInputs,
        *,
        to_map: ToMap,
        record: Callable[[PlanOutcome], PlanOutcome],
    ) -> None:
        self._node, self._parameters, self._pool, self._fleet = node, parameters, pool, fleet
        self._to_map, self._record = to_map, record
        self._plan_ids = count(1)
        self._goals: dict[bytes, Ticket] = {}
        self._fleet_plan = node.create_publisher(FleetPlan, "~/fleet_plan", LATCHED)
        inputs.subscribe(RobotTasks, "~/tasks", self._on_tasks)

    def serve(self) -> None:
        concurrent = ReentrantCallbackGroup()
        self._node.create_service(
            PlanPaths, "~/plan", self._on_call, qos_profile=SERVICE, callback_group=concurrent
        )
        self._action = ActionServer(
            self._node,
            PlanAnytime,
            "~/plan_anytime",
            self._on_goal,
            cancel_callback=self._on_cancel,
            callback_group=concurrent,
            goal_service_qos_profile=SERVICE,
            result_service_qos_profile=SERVICE,
            cancel_service_qos_profile=SERVICE,
            result_timeout=_RESULT_KEPT_SECONDS,
        )

    def publish(self, outcome: PlanOutcome, stamp: Time, began_at: float) -> None:
        self._fleet_plan.publish(self._message(outcome, stamp, began_at))

    def _on_tasks(self, message: RobotTasks) -> None:
        try:
            self._fleet.replace_tasks(
                tasks_from_messages(message.tasks), plain_frame(message.header.frame_id)
            )
        except InvalidInput as error:
            self._fleet.refuse_tasks(error)

    async def _on_call(self, request: Any, response: Any) -> Any:
        response.plan = await self._plan(request, lambda _: None)
        return response

    async def _on_goal(self, goal: Any) -> Any:
        key = bytes(goal.goal_id.uuid)

        def watch(ticket: Ticket) -> None:
            def report(progress: BetterPlan) -> None:
                elapsed = time.monotonic() - ticket.arrived_at
                goal.publish_feedback(PlanAnytime.Feedback(**progress._asdict(), planning_time=elapsed))

            ticket.on_progress = report
            self._goals[key] = ticket

        plan = await self._plan(goal.request, watch)
        self._goals.pop(key, None)
        if goal.is_cancel_requested:
            goal.canceled()
        elif plan.has_paths:
            goal.succeed()
        else:
            goal.abort()
        return PlanAnytime.Result(plan=plan)

    def _on_cancel(self, goal: Any) -> CancelResponse:
        if ticket := self._goals.get(bytes(goal.goal_id.uuid)):
            self._pool.cancel(ticket)
        return CancelResponse.ACCEPT

    async def _plan(self, message: Any, on_ticket: Callable[[Ticket], None]) -> FleetPlan:
        arrived_at = time.monotonic()
        node = self._node
        reply: Reply[PlanOutcome] = Reply(node)
        try:
            request = await self._read(message, arrived_at)
        except InvalidInput as error:
            reply.give(PlanOutcome.invalid(error))
        else:
            ticket = Ticket(request, reply.give, arrived_at=arrived_at)
            on_ticket(ticket)
            self._pool.submit(ticket)
        outcome = self._record(await reply.get())
        return self._message(outcome, node.get_clock().now().to_msg(), arrived_at)

    async def _read(self, message: Any, arrived_at: float) -> Request:
        """The first request in another frame waits for tf, for up to half its deadline."""
        settings = self._parameters[PlannerSettings]
        while True:
            try:
                request = request_from_message(message, settings, self._to_map)
            except NotHeardYet:
                if time.monotonic() < arrived_at + (message.deadline or settings.deadline) / 2:
                    await pause(self._node, TICK)
                    continue
                request = request_from_message(message, settings, lambda placed, _: placed)
            return replace(request, tasks=self._parameters.sized(request.tasks))

    def _message(self, outcome: PlanOutcome, stamp: Time, began_at: float) -> FleetPlan:
        message = outcome_to_message(outcome, next(self._plan_ids), stamp)
        message.planning_time = time.monotonic() - began_at
        return message
