"""Judges paths against the rules. It shares no logic with the solvers, so that their faults show."""

from __future__ import annotations

from array import array
from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopath_core.problem.grid import Edge
from coopath_core.problem.instance import Instance

_Integers = NDArray[Any]
Paths = Sequence[Sequence[Sequence[int]]] | _Integers


def find_violation(instance: Instance, paths: Paths) -> str | None:
    """The first way in which `paths` fail to solve `instance`, in words, or None if they do solve it.

    An integer array [robot, step, 2] is judged as it stands, which is quicker than lists.
    """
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
        culprit = next(
            name for robot, name in enumerate(names) if _as_array(paths[robot : robot + 1]) is None
        )
        return f"robot {culprit}'s path holds something that is not a pair of integers"
    return next(_violations(instance, cells), None)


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
    if isinstance(paths, np.ndarray) and paths.dtype.kind in "iu":
        return paths if paths.shape[2:] == (2,) else None
    try:
        flat = list(chain.from_iterable(paths))
        if set(map(len, flat)) != {2} or isinstance(flat[0][0], bool):
            return None
        # Unlike NumPy, `array` refuses whatever is not an integer, and has no need to look at all first.
        numbers = array("q", list(chain.from_iterable(flat)))
    except (TypeError, LookupError, OverflowError):
        return None
    return np.frombuffer(numbers, dtype=np.int64).reshape(len(paths), -1, 2)


def _violations(instance: Instance, cells: _Integers) -> Iterator[str]:
    """Each test relies on the earlier ones having passed, so only the first result may be drawn."""
    grid = instance.grid
    for end, step, wanted in (("start", 0, instance.starts), ("goal", cells.shape[1] - 1, instance.goals)):
        for robot in np.flatnonzero((cells[:, step] != np.array(wanted)).any(axis=1)).tolist():
            yield _fault(instance, cells, robot, step, f"is not on its {end}")
    x, y = cells[..., 0], cells[..., 1]
    if cells.min() < 0 or x.max() >= grid.width or y.max() >= grid.height:
        robot, step = np.argwhere((x < 0) | (y < 0) | (x >= grid.width) | (y >= grid.height))[0]
        yield _fault(instance, cells, robot, step, "is off the grid")
    walks = _Walks(instance, cells)
    for wrong, what in walks.bad_steps():
        if wrong.any():
            robot, step = np.argwhere(wrong)[0]
            yield _fault(instance, cells, robot, step, what)
    names = instance.names
    for marks, what in walks.marks():
        ordered = np.sort(marks, axis=1)
        if (repeated := ordered[:, 1:] == ordered[:, :-1]).any():
            step, rank = np.argwhere(repeated)[0]
            first, second = np.flatnonzero(marks[step] == ordered[step, rank])[:2] % len(names)
            where = tuple(cells[first, step].tolist())
            yield f"robots {names[first]} and {names[second]} {what} at step {step}, cell {where}"


def _fault(instance: Instance, cells: _Integers, robot: int, step: int, what: str) -> str:
    return f"robot {instance.names[robot]} {what} at step {step}, cell {tuple(cells[robot, step].tolist())}"


class _Walks:
    """Paths on the grid as places, y * row + x. Rows are so wide that the difference of two places
    identifies the move, and their sum its midpoint.
    """

    def __init__(self, instance: Instance, cells: _Integers) -> None:
        self._grid = grid = instance.grid
        self._rules = instance.rules
        self._row = row = 2 * grid.width + 2
        self._free = np.pad(grid.free, ((0, 0), (0, row - grid.width))).ravel()
        kind = np.int32 if 2 * self._free.size + len(grid.links) < 2**31 else np.int64
        self._places: _Integers = cells[..., 1].astype(kind) * row + cells[..., 0].astype(kind)
        self._link = self._edge_taken(grid.links, both_ways=True)

    def bad_steps(self) -> Iterator[tuple[NDArray[np.bool_], str]]:
        """Where each rule for one robot is broken, by [robot, step]."""
        grid, rules, row, free = self._grid, self._rules, self._row, self._free
        yield ~free.take(self._places), "is in an obstacle"
        before, after = self._places[:, :-1], self._places[:, 1:]
        ordinary, length = self._link == 0, np.abs(after - before)
        diagonal = ordinary & ((length == row - 1) | (length == row + 1))
        allowed = ~ordinary | (length <= 1) | (length == row)
        yield (
            ~(allowed | diagonal if rules.connectivity == 8 else allowed),
            "jumps to a cell that is not adjacent",
        )
        if not rules.corner_cutting and diagonal.any():
            source, target = before[diagonal], after[diagonal]
            across = target % row - source % row
            cuts = diagonal.copy()
            cuts[diagonal] = ~(free[source + across] & free[target - across])
            yield cuts, "cuts a corner"
        yield ordinary & (self._edge_taken(grid.closed_edges, both_ways=True) > 0), "crosses a closed edge"
        wrong_ways = [(to, origin) for origin, to in grid.one_way]
        yield self._edge_taken(wrong_ways, both_ways=False) > 0, "drives against a one-way edge"

    def marks(self) -> Iterator[tuple[_Integers, str]]:
        """For each rule between robots, numbers by [step, robot] that are equal where two break it."""
        places = np.ascontiguousarray(self._places.T)
        yield places, "share a cell"
        before, after = places[:-1], places[1:]
        midpoints = before + after
        if self._grid.links:
            midpoints = np.where(self._link.T, -self._link.T, midpoints)
        yield midpoints, "swap cells or cross"
        if not self._rules.following:
            unique_filler = -1 - np.arange(places.shape[1], dtype=places.dtype)
            entered = np.where(after != before, after, unique_filler)
            yield np.concatenate([before, entered], axis=1), "follow one another into a cell"

    def _edge_taken(self, edges: Collection[Edge], *, both_ways: bool) -> _Integers:
        """For each move, the number of its edge among `edges`, from 1 up, or else 0."""
        places, area = self._places, self._free.size
        numbers = np.zeros_like(places[:, 1:])
        if edges:
            ends = np.fromiter(chain.from_iterable(chain.from_iterable(edges)), np.int64).reshape(-1, 2, 2)
            first, second = (ends[..., 1] * self._row + ends[..., 0]).T
            is_end = np.zeros(area, dtype=bool)
            is_end[first] = is_end[second] = True
            on_end = is_end.take(places)
            suspects = on_end[:, :-1] & on_end[:, 1:] & (places[:, :-1] != places[:, 1:])
            source, target = (
                places[:, :-1][suspects].astype(np.int64),
                places[:, 1:][suspects].astype(np.int64),
            )
            if both_ways:
                first, second = np.minimum(first, second), np.maximum(first, second)
                source, target = np.minimum(source, target), np.maximum(source, target)
            keys, taken = np.sort(first * area + second), source * area + target
            rank = np.searchsorted(keys, taken).clip(max=len(keys) - 1)
            numbers[suspects] = np.where(keys[rank] == taken, rank + 1, 0)
        return numbers
