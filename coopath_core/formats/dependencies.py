"""The dependencies and rotations of a saved plan."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from coopath_core.formats.entries import Entry, shown
from coopath_core.trajectory.dependencies import Dependencies, Rotation

_KEYS = ("robot", "step", "after_robot", "after_step")
_MOST_STEPS = 2**31 - 1


def read_dependencies(entries: Entry, rotations: Entry | None, names: Sequence[str]) -> Dependencies:
    """Robots become indices into `names`. Raises InvalidInput, naming the file and the entry."""
    index = {name: number for number, name in enumerate(names)}
    rows = [_row(entry, index) for entry in entries.items("entry")]
    robot, step, after_robot, after_step = np.array(sorted(rows), np.int32).reshape(-1, 4).T
    rings = [_rotation(entry, index) for entry in rotations.items("rotation")] if rotations else []
    return Dependencies(robot, step, after_robot, after_step, tuple(rings))


def _row(entry: Entry, index: Mapping[str, int]) -> tuple[int, int, int, int]:
    if entry.is_mapping and len(entry.value) == len(_KEYS):
        # Entries as Coopath writes them are read at once. Any other goes the slow way, which says where.
        with suppress(KeyError, TypeError):
            robot, step, after_robot, after_step = map(dict(entry.value).__getitem__, _KEYS)
            if all(type(each) is int and 0 <= each <= _MOST_STEPS for each in (step, after_step)):
                return index[robot], step, index[after_robot], after_step
    keys = entry.fields(_KEYS, ignore_others=True)
    return (
        _robot(keys["robot"], index),
        _step(keys["step"]),
        _robot(keys["after_robot"], index),
        _step(keys["after_step"]),
    )


def _rotation(entry: Entry, index: Mapping[str, int]) -> Rotation:
    keys = entry.fields(("step", "robots"), ignore_others=True)
    return Rotation(_step(keys["step"]), tuple(_robot(robot, index) for robot in keys["robots"].items()))


def _robot(entry: Entry, index: Mapping[str, int]) -> int:
    if entry.text() not in index:
        raise entry.error(f"the plan has no robot called {shown(entry.value)}")
    return index[entry.text()]


def _step(entry: Entry) -> int:
    if not 0 <= entry.whole_number() <= _MOST_STEPS:
        raise entry.error(f"expected the number of a pose, but found {shown(entry.value)}")
    return entry.whole_number()
