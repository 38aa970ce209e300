"""The dispatcher's side of the planner's plan service."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from geometry_msgs.msg import Point
from rclpy.node import Node

from coopath_core import ErrorCode, Fault, Status
from coopath_core.execution.dispatch import Dispatcher, PlanRequest
from coopath_core.pipeline import FleetPlan
from coopath_msgs import msg
from coopath_msgs.srv import PlanPaths
from coopath_ros.common.messages import (
    dependencies_from_message,
    path_to_message,
    poses_from_message,
    task_to_message,
)
from coopath_ros.common.running import steady_timer
from coopath_ros.fleet.settings import DispatcherNodeSettings

_WATCH_PERIOD = 0.5
# Seconds past its deadline after which an answer is given up.
_GRACE = 5.0
_STATUSES = {getattr(msg.FleetPlan, status.name): status for status in Status}
_CODES = {int(code): code for code in ErrorCode}


class PlanClient:
    """Carries a dispatcher's requests to the planner node, and sees that each gets exactly one answer."""

    def __init__(self, node: Node, planner: str, dispatcher: Dispatcher, now: Callable[[], float]) -> None:
        self._dispatcher, self._now, self._planner = dispatcher, now, planner
        self._service = node.create_client(PlanPaths, f"{planner}/plan")
        self._call: Any = None
        self._give_up_at = 0.0
        self.seen_at: dict[str, complex] = {}
        """Where the map shows the robots, if it does."""
        steady_timer(node, _WATCH_PERIOD, self._watch)

    @property
    def problem(self) -> str:
        return "" if self._service.service_is_ready() else f"waiting for the planner node {self._planner!r}"

    def ask_if_due(self, frame_id: str, settings: DispatcherNodeSettings) -> None:
        request = None if self.problem else self._dispatcher.request_plan(self._now())
        if request is not None:
            with self._answering_anyway("the request could not be sent"):
                message = _request_to_message(request, self.seen_at)
                message.frame_id, message.solver = frame_id, settings.replan_solver
                message.deadline = settings.replan_deadline * request.effort
                self._give_up_at = time.monotonic() + message.deadline + _GRACE
                self._call = self._service.call_async(message)
                self._call.add_done_callback(self._take_answer)

    def _take_answer(self, call: Any) -> None:
        if call is not self._call:
            return
        self._call = None
        with self._answering_anyway("the planner's answer could not be used"):
            message = call.result().plan
            # A newer planner may have codes and statuses that are unknown here.
            faults = tuple(
                Fault(_CODES.get(fault.code, ErrorCode.INVALID_VALUE), fault.message, fault.robot or None)
                for fault in message.faults
            )
            if message.status in _STATUSES:
                self._dispatcher.take_plan(_plan_from_message(message, faults), self._now())
            else:
                reason = message.message or f"the planner answered with the status {message.status}"
                self._dispatcher.take_failure(reason, self._now(), faults=faults)

    @contextmanager
    def _answering_anyway(self, what: str) -> Iterator[None]:
        """No stretch grows while a request is open, so no error may leave one so. The status shows it."""
        try:
            yield
        except Exception as error:
            self._dispatcher.take_failure(f"{what}: {error!r}", self._now())

    def _watch(self) -> None:
        if self._call is not None and time.monotonic() > self._give_up_at:
            self._service.remove_pending_request(self._call)
            self._call = None
            self._dispatcher.take_failure("the planner did not answer", self._now())


def _request_to_message(request: PlanRequest, seen_at: dict[str, complex]) -> PlanPaths.Request:
    places = [seen_at.get(task.name, complex(*task.start[:2])) for task in request.tasks if seen_at]
    return PlanPaths.Request(
        tasks=[task_to_message(task) for task in request.tasks],
        obstacles=[Point(x=row[0], y=row[1]) for row in request.obstacles],
        obstacle_radii=[row[2] if len(row) > 2 else 0.0 for row in request.obstacles],
        warm_start=[path_to_message(name, path) for name, path in request.warm_start.items()],
        seen_at=[Point(x=place.real, y=place.imag) for place in places],
        **request.overrides,
    )


def _plan_from_message(message: msg.FleetPlan, faults: tuple[Fault, ...]) -> FleetPlan:
    return FleetPlan(
        status=_STATUSES[message.status],
        reason=message.message,
        faults=faults,
        cost=message.cost if message.has_paths else None,
        step_duration=message.step_duration,
        names=tuple(path.name for path in message.paths),
        poses=poses_from_message(message),
        dependencies=dependencies_from_message(message.dependencies),
    )
