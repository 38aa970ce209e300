"""The best plan and bound so far. Solvers report here, so that stopping at any moment loses nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from coopath_core.problem import Cell, Fault, Plan, Status
from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path

_HANDOVER_SECONDS = 0.001
_HANDOVER_SECONDS_PER_STEP = 5e-7
_REPORTING_SHARE = 0.1


class Unsolvable(Exception):
    """These robots are proven to have no plan, even with the floor to themselves."""

    def __init__(self, robots: Sequence[int]) -> None:
        super().__init__()
        self.robots = robots


class Incumbent:
    def __init__(self, context: SearchContext, on_plan: Callable[[Plan], object] | None) -> None:
        self._context = context
        self._on_plan = on_plan
        self._paths: list[Path] = []
        self._in_coordinates: list[list[Cell]] | None = None
        self._first_plan_time: float | None = None
        self._reported_cost: int | None = None
        self._next_report = 0.0
        self.cost: int | None = None
        self.lower_bound = context.straight_line_bound()

    @property
    def is_optimal(self) -> bool:
        return self.cost == self.lower_bound

    @property
    def gap(self) -> int:
        """How much the plan in hand might still improve."""
        return 0 if self.cost is None else self.cost - self.lower_bound

    def raise_bound(self, bound: int) -> None:
        self.lower_bound = max(self.lower_bound, bound)

    def offer(self, paths: Sequence[Path], cost: int | None = None) -> None:
        """Keep conflict-free paths for all robots, if they are the best yet."""
        budget = self._context.budget
        if cost is None:
            cost = sum(map(self._context.cost, paths))
        if self.cost is None or cost < self.cost:
            if self.cost is None:
                self._first_plan_time = budget.elapsed()
                budget.plan_found(_HANDOVER_SECONDS + _HANDOVER_SECONDS_PER_STEP * sum(map(len, paths)))
            self._paths, self._in_coordinates, self.cost = list(paths), None, cost
        if budget.elapsed() >= self._next_report:
            self.report()

    def report(self) -> None:
        """Tell the caller of the best plan, unless they know of it."""
        if self._on_plan is not None and self.cost != self._reported_cost:
            began = self._context.budget.elapsed()
            self._reported_cost = self.cost
            self._on_plan(self.plan(Status.OPTIMAL if self.is_optimal else Status.SOLVED))
            # Plans can improve thousands of times a second; telling of each would leave no time to search.
            self._next_report = began + (self._context.budget.elapsed() - began) / _REPORTING_SHARE

    def plan(self, status: Status, reason: str = "", faults: tuple[Fault, ...] = ()) -> Plan:
        context = self._context
        if self._in_coordinates is None:
            steps = max(map(len, self._paths), default=0)
            paths = map(context.graph.coordinates, self._paths)
            self._in_coordinates = [path + path[-1:] * (steps - len(path)) for path in paths]
        return Plan(
            status=status,
            paths=self._in_coordinates,
            cost=self.cost,
            lower_bound=self.lower_bound,
            first_plan_time=self._first_plan_time,
            planning_time=context.budget.elapsed(),
            reason=reason,
            faults=faults,
            nodes_expanded=context.nodes_expanded,
            nodes_generated=context.nodes_generated,
            largest_group_robots=context.largest_group,
        )
