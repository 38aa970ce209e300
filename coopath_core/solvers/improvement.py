"""Large-neighbourhood search: take a few robots out of the plan and plan them again.

The kinds and sizes of neighbourhood are drawn in proportion to what each has lately gained for its
work. Slightly worse plans are accepted now and then, less often as the deadline nears.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from coopath_core.search.context import SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.single.planner import PathPlanner
from coopath_core.search.tables.owners import Owners
from coopath_core.solvers.incumbent import Incumbent
from coopath_core.solvers.neighbourhoods import Neighbourhoods

_BATCH = 16  # trials between updates of the odds
_MEMORY = 0.98
_LEAST_ODDS = 0.05  # relative to the best kind, so that none is ever ruled out
# The robots still to be planned are expected to keep this share of their delay. Counting on
# that ends hopeless trials early.
_EXPECTED_DELAY_KEPT = 0.6
_HOTTEST = 4.5
_LONGEST_COOLING_WORK = 5_000_000


@dataclass
class _Kind:
    choose: Callable[[int, int], list[int]]
    size: int
    gain: float = 1.0
    work: float = 100.0


class Improvement:
    def __init__(
        self, context: SearchContext, incumbent: Incumbent, paths: list[Path], planner: PathPlanner
    ) -> None:
        self._context, self._incumbent, self._planner = context, incumbent, planner
        self.paths = paths
        self._delays = [context.cost(path) - trip for path, trip in zip(paths, context.trips)]
        self._cost = sum(self._delays) + sum(context.trips)
        self._owners = Owners(context)
        self._owners.replace(enumerate(paths))
        around = Neighbourhoods(context, paths, self._owners)
        self._kinds = [_Kind(around.blockers, size) for size in (1, 2, 4, 7)] + [_Kind(around.bystanders, 4)]
        if planner.is_exact:
            self._kinds += [_Kind(partial(around.culprits, planner), size) for size in (2, 4)]

    def run(self, work: int) -> None:
        context, budget, rng = self._context, self._context.budget, self._context.rng
        until = budget.work + work
        while budget.work < until and not self._incumbent.is_optimal:
            rates = [kind.gain / kind.work for kind in self._kinds]
            least = max(rates) * _LEAST_ODDS + 1e-12
            kinds = rng.choices(self._kinds, [rate + least for rate in rates], k=_BATCH)
            robots = rng.choices(context.robots, list(map(math.sqrt, self._delays)), k=_BATCH)
            temperature = self._temperature()
            budget.work += 10 + len(context.robots) // 10
            for kind, robot in zip(kinds, robots):
                if self._delays[robot]:
                    before = budget.work
                    tolerance = 0
                    while rng.random() * (1 + temperature) < temperature:
                        tolerance += 1
                    gain = self._replan(kind.choose(robot, kind.size), tolerance)
                    kind.gain = kind.gain * _MEMORY + max(gain, 0)
                    kind.work = kind.work * _MEMORY + budget.work - before

    def _temperature(self) -> float:
        """The mean loss that a trial may bring."""
        budget = self._context.budget
        cooled = max(budget.share_used(), budget.work % _LONGEST_COOLING_WORK / _LONGEST_COOLING_WORK)
        return _HOTTEST * max(0.0, 0.9 - cooled)

    def _replan(self, robots: list[int], tolerance: int) -> int:
        """Plan the robots in this order; keep the result unless it loses more than `tolerance`."""
        context, planner, delays = self._context, self._planner, self._delays
        planner.checkpoint()
        for robot in robots:
            planner.remove(self.paths[robot])
        delay_to_come = sum(delays[robot] for robot in robots)
        gain = delay_to_come
        found = []
        for robot in robots:
            delay_to_come -= delays[robot]
            spare = gain + tolerance - int(delay_to_come * _EXPECTED_DELAY_KEPT)
            path = planner.find_path(robot, context.trips[robot] + spare)
            if path is None:
                planner.roll_back()
                return 0
            planner.add(path)
            found.append(path)
            gain -= context.cost(path) - context.trips[robot]
        for robot, path in zip(robots, found):
            self.paths[robot] = path
            delays[robot] = context.cost(path) - context.trips[robot]
        self._cost -= gain
        if gain > 0:
            self._incumbent.offer(self.paths, self._cost)
        self._owners.replace(zip(robots, found))
        return gain
