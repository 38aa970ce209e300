"""ROS parameters made from frozen dataclasses, so that each is described and checked in one place."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import Field, dataclass, fields, replace
from difflib import get_close_matches
from typing import Any, TypeVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.parameter import Parameter

from coopath_core import InvalidInput
from coopath_core.floor import RobotTask
from coopath_core.floor.tasks import OWN_FIELDS, own_field_problem
from coopath_core.problem.settings import allowed, check_settings, setting

Settings = TypeVar("Settings")


@dataclass(frozen=True, kw_only=True)
class RobotSettings:
    """The parameters `<robot>.radius` and `<robot>.max_speed`."""

    radius: float = setting(0.0, "Radius of this robot's disc, in m; 0 for the fleet's", range=(0.0, 100.0))
    max_speed: float = setting(0.0, "This robot's top speed, in m/s; 0 for the fleet's", range=(0.0, 100.0))

    def __post_init__(self) -> None:
        check_settings(self)
        for name in OWN_FIELDS:
            if problem := own_field_problem(name, getattr(self, name)):
                raise InvalidInput(f"{name} {problem}")

    def or_else(self, other: RobotSettings) -> RobotSettings:
        return RobotSettings(radius=self.radius or other.radius, max_speed=self.max_speed or other.max_speed)


def robot_of(parameter_name: str) -> str:
    """The robot whose parameter this is, or an empty name."""
    robot, _, name = parameter_name.rpartition(".")
    return robot if name in RobotSettings.__dataclass_fields__ else ""


class Parameters:
    """Declares a parameter for each field of each dataclass; `parameters[SomeSettings]` is the current value.

    A field's metadata holds its `description`, and perhaps `range`, `choices` or `read_only`. The dataclass
    checks its own values and raises InvalidInput, which refuses a change or, at start-up, comes out of here.
    With `RobotSettings` among the kinds, each robot that was given one of those at start-up has them all.
    """

    def __init__(self, node: Node, *kinds: type, on_change: Callable[[], None] = lambda: None) -> None:
        self._node, self._on_change = node, on_change
        # By the prefix of the parameters' names, and their dataclass.
        self._current: dict[tuple[str, type], Any] = {}
        given = list(getattr(node, "_parameter_overrides", ()))
        for kind in kinds:
            if kind is RobotSettings:
                self.declare_robots(filter(None, map(robot_of, given)))
            else:
                self._declare_all("", kind)
        declared = [each.name for prefix, kind in self._current if not prefix for each in fields(kind)]
        _warn_of_misspellings(node, given, declared)
        node.add_on_set_parameters_callback(self._change)

    def __getitem__(self, kind: type[Settings]) -> Settings:
        current: Settings = self._current["", kind]
        return current

    def robot(self, name: str) -> RobotSettings:
        current: RobotSettings = self._current.get((f"{name}.", RobotSettings), _AS_THE_FLEET)
        return current

    @property
    def own_radii(self) -> frozenset[float]:
        return frozenset(own.radius for own in self._current.values() if isinstance(own, RobotSettings)) - {
            0.0
        }

    def sized(self, tasks: Iterable[RobotTask]) -> tuple[RobotTask, ...]:
        """The tasks, with their robots' own parameters wherever they have a 0."""
        return tuple(
            task
            if (own := self.robot(task.name)) == _AS_THE_FLEET
            else replace(task, radius=task.radius or own.radius, max_speed=task.max_speed or own.max_speed)
            for task in tasks
        )

    def declare_robots(self, names: Iterable[str]) -> None:
        """Lets these robots' own parameters be set."""
        for name in names:
            if (f"{name}.", RobotSettings) not in self._current:
                self._declare_all(f"{name}.", RobotSettings)

    def _declare_all(self, prefix: str, kind: type) -> None:
        values = {each.name: _declare(self._node, prefix + each.name, each) for each in fields(kind)}
        with _naming(prefix):
            self._current[prefix, kind] = kind(**values)

    def _change(self, parameters: list[Any]) -> SetParametersResult:
        values = {parameter.name: parameter.value for parameter in parameters}
        changed = {}
        try:
            for (prefix, kind), current in self._current.items():
                if names := [each.name for each in fields(kind) if prefix + each.name in values]:
                    with _naming(prefix):
                        new = replace(current, **{name: values[prefix + name] for name in names})
                    if new != current:
                        changed[prefix, kind] = new
        except InvalidInput as error:
            return SetParametersResult(successful=False, reason=str(error))
        if changed:
            self._current.update(changed)
            self._on_change()
        return SetParametersResult(successful=True)


_AS_THE_FLEET = RobotSettings()


@contextmanager
def _naming(prefix: str) -> Iterator[None]:
    """A dataclass names the field at fault, which lacks the prefix."""
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput(f"{prefix}{error}", error.faults[0].code) from error


def _declare(node: Node, name: str, declared: Field[Any]) -> Any:
    is_list = isinstance(declared.default, tuple)
    default = list(declared.default) if isinstance(declared.default, tuple) else declared.default
    try:
        value = node.declare_parameter(name, default, _descriptor(declared)).value
    except ParameterException as error:
        raise InvalidInput(str(error)) from error
    if is_list and not value:
        value = []  # rclpy takes an empty list for bytes, or for no value at all
        node.set_parameters([Parameter(name, Parameter.Type.STRING_ARRAY, value)])
    return value


def _descriptor(declared: Field[Any]) -> ParameterDescriptor:
    # Dynamic typing lets `deadline:=2`, an integer, through to the dataclass.
    descriptor = ParameterDescriptor(
        description=declared.metadata["description"],
        dynamic_typing=True,
        read_only=declared.metadata.get("read_only", False),
    )
    values = allowed(declared)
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


def _warn_of_misspellings(node: Node, given: list[str], declared: list[str]) -> None:
    """ROS drops unknown parameters silently. Only near misses are named: a file may serve other nodes too."""
    for name in given:
        prefix = name[: name.rfind(".") + 1]
        known = list(RobotSettings.__dataclass_fields__) if prefix else declared
        near = get_close_matches(name[len(prefix) :].lower(), known, n=1)
        if near and prefix + near[0] != name and not node.has_parameter(name) and not _is_the_planner_s(name):
            node.get_logger().warning(f"there is no parameter {name!r}; did you mean {prefix + near[0]!r}?")


def _is_the_planner_s(name: str) -> bool:
    from coopath_core.pipeline import (
        PlannerSettings,  # slow to import, and the bridge has no other use for it
    )

    return name in PlannerSettings.__dataclass_fields__
