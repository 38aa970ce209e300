"""The planner node's own parameters; those of planning itself are in PlannerSettings."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor.limits import check_fleet_size
from coopath_core.problem.settings import check_settings, setting
from coopath_ros.common.conversions import topic_name_problem


@dataclass(frozen=True, kw_only=True)
class NodeSettings:
    robots: tuple[str, ...] = setting((), "Robots with their own input topics; a list, or text with commas")
    start_source: str = setting(
        "start",
        "The topic under a robot's name that says where it is",
        choices=("start", "amcl_pose", "odom"),
    )
    settle_time: float = setting(
        0.1, "Seconds without new input on the topics before planning begins", range=(0.001, 60.0)
    )
    max_path_topics: int = setting(
        500, "Largest fleet that gets a path topic for each robot", range=(0, 10_000)
    )
    worker_processes: int = setting(2, "Requests planned at the same time", range=(1, 64), read_only=True)

    def __post_init__(self) -> None:
        check_settings(self)
        object.__setattr__(self, "robots", robot_names(self.robots))


def robot_names(value: Any) -> tuple[str, ...]:
    """Checks a `robots` parameter. As text it may be `r1,r2` or `[r1, r2]`, the way launch arguments come."""
    if isinstance(value, str):
        value = [name.strip("'\"") for name in re.split(r"\s*,\s*", value.strip("[] ")) if name]
    if not hasattr(value, "__iter__") or not all(isinstance(name, str) for name in value):
        raise InvalidInput(
            f"robots must be a list of names, not {value!r}; quote a name that YAML reads as something else",
            ErrorCode.INVALID_NAME,
        )
    names = tuple(name for name in value if name)  # [""] is how a parameter file spells an empty list
    check_fleet_size(len(names))
    for name, count in Counter(names).items():
        if count > 1:
            raise InvalidInput(f"robots names {name!r} {count} times", ErrorCode.DUPLICATE_NAME, name)
        if problem := topic_name_problem(name):
            raise InvalidInput(f"robots: {problem}", ErrorCode.INVALID_NAME, name)
    return names
