"""The default solver: a first plan quickly, then improvement and proof side by side until the deadline."""

from __future__ import annotations

from collections.abc import Sequence

from coopath_core.search.budget import OutOfMemory
from coopath_core.search.configurations import ConfigurationSearch
from coopath_core.search.fleet import Fleet
from coopath_core.search.graph import Path
from coopath_core.solvers.first_plan import PathPlanner, PriorityPlanning, path_planner
from coopath_core.solvers.improvement import Improvement
from coopath_core.solvers.independence import IndependenceDetection, Oversize
from coopath_core.solvers.options import SearchOptions
from coopath_core.solvers.progress import Progress, Unsolvable

_ROUND_WORK = 10_000


def anytime(
    fleet: Fleet, progress: Progress, options: SearchOptions, earlier_paths: Sequence[Path | None]
) -> None:
    prover = _Prover(fleet, progress, options)
    paths, planner = _first_plan(fleet, progress, prover, earlier_paths)
    progress.offer(paths)
    if progress.is_optimal:
        return
    improvement = Improvement(fleet, progress, paths, planner or path_planner(fleet, paths))
    credit = 0.0
    while not progress.is_optimal:
        before = improvement.cost
        improvement.run(_ROUND_WORK)
        credit += _ROUND_WORK * (0.02 if improvement.cost < before else 0.5)
        if credit >= prover.turn_work and not progress.is_optimal:
            credit -= prover.turn_work
            prover.take_turn(improvement.paths)


def _first_plan(
    fleet: Fleet, progress: Progress, prover: _Prover, earlier_paths: Sequence[Path | None]
) -> tuple[list[Path], PathPlanner | None]:
    priorities = PriorityPlanning(fleet, earlier_paths)
    configurations = ConfigurationSearch(fleet, fleet.robots)
    most_repairs = 4 + len(fleet.robots) // 8
    work = 2000 + 4 * len(fleet.robots) * max(fleet.trips) * 2
    while True:
        paths = priorities.run(most_repairs)
        if paths is not None:
            return paths, priorities.planner
        with fleet.budget.allowance(work):
            paths = configurations.run()
            if paths is None:
                raise Unsolvable(fleet.robots)
            return paths, None
        if (paths := prover.take_turn([])) is not None:
            return paths, None
        most_repairs *= 2
        work *= 2


class _Prover:
    """Raises the lower bound with ever larger optimal groups, and ends with an optimal plan."""

    def __init__(self, fleet: Fleet, progress: Progress, options: SearchOptions) -> None:
        self._fleet, self._progress, self._options = fleet, progress, options
        self._detection: IndependenceDetection | None = None
        self._max_size = 2
        self.turn_work = 5000.0

    def take_turn(self, paths: Sequence[Path]) -> list[Path] | None:
        fleet = self._fleet
        if self.turn_work == float("inf"):
            return None
        detection = self._detection = self._detection or IndependenceDetection(fleet, self._options, self._progress)
        shortest = [(robot, path) for robot, path in enumerate(paths) if fleet.cost(path) == fleet.trips[robot]]
        try:
            with fleet.budget.allowance(int(self.turn_work)):
                self.turn_work *= 1.5
                detection.plan_each_group(len(fleet.robots) + 1, shortest)
                while detection.has_conflicts:
                    detection.resolve_conflicts(self._max_size, Oversize.IGNORE)
                    self._max_size += 1
                optimal = detection.paths(fleet.robots)
                self._progress.offer(optimal)
                return optimal
        except OutOfMemory:
            self.turn_work = float("inf")
        return None
