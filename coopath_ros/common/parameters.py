"""ROS parameters made from frozen dataclasses, so that each is described and checked in one place."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import Field, fields, replace
from difflib import get_close_matches
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from coopath_core import InvalidInput
from coopath_core.problem.settings import allowed

Settings = TypeVar("Settings")


class Parameters:
    """Declares a parameter for each field of each dataclass; `parameters[SomeSettings]` is the current value.

    A field's metadata holds its `description`, and perhaps `range`, `choices` or `read_only`. The dataclass
    checks its own values and raises InvalidInput, which refuses a change or, at start-up, comes out of here.
    """

    def __init__(self, node: Node, *kinds: type, on_change: Callable[[], None] = lambda: None) -> None:
        self._on_change = on_change
        self._current: dict[type, Any] = {
            kind: kind(**{setting.name: _declare(node, setting) for setting in fields(kind)})
            for kind in kinds
        }
        _warn_of_misspellings(node, [setting.name for kind in kinds for setting in fields(kind)])
        node.add_on_set_parameters_callback(self._change)

    def __getitem__(self, kind: type[Settings]) -> Settings:
        current: Settings = self._current[kind]
        return current

    def _change(self, parameters: list[Any]) -> SetParametersResult:
        values = {parameter.name: parameter.value for parameter in parameters}
        changed = {}
        try:
            for kind, current in self._current.items():
                own = {
                    setting.name: values[setting.name] for setting in fields(kind) if setting.name in values
                }
                changed[kind] = replace(current, **own)
        except InvalidInput as error:
            return SetParametersResult(successful=False, reason=str(error))
        if changed != self._current:
            self._current = changed
            self._on_change()
        return SetParametersResult(successful=True)


def _declare(node: Node, setting: Field[Any]) -> Any:
    is_list = isinstance(setting.default, tuple)
    default = list(setting.default) if isinstance(setting.default, tuple) else setting.default
    try:
        value = node.declare_parameter(setting.name, default, _descriptor(setting)).value
    except ParameterException as error:
        raise InvalidInput(str(error)) from error
    if is_list and not value:
        value = []  # rclpy takes an empty list for bytes, or for no value at all
        node.set_parameters([Parameter(setting.name, Parameter.Type.STRING_ARRAY, value)])
    return value


def _descriptor(setting: Field[Any]) -> ParameterDescriptor:
    # Dynamic typing lets `deadline:=2`, an integer, through to the dataclass.
    descriptor = ParameterDescriptor(
        description=setting.metadata["description"],
        dynamic_typing=True,
        read_only=setting.metadata.get("read_only", False),
    )
    values = allowed(setting)
    if values and values.choices:
        descriptor.additional_constraints = str(values)
    elif values and values.range:
        lowest, highest = values.range
        if values.kind is float:
            descriptor.floating_point_range = [
                FloatingPointRange(from_value=float(lowest), to_value=float(highest))
            ]
        else:
            descriptor.integer_range = [IntegerRange(from_value=lowest, to_value=highest)]
    return descriptor


def _warn_of_misspellings(node: Node, known: list[str]) -> None:
    """ROS drops unknown parameters silently. Only near misses are named: a file may serve other nodes too."""
    for name in getattr(node, "_parameter_overrides", ()):
        if not node.has_parameter(name) and (near := get_close_matches(name.lower(), known, n=1)):
            node.get_logger().warning(f"there is no parameter {name!r}; did you mean {near[0]!r}?")
