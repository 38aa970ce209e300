"""Planning by priority: shortest trips first, with repair where a robot finds no way."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Graph, Path
from coopath_core.search.single.planner import path_planner
from coopath_core.search.tables.owners import Owners

_PACKED_SHARE = 0.02  # of the robots, walled in by others at the start
_LEAST_HOLD = 20


class PriorityPlanning:
    """Plans robots one by one. One that finds no way takes the path with the fewest conflicts, and those
    in its way are planned again.

    Short trips go first, so that the longer ones know where robots will be parked. But without
    following, robots that start packed together cannot flee from an earlier path. Then the outermost
    go first, and the others' starts are held for them meanwhile.
    """

    def __init__(self, context: SearchContext, earlier_paths: Sequence[Path | None]) -> None:
        self._context = context
        self.planner = path_planner(context)
        self._owners = Owners(context)
        self._paths: list[Path | None] = [None] * len(context.robots)
        self._displaced_by: dict[int, int] = {}
        self._held: set[int] = set()
        self._hold_steps = 0
        for robot, path in enumerate(earlier_paths):
            context.budget.check_clock()
            if path is not None and not self._owners.blocking_path(path):
                self._place(robot, path)
                self._owners.assign(robot, path)
        order = sorted(
            (robot for robot in context.robots if not self._paths[robot]), key=context.trips.__getitem__
        )
        if not context.following and not any(self._paths):
            start_depth = _depths(context.graph, context.starts)
            if sum(map(bool, start_depth)) >= _PACKED_SHARE * len(order):
                goal_depth = _depths(context.graph, context.goals)
                order.sort(key=lambda robot: (start_depth[robot], -goal_depth[robot]))
                self._held, self._hold_steps = set(context.starts), max(context.trips) + _LEAST_HOLD
                self.planner.toggle_holds(self._held, self._hold_steps)
        self.waiting = deque(order)

    def run(self, repairs: int) -> list[Path] | None:
        """Paths for all, or None if so many more `repairs` are not enough. It may then be called again."""
        while self.waiting:
            robot = self.waiting[0]
            if (start := self._context.starts[robot]) in self._held:
                self._held.remove(start)
                self.planner.toggle_holds([start], self._hold_steps)
            path = self.planner.find_path(robot)
            displaced = []
            if path is None:
                if repairs == 0:
                    return None
                repairs -= 1
                path = self._least_disruptive_path(robot)
                self._owners.replace(enumerate(self._paths))
                displaced = self._owners.blocking_path(path)
            self.waiting.popleft()
            for other in displaced:
                self._place(other, None)
                self._displaced_by[other] = robot
            if self._hold_steps:
                self.waiting.extendleft(displaced)  # while their way out is still open
            else:
                self.waiting.extend(displaced)  # at the front, a few would keep displacing one another
            self._place(robot, path)
        return [path for path in self._paths if path is not None]

    def cost_ratio(self) -> float:
        """What the paths placed so far cost, relative to their robots' distances."""
        placed = [
            (self._context.cost(path), trip) for path, trip in zip(self._paths, self._context.trips) if path
        ]
        return (1 + sum(cost for cost, _ in placed)) / (1 + sum(trip for _, trip in placed))

    def _least_disruptive_path(self, robot: int) -> Path:
        # Displacing the robot that has just displaced this one would go round in circles.
        rival = self._paths[self._displaced_by.get(robot, robot)]
        for untouchable in ([rival] if rival else [], []):
            path = self.planner.least_disruptive_path(robot, untouchable, self._held, self._hold_steps)
            if path is not None:
                return path
        # The search on large maps gave up. Without the holds, a plain walk gets there.
        self.planner.toggle_holds(self._held, self._hold_steps)
        self._held = set()
        path = path_planner(self._context).find_path(robot)
        assert path is not None, "a robot that is alone can reach its goal"
        return path

    def _place(self, robot: int, path: Path | None) -> None:
        old, self._paths[robot] = self._paths[robot], path
        if old is not None:
            self.planner.remove(old)
        if path is not None:
            self.planner.add(path)


def _depths(graph: Graph, cells: Sequence[int]) -> list[int]:
    """For each of `cells`, how many of the others lie between it and the nearest cell outside them."""
    inside = set(cells)
    rim = [cell for cell in cells if not inside.issuperset(graph.neighbours(cell))]
    depth = dict.fromkeys(rim, 0)
    for cell in rim:
        for neighbour in graph.neighbours(cell):
            if neighbour in inside and neighbour not in depth:
                depth[neighbour] = depth[cell] + 1
                rim.append(neighbour)
    return [depth.get(cell, 0) for cell in cells]
