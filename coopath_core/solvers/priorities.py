"""Planning by priority: shortest trips first, with repair where a robot finds no way."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence

from coopath_core.search.bit_search import BitPlanner, fewest_conflicts_path
from coopath_core.search.fleet import Fleet
from coopath_core.search.graph import Path
from coopath_core.search.owners import Owners
from coopath_core.search.reservations import Reservations
from coopath_core.search.timeline import TimelinePlanner

PathPlanner = BitPlanner | TimelinePlanner

# Beyond this many cells, touching the whole map at every step costs more than it saves.
LARGEST_BIT_PARALLEL_MAP = 16_000


def path_planner(fleet: Fleet, paths: Iterable[Path] = ()) -> PathPlanner:
    kind = BitPlanner if fleet.graph.size <= LARGEST_BIT_PARALLEL_MAP else TimelinePlanner
    return kind(fleet, paths)


class PriorityPlanning:
    """Plans robots one by one. One that finds no way takes the path with the fewest conflicts, and those
    in its way are planned again. `run` may be interrupted by the budget and called again.
    """

    def __init__(self, fleet: Fleet, earlier_paths: Sequence[Path | None]) -> None:
        self._fleet = fleet
        self.planner = path_planner(fleet)
        self._owners = Owners(fleet)
        self._paths: list[Path | None] = [None] * len(fleet.robots)
        self._displaced_by: dict[int, int] = {}
        for robot, path in enumerate(earlier_paths):
            fleet.budget.check_clock()
            if path is not None and not self._owners.blocking_path(path):
                self._place(robot, path)
                self._owners.assign(robot, path)
        # Short trips end early, so the longer ones know where robots will be parked.
        unplanned = [robot for robot in fleet.robots if self._paths[robot] is None]
        self.waiting = deque(sorted(unplanned, key=fleet.trips.__getitem__))

    def run(self, repairs: int) -> list[Path] | None:
        """Paths for all, or None if so many more `repairs` are not enough."""
        while self.waiting:
            robot = self.waiting[0]
            path = self.planner.find_path(robot)
            displaced = []
            if path is None:
                if repairs == 0:
                    return None
                path = self._least_disruptive_path(robot)
                self._owners.replace(enumerate(self._paths))
                displaced = self._owners.blocking_path(path)
                repairs -= 1
            self.waiting.popleft()
            for other in displaced:
                self._place(other, None)
                self._displaced_by[other] = robot
            # At the back of the queue: at the front, a few robots would keep displacing one another.
            self.waiting.extend(displaced)
            self._place(robot, path)
        return [path for path in self._paths if path is not None]

    def cost_ratio(self) -> float:
        """What the paths placed so far cost, relative to their robots' distances."""
        placed = [
            (self._fleet.cost(path), trip) for path, trip in zip(self._paths, self._fleet.trips) if path
        ]
        return (1 + sum(cost for cost, _ in placed)) / (1 + sum(trip for _, trip in placed))

    def _least_disruptive_path(self, robot: int) -> Path:
        fleet = self._fleet
        # Displacing the robot that has just displaced this one would go round in circles.
        rival = self._paths[self._displaced_by.get(robot, robot)]
        for untouchable in ([rival] if rival else [], []):
            if isinstance(self.planner, BitPlanner):
                path = fewest_conflicts_path(fleet, robot, self.planner, Reservations(fleet, untouchable))
            else:
                path = TimelinePlanner(fleet, untouchable).find_path(robot)
            if path is not None:
                return path
        raise AssertionError("a robot that is alone can reach its goal")

    def _place(self, robot: int, path: Path | None) -> None:
        old, self._paths[robot] = self._paths[robot], path
        if old is not None:
            self.planner.remove(old)
        if path is not None:
            self.planner.add(path)
