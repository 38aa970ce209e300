"""Every robot's present path, what it costs, and which paths conflict."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.tables.avoidance import AvoidanceTable


class ConflictGraph:
    def __init__(self, context: SearchContext) -> None:
        self._context = context
        self.avoidance = AvoidanceTable(context)
        self.conflicts: dict[tuple[int, int], None] = {}  # pairs of robots, oldest first
        self.rivals: list[set[int]] = [set() for _ in context.robots]
        self.costs = [0] * len(context.robots)
        self.total_cost = 0
        self._adopted_at = [0] * len(context.robots)

    def paths(self, robots: Iterable[int]) -> list[Path]:
        """The paths of those that have one."""
        return [path for robot in robots if (path := self.avoidance.paths[robot]) is not None]

    def cost(self, robots: Iterable[int]) -> int:
        return sum(map(self.costs.__getitem__, robots))

    def oldest_first(self, robots: Iterable[int]) -> list[int]:
        """A newer path has already made what it could of the older ones, so they have more to gain."""
        return sorted(robots, key=self._adopted_at.__getitem__)

    def adopt(self, robots: Sequence[int], paths: Sequence[Path], *, is_clean: bool = False) -> None:
        """Replace these robots' paths. `is_clean` says that the new ones are known to conflict with none."""
        context, rivals = self._context, self.rivals
        for robot, path in zip(robots, paths):
            for other in rivals[robot]:
                rivals[other].remove(robot)
                del self.conflicts[min(robot, other), max(robot, other)]
            rivals[robot].clear()
            cost = context.cost(path)
            self.total_cost += cost - self.costs[robot]
            self.costs[robot], self._adopted_at[robot] = cost, context.budget.work
            self.avoidance.assign(robot, path)
        for robot, path in () if is_clean else zip(robots, paths):
            for other in self.avoidance.conflicts_with(robot, path):
                self.conflicts[min(robot, other), max(robot, other)] = None
                rivals[robot].add(other)
                rivals[other].add(robot)

    def go_back_to(self, plan: Sequence[Path]) -> None:
        """`plan` has a path for every robot, and no conflict."""
        changed = [robot for robot, path in enumerate(plan) if path is not self.avoidance.paths[robot]]
        self.adopt(changed, [plan[robot] for robot in changed], is_clean=True)

    @contextmanager
    def lifted(self, robots: Sequence[int]) -> Iterator[None]:
        """Keep these robots out of the avoidance table for the time being, to plan them."""
        paths = [self.avoidance.paths[robot] for robot in robots]
        try:
            for robot in robots:
                self.avoidance.assign(robot, None)
            yield
        finally:
            for robot, path in zip(robots, paths):
                self.avoidance.assign(robot, path)
