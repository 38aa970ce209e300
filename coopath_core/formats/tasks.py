"""Task files: `robots: [{name: r1, start: [x, y], goal: [x, y, yaw]}, ...]`, in metres and radians."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import yaml

from coopath_core.floor.limits import MAX_ROBOTS
from coopath_core.floor.tasks import OWN_FIELDS, Pose, RobotTask, name_faults, own_field_problem
from coopath_core.formats.entries import FORMAT, Entry
from coopath_core.formats.files import FilePath, atomic_output
from coopath_core.formats.syntax import read_yaml
from coopath_core.problem.errors import ErrorCode


def read_tasks(path: FilePath) -> list[RobotTask]:
    """Raises InvalidInput, naming the file, the line and the robot."""
    keys = read_yaml(path).fields(("robots",), ("format",))
    if "format" in keys:
        keys["format"].check_format()
    return [
        RobotTask(
            name,
            _pose(robot["start"]),
            None if "goal" not in robot or robot["goal"].is_empty else _pose(robot["goal"]),
            **{field: _own_value(field, robot[field]) for field in OWN_FIELDS if field in robot},
        )
        for name, robot in named_robots(keys["robots"], ("start",), ("goal", *OWN_FIELDS))
    ]


def write_tasks(path: FilePath, tasks: Sequence[RobotTask]) -> None:
    """Write a file from which `read_tasks` gives the same tasks."""
    robots = [
        {"name": task.name}
        | {
            end: [float(value) for value in pose if value is not None]
            for end, pose in (("start", task.start), ("goal", task.goal))
            if pose is not None
        }
        | {field: float(getattr(task, field)) for field in OWN_FIELDS if getattr(task, field)}
        for task in tasks
    ]
    with atomic_output(path) as file:
        document = {"format": FORMAT, "robots": robots}
        yaml.safe_dump(
            document, file, encoding="utf-8", allow_unicode=True, sort_keys=False, default_flow_style=None
        )


def named_robots(
    robots: Entry, required: Sequence[str], optional: Sequence[str] = (), *, ignore_others: bool = False
) -> Iterator[tuple[str, dict[str, Entry]]]:
    """Each robot of a list with its other fields, whose errors then name it."""
    if robots.is_empty:
        return
    if isinstance(robots.value, list) and len(robots.value) > MAX_ROBOTS:
        raise robots.error(
            f"there are {len(robots.value):,}; the limit is {MAX_ROBOTS:,}", ErrorCode.TOO_LARGE
        )
    seen: dict[str, int] = {}
    for number, robot in enumerate(robots.items(), 1):
        robot.label = f"robot number {number}"
        entry = robot.fields(("name", *required), optional, ignore_others=ignore_others)["name"]
        name = robot.robot = entry.robot = entry.text()
        if name_faults([name]):
            raise entry.error("is empty or too long", ErrorCode.INVALID_NAME)
        if seen.setdefault(name, number) != number:
            raise entry.error(f"robot number {seen[name]} is called {name!r} too", ErrorCode.DUPLICATE_NAME)
        robot.label = f"robot {name!r}"
        yield name, robot.fields(("name", *required), optional, ignore_others=ignore_others)


def _own_value(field: str, entry: Entry) -> float:
    value = 0.0 if entry.is_empty else entry.number()
    if problem := own_field_problem(field, value):
        raise entry.error(problem, ErrorCode.INVALID_VALUE)
    return value


def _pose(entry: Entry) -> Pose:
    if not entry.is_mapping:
        return Pose(*entry.numbers((2, 3), "[x, y] or [x, y, yaw]"))
    keys = entry.fields(("x", "y"), ("yaw",))
    return Pose(keys["x"].number(), keys["y"].number(), keys["yaw"].number() if "yaw" in keys else None)
