"""Plans one group for independence detection, with whichever search suits it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import cycle, repeat

from coopath_core.search.configurations.lacam import ConfigurationSearch
from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.joint.astar import JointSearch, JointVariant
from coopath_core.search.joint.coexistence import passing_stretch
from coopath_core.search.joint.conflict_search import ConflictSearch
from coopath_core.search.single.constraints import Constraints
from coopath_core.search.single.fewest_conflicts import fewest_conflicts_path
from coopath_core.search.tables.availability import Availability
from coopath_core.search.tables.avoidance import AvoidanceTable
from coopath_core.solvers.options import SearchOptions

_TURN_WORK = 20_000
_FEW_JOINT_STATES = 50_000
_REROUTE_WORK_PER_ROBOT = 2000
_ORDERS_TO_TRY = 4
_WORK_TO_KEEP_MDDS_FOR = 3_000_000
_LARGEST_MAP_TO_KEEP_MDDS = 4000


class GroupPlanner:
    """Ties go to the paths that conflict least with `avoidance`, which must not hold the group itself."""

    def __init__(self, context: SearchContext, avoidance: AvoidanceTable, options: SearchOptions) -> None:
        self._context, self._avoidance, self._options = context, avoidance, options
        self._plain = options.joint_search != "auto"
        self._nobody = Availability.avoiding(context)
        self._kept_constraints: dict[int, Constraints] = {}
        self._kept_since = 0
        self.proven_cost = 0  # the least that the group last given to `cheapest` can cost

    def cheapest(
        self, robots: Sequence[int], present: Sequence[Path], known: Sequence[Path]
    ) -> list[Path] | None:
        """Optimal paths, or None if the group has none.

        It helps to have the robots' `present` paths and `known` ones that do not conflict, if any.
        """
        self.proven_cost = 0
        if not self._plain:
            if len(robots) == 1:
                return self._alone(robots[0], self._context.trips[robots[0]], self._unconstrained(robots[0]))
            if len(robots) == len(present) == 2 and (paths := self._easy_pair(robots, present, known)):
                return paths
        turns = self._turns(robots, sum(map(self._context.cost, known)) - 1 if known else UNLIMITED)
        while True:
            search, work = next(turns)
            try:
                with self._context.budget.allowance(work):
                    return search.run() or list(known) or None
            finally:
                self.proven_cost = max(self.proven_cost, search.lower_bound)

    def as_cheap(self, robots: Sequence[int], cost: int, legal: Availability) -> list[Path] | None:
        """Paths that keep to `legal` and cost no more than `cost`, if any are found."""
        context = self._context
        if self._plain:
            return self._joint(robots, legal, cost_limit=cost).run()
        constraints = {robot: Constraints(legal) for robot in robots}
        if len(robots) == 1:
            return self._alone(robots[0], cost, constraints[robots[0]])
        # Giving up is safe: the groups are merged instead.
        with context.budget.allowance(_REROUTE_WORK_PER_ROBOT * len(robots) * context.graph.spread_work):
            return ConflictSearch(context, constraints, self._avoidance, cost).run()
        return None

    def detour(self, robot: int, others: Sequence[Path]) -> Path | None:
        """The path of any length that keeps clear of `others` and has the fewest conflicts."""
        legal = Availability.avoiding(self._context, others)
        if self._plain or self._options.weight > 1:
            paths = self._joint([robot], legal, loose=True).run()
            return paths[0] if paths else None
        return fewest_conflicts_path(self._context, robot, self._avoidance.availability(), legal)

    def any_paths(self, robots: Sequence[int]) -> list[Path] | None:
        """Paths of any length with few conflicts, or None if the group has none."""
        if self._plain:
            return self._joint(robots, self._nobody, loose=True).run()
        order = list(robots)
        for _ in range(_ORDERS_TO_TRY):
            found: dict[int, Path] = {}
            for robot in order:
                path = self.detour(robot, list(found.values()))
                if path is None:
                    order.insert(0, order.pop(len(found)))
                    break
                found[robot] = path
            else:
                return [found[robot] for robot in robots]
        with self._context.budget.allowance(_TURN_WORK):
            return self._joint(robots, self._nobody, loose=True).run()
        return ConfigurationSearch(self._context, robots).run()

    def _turns(
        self, robots: Sequence[int], cost_limit: int
    ) -> Iterator[tuple[JointSearch | ConflictSearch, int]]:
        """Branching on conflicts is far faster on open floor, but only joint search copes with tight
        puzzles and proves that there is no plan. So they take turns: each search, and its work.
        """
        context, graph = self._context, self._context.graph
        if self._plain:
            yield from repeat((self._joint(robots, self._nobody, cost_limit=cost_limit), UNLIMITED))
        branching = ConflictSearch(
            context, {robot: self._unconstrained(robot) for robot in robots}, self._avoidance, cost_limit
        )
        room = int(graph.component_sizes[graph.component[context.starts[robots[0]]]])
        cramped = room <= 4 * len(robots) or room ** min(len(robots), 8) <= _FEW_JOINT_STATES
        branching_turn = (branching, _TURN_WORK // 8 if cramped else _TURN_WORK)
        yield branching_turn
        # Without the avoidance table, states do not differ by step.
        joint = JointSearch(
            context, robots, self._variant(), avoid=self._nobody, legal=self._nobody, cost_limit=cost_limit
        )
        yield from cycle(
            [(joint, _TURN_WORK if cramped else 2 * _TURN_WORK // len(robots) ** 2), branching_turn]
        )

    def _easy_pair(
        self, robots: Sequence[int], present: Sequence[Path], known: Sequence[Path]
    ) -> list[Path] | None:
        """Most pairs lose no step, or one while the other keeps its path. That needs no branching."""
        context, trips = self._context, self._context.trips
        mdds = {r: mdd for r in robots if (mdd := self._unconstrained(r).mdd(context, r, trips[r]))}
        narrow, wide = sorted(robots, key=lambda robot: mdds[robot].volume)
        stretch = passing_stretch(context, mdds[narrow], mdds[wide])
        candidates = []
        # A way is a robot that leads and its path, then the other robot and what that may cost.
        if stretch is not None:
            leads = self._alone(narrow, trips[narrow], Constraints(self._nobody).only_cells(stretch)) or []
            ways = [(narrow, path, wide, trips[wide]) for path in leads]
        else:
            self.proven_cost = trips[narrow] + trips[wide] + 1
            if sum(map(context.cost, known)) == self.proven_cost:
                return list(known)
            ways = [
                (leader, path, other, trips[other] + 1)
                for leader, path, other in zip(robots, present, robots[::-1])
                if len(path) - 1 == trips[leader]
            ]
        for leader, lead, other, cost in ways:
            for path in self._alone(other, cost, Constraints(Availability.avoiding(context, [lead]))) or ():
                paths = {leader: lead, other: path}
                conflicts = sum(len(self._avoidance.conflicts_with(*entry)) for entry in paths.items())
                candidates.append((conflicts, [paths[robot] for robot in robots]))
            if candidates and not candidates[-1][0]:
                break
        return min(candidates)[1] if candidates else None

    def _alone(self, robot: int, cost: int, constraints: Constraints) -> list[Path] | None:
        self._context.budget.spend(0)
        mdd = constraints.mdd(self._context, robot, cost)
        return None if mdd is None else [mdd.best_path(self._avoidance.availability())]

    def _unconstrained(self, robot: int) -> Constraints:
        """Kept, because its MDDs and what is known of them serve each larger group again."""
        if self._context.graph.size > _LARGEST_MAP_TO_KEEP_MDDS:
            return Constraints(self._nobody)
        # The memory cap counts only the search under way, so what earlier ones left must not pile up.
        if self._context.budget.work > self._kept_since + _WORK_TO_KEEP_MDDS_FOR:
            self._kept_constraints, self._kept_since = {}, self._context.budget.work
        if robot not in self._kept_constraints:
            self._kept_constraints[robot] = Constraints(self._nobody)
        return self._kept_constraints[robot]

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
        self,
        robots: Sequence[int],
        legal: Availability,
        *,
        cost_limit: int = UNLIMITED,
        loose: bool = False,
    ) -> JointSearch:
        variant = self._variant(loose=loose)
        return JointSearch(
            self._context,
            robots,
            variant,
            avoid=self._avoidance.availability(),
            legal=legal,
            cost_limit=cost_limit,
        )
