"""Planning by priority, with repair where a robot finds no way."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Graph, Path
from coopath_core.search.single.planner import path_planner
from coopath_core.search.tables.owners import Owners

_CROWDED_SHARE, _DENSE_SHARE = 0.08, 0.11  # of the cells, taken by robots
_BUSY_VISITS = 4  # to the average cell
_PACKED_SHARE = 0.25  # of the robots, walled in by others at the start
_LEAST_HOLD = 20
_SHORT_HOLD = 3
_MOST_WALLS_SHARE = 0.3  # with more, as in one-lane aisles, no order keeps the passages open
_MEMORY = 0.97


class PriorityPlanning:
    """Plans robots one by one. One that finds no way takes the path with the fewest conflicts, and those
    in its way are planned again. `paths` never conflict; the robots without one are `waiting`.

    Short trips go first, so that the longer ones know where robots will be parked. In a crowd those would
    wall the others off, so the order is partly random, and wholly in a dense one. Without following, a robot
    cannot flee from an earlier path, so in a crowd its start is held for it. Robots that start packed
    together leave from the outside in.
    """

    def __init__(self, context: SearchContext, paths: Sequence[Path | None] = ()) -> None:
        self._context = context
        self.paths: list[Path | None] = list(paths) or [None] * len(context.robots)
        self.planner = path_planner(context, [path for path in paths if path])
        self.recent_repairs = 0.0  # among the last thirty turns or so
        self._recent_work = 0.0
        self._owners = Owners(context)
        self._displaced_by: dict[int, int] = {}
        order = sorted(
            (robot for robot in context.robots if not self.paths[robot]), key=context.trips.__getitem__
        )
        cells = context.graph.cells.bit_count()
        self.is_crowded = len(context.robots) > _CROWDED_SHARE * cells
        if self.is_crowded:
            weight = context.trips if len(context.robots) < _DENSE_SHARE * cells else [1] * len(self.paths)
            order.sort(key=lambda robot: context.rng.random() * weight[robot])
        if sum(context.trips) > _BUSY_VISITS * cells:
            order = _walls_last(context, order)
        self._hold_steps, self.is_packed = 0, False
        if not context.following and not any(paths):
            start_depth = depths(context.graph, context.starts)
            self.is_packed = sum(map(bool, start_depth)) >= _PACKED_SHARE * len(order)
            if self.is_packed:
                goal_depth = depths(context.graph, context.goals)
                order.sort(key=lambda robot: (start_depth[robot], -goal_depth[robot], context.trips[robot]))
            self._hold_steps = (
                max(context.trips) + _LEAST_HOLD if self.is_packed else _SHORT_HOLD * self.is_crowded
            )
        self._held = set(context.starts if self._hold_steps else ())
        self.planner.toggle_holds(self._held, self._hold_steps)
        self.waiting = deque(order)

    def plan(self) -> list[Path]:
        """The paths, once nobody is waiting."""
        return [path for path in self.paths if path is not None]

    def work_to_go(self) -> float:
        """If turns stayed as dear as they have lately been, and each placed a robot."""
        return len(self.waiting) * self._recent_work * (1 - _MEMORY)

    def take_turn(self) -> None:
        """Give the next robot a path."""
        robot, work_before = self.waiting[0], self._context.budget.work
        if (start := self._context.starts[robot]) in self._held:
            self._held.remove(start)
            self.planner.toggle_holds([start], self._hold_steps)
        self.recent_repairs *= _MEMORY
        displaced = []
        if (path := self.planner.find_path_quickly(robot)) is None:
            self.recent_repairs += 1
            path = self._least_disruptive_path(robot)
            self._owners.replace(enumerate(self.paths))
            displaced = self._owners.blocking_path(path)
        self.waiting.popleft()
        for other in displaced:
            self._place(other, None)
            self._displaced_by[other] = robot
        if self.is_packed:
            self.waiting.extendleft(displaced)  # while their way out is still open
        else:
            self.waiting.extend(displaced)  # at the front, a few would keep displacing one another
        self._place(robot, path)
        self._recent_work = self._recent_work * _MEMORY + self._context.budget.work - work_before

    def reroute(self, robot: int, step: int) -> None:
        """Give a robot a turn to find a path that is elsewhere at `step` than its present one."""
        if (path := self.paths[robot]) is not None and step < len(path):
            self._place(robot, None)
            self.waiting.appendleft(robot)
            self._toggle_hold_at(path[step], step)
            self.take_turn()
            self._toggle_hold_at(path[step], step)

    def _toggle_hold_at(self, cell: int, step: int) -> None:
        self.planner.toggle_holds([cell], step + 1)
        self.planner.toggle_holds([cell], step)

    def _least_disruptive_path(self, robot: int) -> Path:
        # Displacing the robot that has just displaced this one would go round in circles.
        rival = self.paths[self._displaced_by.get(robot, robot)]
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
        old, self.paths[robot] = self.paths[robot], path
        if old is not None:
            self.planner.remove(old)
        if path is not None:
            self.planner.add(path)


def compatible(context: SearchContext, paths: Sequence[Path | None]) -> list[Path | None]:
    """The paths, without those that conflict with an earlier one."""
    owners = Owners(context)
    kept: list[Path | None] = []
    for robot, path in enumerate(paths):
        context.budget.check_clock()
        kept.append(None if path is None or owners.blocking_path(path) else path)
        owners.assign(robot, kept[-1])
    return kept


def _walls_last(context: SearchContext, order: list[int]) -> list[int]:
    """`order`, but a robot that would close a passage by parking goes after those that might need it."""
    neighbours = context.graph.neighbours
    parked: set[int] = set()
    early, late = [], []
    for robot in order:
        goal = context.goals[robot]
        sides = {
            cell: {cell, *neighbours(cell)} - parked - {goal}
            for cell in neighbours(goal)
            if cell not in parked
        }
        joined = sides.popitem()[1] if sides else set()
        while touching := [cell for cell, near in sides.items() if not near.isdisjoint(joined)]:
            joined.update(*map(sides.pop, touching))
        if sides:
            late.append(robot)
        else:
            early.append(robot)
            parked.add(goal)
    context.budget.work += 10 * len(order)
    return early + late if len(late) <= _MOST_WALLS_SHARE * len(order) else order


def depths(graph: Graph, cells: Sequence[int]) -> list[int]:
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
