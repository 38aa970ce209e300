"""The dispatcher's side of the planner node: its plan service, and its parameters."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from geometry_msgs.msg import Point
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from coopath_core import ErrorCode, Fault, Status
from coopath_core.execution.dispatch import Dispatcher, PlanRequest
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_msgs import msg
from coopath_msgs.srv import PlanPaths
from coopath_ros.common.messages import (
    dependencies_from_message,
    path_to_message,
    poses_from_message,
    task_to_message,
)
from coopath_ros.common.running import steady_timer

_SETTING_NAMES = [setting.name for setting in fields(PlannerSettings)]
_SETTINGS_PERIOD = 0.5
# Seconds past its deadline after which an answer is given up.
_GRACE = 5.0
_NO_SEARCH = {msg.FleetPlan.INVALID_INPUT, msg.FleetPlan.BUSY, msg.FleetPlan.FAILED}
_STATUSES = {getattr(msg.FleetPlan, status.name): status for status in Status}


class PlanClient:
    """Carries a dispatcher's requests to the planner node, and sees that each gets exactly one answer.

    The robots' size and the reading of the map are copied from the planner, so the two cannot disagree.
    """

    def __init__(self, node: Node, planner: str, dispatcher: Dispatcher, now: Callable[[], float]) -> None:
        self._dispatcher, self._now, self._planner = dispatcher, now, planner
        self._plan = node.create_client(PlanPaths, f"{planner}/plan")
        self._parameters = node.create_client(GetParameters, f"{planner}/get_parameters")
        self._has_settings = False
        self._plan_call: Any = None
        self._settings_call: Any = None
        self._give_up_at = self._settings_due_at = 0.0
        steady_timer(node, _SETTINGS_PERIOD, self._watch)

    @property
    def problem(self) -> str:
        if self._has_settings and self._plan.service_is_ready():
            return ""
        return f"waiting for the planner node {self._planner!r}"

    def ask_if_due(self, frame_id: str, deadline: float) -> None:
        request = None if self.problem else self._dispatcher.request_plan(self._now())
        if request is not None:
            deadline *= request.effort
            self._give_up_at = time.monotonic() + deadline + _GRACE
            self._plan_call = self._plan.call_async(_request_to_message(request, frame_id, deadline))
            self._plan_call.add_done_callback(self._take_answer)

    def _take_answer(self, call: Any) -> None:
        if call is not self._plan_call:
            return
        self._plan_call = None
        message = call.result().plan
        faults = tuple(Fault(ErrorCode(f.code), f.message, f.robot or None) for f in message.faults)
        if message.status in _NO_SEARCH:
            self._dispatcher.take_failure(message.message, self._now(), faults=faults)
        else:
            self._dispatcher.take_plan(_plan_from_message(message, faults), self._now())

    def _watch(self) -> None:
        now = time.monotonic()
        if self._plan_call is not None and now > self._give_up_at:
            self._plan.remove_pending_request(self._plan_call)
            self._plan_call = None
            self._dispatcher.take_failure("the planner did not answer", self._now())
        if self._settings_call is not None and now > self._settings_due_at:
            self._parameters.remove_pending_request(self._settings_call)
            self._settings_call = None
        if self._settings_call is None and self._parameters.service_is_ready():
            self._settings_due_at = now + _GRACE
            self._settings_call = self._parameters.call_async(GetParameters.Request(names=_SETTING_NAMES))
            self._settings_call.add_done_callback(self._take_settings)

    def _take_settings(self, call: Any) -> None:
        self._settings_call = None
        values = [parameter_value_to_python(value) for value in call.result().values]
        # A planner that is still starting has not declared them all.
        if len(values) == len(_SETTING_NAMES) and None not in values:
            settings = PlannerSettings(**dict(zip(_SETTING_NAMES, values)))
            if settings != self._dispatcher.planner_settings:
                self._dispatcher.planner_settings = settings
            self._has_settings = True


def _request_to_message(request: PlanRequest, frame_id: str, deadline: float) -> PlanPaths.Request:
    return PlanPaths.Request(
        tasks=[task_to_message(task) for task in request.tasks],
        frame_id=frame_id,
        deadline=deadline,
        obstacles=[Point(x=x, y=y) for x, y in request.obstacles],
        warm_start=[path_to_message(name, path) for name, path in request.warm_start.items()],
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
