"""The best plan and bound so far. Solvers report here, so that stopping at any moment loses nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from coopath_core.problem import Cell, Fault, Plan, Status
from coopath_core.search.budget import Stopped
from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Graph, Path
from coopath_core.search.single.tidying import tidy

_HANDOVER_SECONDS = 0.001
_HANDOVER_SECONDS_PER_STEP = 4e-7
_TIDYING_SECONDS_PER_STEP = 2e-5
_MOST_TIDYING_WORK = 100_000
_REPORTING_SHARE = 0.1


class Unsolvable(Exception):
    """These robots are proven to have no plan, even with the floor to themselves."""

    def __init__(self, robots: Sequence[int]) -> None:
        super().__init__()
        self.robots = robots


class Incumbent:
    def __init__(
        self, context: SearchContext, on_plan: Callable[[Plan], object] | None, *, tidying: bool = False
    ) -> None:
        self._tidying = tidying
        self._context = context
        self._on_plan = on_plan
        self._paths: list[Path] = []
        self._in_coordinates: tuple[list[list[Cell]], NDArray[np.int32]] | None = None
        self._first_plan_time: float | None = None
        self._reported_cost: int | None = None
        self._next_report = 0.0
        self.earlier_paths: Sequence[Path | None] = ()  # those of a warm start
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
                steps = sum(map(len, paths))
                budget.plan_found(
                    _HANDOVER_SECONDS + _HANDOVER_SECONDS_PER_STEP * steps,
                    _TIDYING_SECONDS_PER_STEP * steps * self._tidying,
                )
            self._paths, self._in_coordinates, self.cost = list(paths), None, cost
        if budget.elapsed() >= self._next_report:
            self.report()

    def tidy(self) -> None:
        """Once the search is over, take the needless moves and turns out of the best plan."""
        context, paths = self._context, list(self._paths)
        # With a very large plan, the work would all go on setting up.
        if self._tidying and 2 * sum(map(len, paths)) < _MOST_TIDYING_WORK:
            context.budget.begin_tidying(_MOST_TIDYING_WORK)
            with suppress(Stopped):
                tidy(context, paths, self.earlier_paths)
            if paths != self._paths:
                self._paths, self._in_coordinates, self.cost = paths, None, sum(map(context.cost, paths))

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
            self._in_coordinates = _in_coordinates(context.graph, self._paths)
        paths, array = self._in_coordinates
        plan = Plan(
            status=status,
            paths=paths,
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
        vars(plan)["path_array"] = array  # as if the property had been read
        return plan


def _in_coordinates(graph: Graph, paths: Sequence[Path]) -> tuple[list[list[Cell]], NDArray[np.int32]]:
    """Paths of one length, as lists and as an array. The lists share one tuple for each cell."""
    cells = np.empty((len(paths), max(map(len, paths), default=0)), dtype=np.int32)
    for row, path in zip(cells, paths):
        row[: len(path)], row[len(path) :] = path, path[-1]
    array = np.empty((*cells.shape, 2), dtype=np.int32)
    array[..., 1] = cells // graph.stride
    array[..., 0] = cells - array[..., 1] * graph.stride
    array.setflags(write=False)
    used = list(set(chain.from_iterable(paths)))
    pair = dict(zip(used, graph.coordinates(used))).__getitem__
    return [[*map(pair, path)] + [pair(path[-1])] * (cells.shape[1] - len(path)) for path in paths], array
