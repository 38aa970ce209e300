"""Large-neighbourhood search: take a few robots out of the plan, plan them again, keep what is no worse."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate

from coopath_core.search.fleet import Fleet
from coopath_core.search.graph import ORDER_MASK, Path
from coopath_core.search.owners import Owners
from coopath_core.solvers.first_plan import PathPlanner
from coopath_core.solvers.progress import Progress

_MEMORY = 0.98
_LEAST_SHARE = 0.03


class Improvement:
    def __init__(self, fleet: Fleet, progress: Progress, paths: list[Path], planner: PathPlanner) -> None:
        self._fleet, self._progress, self._planner = fleet, progress, planner
        self.paths = paths
        self._delays = [fleet.cost(path) - trip for path, trip in zip(paths, fleet.trips)]
        self.cost = sum(self._delays) + sum(fleet.trips)
        self._owners = Owners(fleet)
        self._owners.replace(enumerate(paths))
        self._queue: list[int] = []
        self._kinds: list[tuple[Callable[[int, int], list[int]], int]] = [
            (self._blockers, 1), (self._blockers, 2), (self._blockers, 4), (self._blockers, 8),
        ]
        self._gains = [1.0] * len(self._kinds)
        self._efforts = [1.0] * len(self._kinds)

    def run(self, work: int) -> None:
        fleet, budget = self._fleet, self._fleet.budget
        until = budget.work + work
        while budget.work < until and not self._progress.is_optimal:
            rates = [gain / effort for gain, effort in zip(self._gains, self._efforts)]
            floor = max(rates) * _LEAST_SHARE + 1e-12
            (kind,) = fleet.dice.choices(range(len(rates)), [rate + floor for rate in rates])
            choose, size = self._kinds[kind]
            before = budget.work
            gain = self._replan(choose(self._delayed_robot(), size))
            self._gains[kind] = self._gains[kind] * _MEMORY + gain
            self._efforts[kind] = self._efforts[kind] * _MEMORY + budget.work - before

    def _delayed_robot(self) -> int:
        if not self._queue:
            self._queue = self._fleet.dice.choices(self._fleet.robots, cum_weights=list(accumulate(self._delays)), k=16)
        return self._queue.pop()

    def _blockers(self, robot: int, size: int) -> list[int]:
        fleet, owners, graph = self._fleet, self._owners, self._fleet.graph
        chosen = {robot: None}
        for _ in range(size):
            if len(chosen) >= size:
                break
            walker = fleet.dice.choice(list(chosen))
            path, distance = self.paths[walker], fleet.distances[walker]
            step = fleet.dice.randrange(len(path)) if fleet.dice.random() < 0.5 else 0
            cell = path[step]
            found = []
            salt = fleet.dice.getrandbits(8)
            for remaining in range(distance[cell] - 1, -1, -1):
                step += 1
                for offset, _, _ in graph.random_orders[salt + step & ORDER_MASK][graph.exits[cell]]:
                    if distance[cell + offset] == remaining:
                        break
                found += owners.blocking_move(cell, cell + offset, step)
                cell += offset
            fleet.budget.work += step
            found = owners.visitors(cell, step)[::-1] + found
            for other in found:
                if len(chosen) < size:
                    chosen[other] = None
        rest = list(chosen)[1:]
        fleet.dice.shuffle(rest)
        return [robot, *rest]

    def _replan(self, robots: list[int]) -> int:
        fleet, planner = self._fleet, self._planner
        planner.checkpoint()
        for robot in robots:
            planner.remove(self.paths[robot])
        spare = sum(self._delays[robot] for robot in robots)
        found = []
        for robot in robots:
            path = planner.find_path(robot, fleet.trips[robot] + spare)
            if path is None:
                planner.roll_back()
                return 0
            planner.add(path)
            found.append(path)
            spare -= fleet.cost(path) - fleet.trips[robot]
        self._owners.replace(zip(robots, found))
        for robot, path in zip(robots, found):
            self.paths[robot] = path
            self._delays[robot] = fleet.cost(path) - fleet.trips[robot]
        self.cost -= spare
        if spare:
            self._progress.offer(self.paths, self.cost)
        return spare
