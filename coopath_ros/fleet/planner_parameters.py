"""The dispatcher's copy of the planner's parameters, so that the two cannot disagree about robots or map."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python

from coopath_core import InvalidInput
from coopath_core.pipeline import PlannerSettings
from coopath_ros.common.floor import FootprintSettings
from coopath_ros.common.floor_inputs import LaneSettings
from coopath_ros.common.parameters import RobotSettings
from coopath_ros.common.running import steady_timer

_PERIOD = 0.5
# Seconds after which an answer is given up.
_PATIENCE = 5.0

Settings = TypeVar("Settings")


class PlannerParameters:
    """Has the defaults until `problem` is first empty."""

    def __init__(self, node: Node, planner: str, *, on_change: Callable[[], None]) -> None:
        self._planner, self._on_change = planner, on_change
        self._list = node.create_client(ListParameters, f"{planner}/list_parameters")
        self._get = node.create_client(GetParameters, f"{planner}/get_parameters")
        self._values: dict[str, Any] = {}
        self._call: tuple[Any, Any, float] | None = None
        self.settings, self.lanes, self.footprints = PlannerSettings(), LaneSettings(), FootprintSettings()
        self.problem = f"waiting for the planner node {planner!r}"
        steady_timer(node, _PERIOD, self._poll)

    def robot(self, name: str) -> RobotSettings:
        return _made_of(RobotSettings, self._values, f"{name}.")

    def _poll(self) -> None:
        if self._call and time.monotonic() > self._call[2]:
            self._call[0].remove_pending_request(self._call[1])
            self._call = None
        if self._call is None and self._list.service_is_ready() and self._get.service_is_ready():
            self._ask(self._list, ListParameters.Request(), self._take_names)

    def _ask(self, client: Any, request: Any, then: Callable[[Any], None]) -> None:
        call = client.call_async(request)
        self._call = client, call, time.monotonic() + _PATIENCE
        call.add_done_callback(then)

    def _take_names(self, call: Any) -> None:
        names = list(call.result().result.names)
        self._ask(self._get, GetParameters.Request(names=names), partial(self._take_values, names))

    def _take_values(self, names: list[str], call: Any) -> None:
        self._call = None
        values = dict(zip(names, map(parameter_value_to_python, call.result().values)))
        if values == self._values or "robot_radius" not in values:
            return
        try:
            settings, lanes = _made_of(PlannerSettings, values), _made_of(LaneSettings, values)
            footprints = _made_of(FootprintSettings, values)
        except InvalidInput as error:
            self._values = {}
            self.problem = f"cannot use the parameters of the planner node {self._planner!r}: {error}"
            return
        self._values, self.problem = values, ""
        self.settings, self.lanes, self.footprints = settings, lanes, footprints
        self._on_change()


def _made_of(kind: type[Settings], values: dict[str, Any], prefix: str = "") -> Settings:
    names = [name for name in vars(kind)["__dataclass_fields__"] if prefix + name in values]
    return kind(**{name: values[prefix + name] for name in names})
