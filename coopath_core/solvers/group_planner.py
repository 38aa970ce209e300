"""Plans one group for independence detection, with whichever search suits it."""

from __future__ import annotations

from collections.abc import Sequence

from coopath_core.search.bit_search import UNLIMITED, fewest_conflicts_path
from coopath_core.search.configurations import ConfigurationSearch
from coopath_core.search.conflict_search import ConflictSearch
from coopath_core.search.corridor import Limits
from coopath_core.search.fleet import Fleet
from coopath_core.search.graph import Path
from coopath_core.search.joint import JointSearch, JointVariant
from coopath_core.search.reservations import Reservations
from coopath_core.search.traffic import Traffic
from coopath_core.solvers.options import SearchOptions

_TURN_WORK = 20_000
_FEW_JOINT_STATES = 50_000
_REROUTE_WORK_PER_ROBOT = 2000
_ORDERS_TO_TRY = 4


class GroupPlanner:
    """Ties go to the paths that conflict least with `traffic`, which must not hold the group itself."""

    def __init__(self, fleet: Fleet, traffic: Traffic, options: SearchOptions) -> None:
        self._fleet, self._traffic, self._options = fleet, traffic, options
        self._plain = options.joint_search != "auto"
        self._nobody = Reservations(fleet)
        self.proven_cost = 0  # the least that the group last given to `cheapest` can cost

    def cheapest(self, robots: Sequence[int]) -> list[Path] | None:
        """Optimal paths, or None if the group has none."""
        fleet = self._fleet
        self.proven_cost = 0
        searches: list[tuple[JointSearch | ConflictSearch, int]] = []
        if not self._plain:
            limits = {robot: Limits.avoiding(self._nobody) for robot in robots}
            searches.append((ConflictSearch(fleet, limits, self._traffic), _TURN_WORK))
            if len(robots) == 1:
                return searches[0][0].run()
        # Branching on conflicts is far faster on open floor, but only joint search copes with tight
        # puzzles and proves that there is no plan. So they take turns.
        room = int(fleet.graph.component_sizes[fleet.graph.component[fleet.starts[robots[0]]]])
        cramped = room ** len(robots) <= _FEW_JOINT_STATES or room <= 4 * len(robots)
        if self._plain:
            searches.append((self._joint(robots, self._nobody), UNLIMITED))
        elif cramped:
            # Without the avoidance table, states do not differ by step.
            joint = JointSearch(fleet, robots, self._variant(), avoid=self._nobody, illegal=self._nobody)
            searches = [(searches[0][0], _TURN_WORK // 8), (joint, _TURN_WORK)]
        while True:
            for search, work in searches:
                try:
                    with fleet.budget.allowance(work):
                        return search.run()
                finally:
                    self.proven_cost = max(self.proven_cost, search.lower_bound)
            if len(searches) == 1 and not self._plain:
                joint = JointSearch(fleet, robots, self._variant(), avoid=self._nobody, illegal=self._nobody)
                searches.append((joint, 2 * _TURN_WORK // len(robots) ** 2))

    def as_cheap(self, robots: Sequence[int], cost: int, illegal: Reservations) -> list[Path] | None:
        """Paths that keep clear of `illegal` and cost no more than `cost`, if any are found."""
        if self._plain:
            return self._joint(robots, illegal, cost_limit=cost).run()
        limits = {robot: Limits.avoiding(illegal) for robot in robots}
        # Giving up is safe: the groups are merged instead.
        with self._fleet.budget.allowance(_REROUTE_WORK_PER_ROBOT * len(robots) * self._fleet.graph.spread_work):
            return ConflictSearch(self._fleet, limits, self._traffic, cost).run()
        return None

    def detour(self, robot: int, illegal: Reservations) -> Path | None:
        """The path of any length that keeps clear of `illegal` and has the fewest conflicts."""
        if self._plain or self._options.weight > 1:
            paths = self._joint([robot], illegal, loose=True).run()
            return paths[0] if paths else None
        return fewest_conflicts_path(self._fleet, robot, self._traffic, illegal)

    def any_paths(self, robots: Sequence[int]) -> list[Path] | None:
        """Paths of any length with few conflicts, or None if the group has none."""
        if self._plain:
            return self._joint(robots, self._nobody, loose=True).run()
        order = list(robots)
        for _ in range(_ORDERS_TO_TRY):
            found: dict[int, Path] = {}
            earlier = Reservations(self._fleet)
            for robot in order:
                path = self.detour(robot, earlier)
                if path is None:
                    order.insert(0, order.pop(len(found)))
                    break
                found[robot] = path
                earlier.add(path)
            else:
                return [found[robot] for robot in robots]
        with self._fleet.budget.allowance(_TURN_WORK):
            return self._joint(robots, self._nobody, loose=True).run()
        return ConfigurationSearch(self._fleet, robots).run()

    def _variant(self, *, loose: bool = False) -> JointVariant:
        options = self._options
        return JointVariant(
            decompose=options.joint_search != "standard",
            partial_expansion=options.partial_expansion,
            merge_intermediate=options.merge_intermediate,
            weight=options.weight if loose else 1.0,
            conflicts_first=loose,
        )

    def _joint(
        self, robots: Sequence[int], illegal: Reservations, *, cost_limit: int = UNLIMITED, loose: bool = False
    ) -> JointSearch:
        variant = self._variant(loose=loose)
        return JointSearch(
            self._fleet, robots, variant, avoid=self._traffic, illegal=illegal, cost_limit=cost_limit
        )
