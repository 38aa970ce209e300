"""Plans as JSON: what `coopath plan --json` prints and `coopath check` reads."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from coopath_core.formats.entries import FORMAT, Entry
from coopath_core.formats.files import FilePath
from coopath_core.formats.syntax import read_json
from coopath_core.formats.tasks import named_robots
from coopath_core.geometry.arrays import Floats
from coopath_core.problem.errors import Fault
from coopath_core.trajectory.dependencies import Dependencies

_OPTIONAL = (
    *("format", "status", "reason", "cost", "lower_bound", "step_duration", "planning_time"),
    *("notes", "faults", "settings", "dependencies", "rotations"),
)


@dataclass(frozen=True, eq=False)
class SavedPlan:
    """`paths[name]` has a row for each step: x and y, and on a metric map yaw."""

    paths: dict[str, Floats]
    status: str | None
    cost: int | None
    step_duration: float | None
    settings: Entry | None
    dependencies: Entry | None = None
    rotations: Entry | None = None


def plan_json(
    *,
    status: str,
    reason: str,
    faults: Iterable[Fault] = (),
    notes: Iterable[str] = (),
    cost: int | None = None,
    lower_bound: int | None = None,
    step_duration: float | None = None,
    planning_time: float | None = None,
    settings: Mapping[str, object] | None = None,
    names: Sequence[str] = (),
    paths: Iterable[Any] = (),
    figures: Mapping[str, Floats] | None = None,
    dependencies: Dependencies | None = None,
) -> str:
    """One line for each key and each robot. It is ASCII, so it survives any terminal and code page.

    `figures` holds a number for each robot under each of its keys; NaN becomes null.
    """
    robots: list[dict[str, Any]] = [{"name": name} for name in names]
    for key, column in (figures or {}).items():
        for robot, value in zip(robots, column.tolist()):
            robot[key] = value if math.isfinite(value) else None
    waits = dependencies or Dependencies()
    columns = (waits.robot, waits.step, waits.after_robot, waits.after_step)
    document: dict[str, Any] = {
        "format": FORMAT,
        "status": status,
        "reason": reason,
        "cost": cost,
        "lower_bound": lower_bound,
        "step_duration": step_duration,
        "planning_time": planning_time,
        "notes": list(notes),
        "faults": [
            {"code": fault.code.name, "robot": fault.robot, "message": fault.message} for fault in faults
        ],
        "settings": settings,
        "robots": [robot | {"path": path} for robot, path in zip(robots, paths)],
        "dependencies": [
            {"robot": names[robot], "step": step, "after_robot": names[other], "after_step": other_step}
            for robot, step, other, other_step in zip(*(column.tolist() for column in columns))
        ],
        "rotations": [
            {"step": rotation.step, "robots": [names[robot] for robot in rotation.robots]}
            for rotation in waits.rotations
        ],
    }
    lines = []
    for key, value in document.items():
        by_line = key == "robots" and value
        text = "[\n    " + ",\n    ".join(map(json.dumps, value)) + "\n  ]" if by_line else json.dumps(value)
        lines.append(f'  "{key}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_plan(path: FilePath) -> SavedPlan:
    """Other tools may add keys of their own. Raises InvalidInput, naming the file and the robot."""
    keys = read_json(path).fields(("robots",), _OPTIONAL, ignore_others=True)
    stated = {key: entry for key, entry in keys.items() if not entry.is_empty}
    if "format" in stated:
        stated["format"].check_format()
    return SavedPlan(
        paths={
            name: _path(robot["path"])
            for name, robot in named_robots(keys["robots"], ("path",), ignore_others=True)
        },
        status=stated["status"].text().strip().lower() if "status" in stated else None,
        cost=stated["cost"].whole_number() if "cost" in stated else None,
        step_duration=stated["step_duration"].number() if "step_duration" in stated else None,
        settings=stated.get("settings"),
        dependencies=stated.get("dependencies"),
        rotations=stated.get("rotations"),
    )


def _path(entry: Entry) -> Floats:
    rows = entry.value
    if type(rows) is list and all(type(row) is list for row in rows):
        # Plain numbers, the usual case, are read at once. Anything else goes the slow way, which says where.
        with suppress(ValueError, OverflowError):
            if {type(value) for row in rows for value in row} <= {int, float}:
                array = np.array(rows, dtype=float)
                if array.ndim == 2 and array.shape[1] in (2, 3) and np.isfinite(array).all():
                    return array
    poses = entry.items("pose")
    if not poses:
        raise entry.error("has no poses")
    width = len(poses[0].numbers((2, 3), "[x, y] or [x, y, yaw]"))
    return np.array([pose.numbers((width,), f"{width} numbers like the first pose") for pose in poses])
