"""Who is where and when, in a set of paths that do not conflict."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import count
from operator import add

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path


def space_time_keys(path: Path, size: int) -> Iterator[int]:
    """`step * size + cell` for each step of the path."""
    return map(add, path, count(0, size))


class Owners:
    """Answers "who is in the way?", which reservations cannot."""

    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self._size = context.graph.size
        self._paths: list[Path | None] = [None] * len(context.robots)
        self.moving: dict[int, int] = {}  # by space-time key
        self.parked: dict[int, tuple[int, int]] = {}  # by cell: first step and robot
        self.horizon = 0

    def assign(self, robot: int, path: Path | None) -> None:
        old = self._paths[robot]
        if old is not None:
            for key in space_time_keys(old, self._size):
                del self.moving[key]
            del self.parked[old[-1]]
        self._paths[robot] = path
        if path is not None:
            self.moving.update(dict.fromkeys(space_time_keys(path, self._size), robot))
            self.parked[path[-1]] = (len(path) - 1, robot)
            self.horizon = max(self.horizon, len(path))
            self._context.budget.work += len(path) // 4

    def replace(self, paths: Iterable[tuple[int, Path | None]]) -> None:
        """Change several paths at once; a new one may overlap another's old one."""
        changed = [(robot, path) for robot, path in paths if path is not self._paths[robot]]
        for robot, _ in changed:
            self.assign(robot, None)
        for robot, path in changed:
            self.assign(robot, path)
            self._context.budget.check_clock()

    def at(self, cell: int, step: int) -> int | None:
        robot = self.moving.get(step * self._size + cell)
        if robot is None and cell in self.parked and self.parked[cell][0] <= step:
            return self.parked[cell][1]
        return robot

    def blocking_move(self, source: int, target: int, step: int) -> list[int]:
        """The robots in the way of a move or wait that ends at `step`."""
        at, graph = self.at, self._context.graph
        found = [at(target, step)]
        if source != target:
            if not self._context.following:
                found += [at(target, step - 1), at(source, step)]
            elif (oncoming := at(source, step)) is not None and at(target, step - 1) == oncoming:
                found.append(oncoming)
            if graph.diagonal:
                crossing = graph.crossing_moves(source, target)
                found += [at(a, step) for a, b in crossing if at(a, step) == at(b, step - 1)]
        return [robot for robot in found if robot is not None]

    def visitors(self, cell: int, first_step: int) -> list[int]:
        """The robots that drive over `cell` from `first_step` on, in order of time."""
        size = self._size
        keys = range(first_step * size + cell, self.horizon * size, size)
        return [robot for robot in map(self.moving.get, keys) if robot is not None]

    def blocking_path(self, path: Path) -> list[int]:
        """The robots that conflict with a path, its stay on the goal included."""
        found = []
        for step in range(1, len(path)):
            found += self.blocking_move(path[step - 1], path[step], step)
        self._context.budget.work += len(path)
        return list(dict.fromkeys(found + self.visitors(path[-1], len(path))))
