"""Judges paths against the rules. It shares no logic with the solvers, so that their faults show."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from coopath_core.problem.instance import Instance

Paths = Sequence[Sequence[Sequence[int]]]
_Integers = NDArray[np.int64]


def find_violation(instance: Instance, paths: Paths) -> str | None:
    """The first way in which `paths` fail to solve `instance`, in words, or None if they do solve it."""
    names = instance.names
    if len(paths) != len(names):
        return f"there are {len(paths)} paths for {len(names)} robots"
    if not names:
        return None
    for name, path in zip(names, paths):
        if len(path) == 0:
            return f"robot {name} has an empty path"
        if len(path) != len(paths[0]):
            return f"robot {name}'s path has {len(path)} cells but robot {names[0]}'s has {len(paths[0])}"
    cells = _as_array(paths)
    if cells is None:
        culprit = next(name for name, path in zip(names, paths) if _as_array([path]) is None)
        return f"robot {culprit}'s path holds something that is not a pair of integers"
    return next(chain(_bad_routes(instance, cells), _collisions(instance, cells)), None)


def plan_cost(instance: Instance, paths: Paths) -> int:
    """The cost of valid paths under the instance's objective."""
    cells = _as_array(paths) if len(paths) else None
    if cells is None:
        return 0
    on_goal = (cells == np.array(instance.goals)[:, None]).all(axis=2)
    charged = ~(on_goal[:, :-1] & on_goal[:, 1:])
    if instance.rules.objective == "sum_of_costs":
        charged = np.logical_or.accumulate(charged[:, ::-1], axis=1)
    return int(charged.sum())


def _as_array(paths: Paths) -> _Integers | None:
    try:
        flat = list(chain.from_iterable(paths))
        if set(map(len, flat)) != {2}:
            return None
        numbers = np.array(list(chain.from_iterable(flat)))
    except (TypeError, ValueError):
        return None
    if numbers.dtype.kind not in "iu" or numbers.ndim != 1:
        return None
    return numbers.astype(np.int64).reshape(len(paths), -1, 2)


def _bad_routes(instance: Instance, cells: _Integers) -> Iterator[str]:
    """Each test relies on the earlier ones having passed, so only the first result may be drawn."""
    grid, rules = instance.grid, instance.rules
    x, y = cells[..., 0], cells[..., 1]

    def report(wrong: NDArray[np.bool_], what: str) -> Iterator[str]:
        for robot, step in np.argwhere(wrong)[:1]:
            where = tuple(cells[robot, step].tolist())
            yield f"robot {instance.names[robot]} {what} at step {step}, cell {where}"

    for end, column, wanted in (("start", 0, instance.starts), ("goal", -1, instance.goals)):
        astray = np.zeros(x.shape, dtype=bool)
        astray[:, column] = (cells[:, column] != np.array(wanted)).any(axis=1)
        yield from report(astray, f"is not on its {end}")
    yield from report((x < 0) | (y < 0) | (x >= grid.width) | (y >= grid.height), "is off the grid")
    yield from report(~grid.free[y, x], "is in an obstacle")
    across, along = np.abs(np.diff(x)), np.abs(np.diff(y))
    length = across + along if rules.connectivity == 4 else np.maximum(across, along)
    yield from report(length > 1, "jumps to a cell that is not adjacent")
    if not rules.corner_cutting:
        beside = grid.free[y[:, :-1], x[:, 1:]] & grid.free[y[:, 1:], x[:, :-1]]
        yield from report(~beside, "cuts a corner")
    if grid.closed_edges:
        area = grid.width * grid.height
        ends = np.array(list(grid.closed_edges), dtype=np.int64) @ np.array([1, grid.width])
        closed = np.concatenate([ends[:, 0] * area + ends[:, 1], ends[:, 1] * area + ends[:, 0]])
        index = y * grid.width + x
        taken = index[:, :-1] * area + index[:, 1:]
        yield from report(np.isin(taken, closed), "crosses a closed edge")


def _collisions(instance: Instance, cells: _Integers) -> Iterator[str]:
    names = instance.names
    # Rows are wide enough that the sum of two places identifies their midpoint.
    place = cells[..., 1] * (2 * instance.grid.width) + cells[..., 0]
    before, after = place[:, :-1], place[:, 1:]
    tests = [(place, "share a cell"), (before + after, "swap cells or cross")]
    if not instance.rules.following:
        unique_filler = -1 - np.arange(len(names))[:, None]
        entered = np.where(after != before, after, unique_filler)
        tests.append((np.concatenate([before, entered]), "follow one another into a cell"))
    for marks, what in tests:
        ordered = np.sort(marks, axis=0)
        for step, rank in np.argwhere((ordered[1:] == ordered[:-1]).T)[:1]:
            first, second = np.flatnonzero(marks[:, step] == ordered[rank, step])[:2] % len(names)
            where = tuple(cells[first, step].tolist())
            yield f"robots {names[first]} and {names[second]} {what} at step {step}, cell {where}"
