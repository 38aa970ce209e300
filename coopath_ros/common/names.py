"""Robots' names, which begin their topics."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor.limits import check_fleet_size

_TOPIC_NAME = re.compile(r"/?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*")
# DDS allows 255 characters, of which the namespace and the topic's last part need some.
_LONGEST_TOPIC_NAME = 128


def topic_name_problem(robot: str) -> str | None:
    """Why the robot cannot have topics under its name, if it cannot."""
    if len(robot) <= _LONGEST_TOPIC_NAME and _TOPIC_NAME.fullmatch(robot) and "__" not in robot:
        return None
    return (
        f"{robot!r} cannot be a ROS topic name, which has at most {_LONGEST_TOPIC_NAME} ASCII letters, "
        "digits and single underscores and does not begin with a digit"
    )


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
