"""Optimal paths for a group, by branching on its conflicts instead of searching joint states.

A node gives each robot constraints and a cost allowance, and is worth the sum of the allowances. If two
robots' MDDs cannot coexist, one of the two allowances must rise, which settles in one branch what
would otherwise take one for every pair of paths. Other conflicts are split as in conflict-based search.
It cannot prove that a group has no plan at all; joint search does that.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.joint.coexistence import may_coexist
from coopath_core.search.single.constraints import Constraints
from coopath_core.search.single.fewest_conflicts import arrival_range
from coopath_core.search.single.mdd import Mdd
from coopath_core.search.tables.avoidance import AvoidanceTable

_Robots = tuple[int, ...]
_MOST_SETS_TO_HIT_EXACTLY = 10
_SPLITS_BETWEEN_TESTS = 6
_LARGEST_NOGOOD = 4
_NOGOOD_WORK_PER_SPLIT = 2000


class _Member(NamedTuple):
    constraints: Constraints
    allowance: int
    ceiling: int  # a sibling node covers the plans in which this robot costs more
    mdd: Mdd
    path: Path


class _Change(NamedTuple):
    robot: int
    constraints: Constraints
    allowance: int
    # What sibling nodes leave to this one: ceilings on other robots' costs, or constraints on another.
    ceilings: dict[int, int] | None = None
    held: tuple[int, Constraints] | None = None


class _Node(NamedTuple):
    members: dict[int, _Member]
    conflicts: list[_Robots]
    cost: int
    outside_conflicts: dict[int, int]


class ConflictSearch:
    """`run` may be interrupted by the budget and called again. It leaves the group out of `avoidance`."""

    def __init__(
        self,
        context: SearchContext,
        constraints: dict[int, Constraints],
        avoidance: AvoidanceTable,
        cost_limit: int = UNLIMITED,
    ) -> None:
        self._context, self._constraints, self._avoidance, self._cost_limit = (
            context,
            constraints,
            avoidance,
            cost_limit,
        )
        self._queue: list[tuple[int, int, int, int, _Node]] = []
        self._queued = 0
        self._root = _Node({}, [], 0, {})
        self._bytes = 0
        self._nogoods: list[dict[int, int]] = []  # in each, some robot must exceed its allowance
        self._splits: Counter[int] = Counter()
        self._splits_since_test = 0
        self.lower_bound = sum(context.trips[robot] for robot in constraints)

    def run(self) -> list[Path] | None:
        """The group's cheapest paths, or None if there are none within the cost limit."""
        try:
            if not self._queued:
                self._queue_root()
            while self._queue:
                self._context.budget.spend(10)
                self._context.budget.require_memory(self._bytes)
                self.lower_bound, _, _, _, node = self._queue[0]
                if not node.conflicts:
                    return [node.members[robot].path for robot in self._constraints]
                # The node leaves the queue only after the part that the budget can interrupt.
                nogoods = len(self._nogoods)
                children = self._expand(node, self.lower_bound)
                heappop(self._queue)
                if len(self._nogoods) > nogoods:
                    # The splits so far went round this nogood, and would only multiply its branches.
                    self._queue.clear()
                    children = [(self._root, self.lower_bound)]
                for child, bound in children:
                    self._push(child, bound)
            return None
        finally:
            for robot in self._constraints:
                self._avoidance.assign(robot, None)

    def _queue_root(self) -> None:
        node: _Node | None = _Node({}, [], self.lower_bound, {})
        for robot, constraints in self._constraints.items():
            node = node and self._apply(node, _Change(robot, constraints, self._context.trips[robot]))
        self._queued += 1
        if node:
            self._root = node
            self._push(node, node.cost)

    def _expand(self, node: _Node, bound: int) -> list[tuple[_Node, int]]:
        members = node.members
        dependent: list[_Robots] = [
            pair for pair in node.conflicts if not may_coexist(self._context, *(members[r].mdd for r in pair))
        ]
        dependent += [
            tuple(nogood)
            for nogood in self._nogoods
            if all(members[r].allowance <= most for r, most in nogood.items())
        ]
        estimate = node.cost + _hitting_set(dependent)
        if estimate > bound:
            return [(node, estimate)]
        if not dependent and self._learn_nogood(node):
            return [(node, bound)]
        children = []
        for change in self._branches(node, dependent):
            for robot, member in members.items():
                self._avoidance.assign(robot, member.path)
            child = self._apply(node, change)
            if child is None:
                continue
            if not dependent and child.cost == node.cost and len(child.conflicts) < len(node.conflicts):
                # A bypass: the better path is valid in this node too, so there is no need to split.
                kept = members[change.robot]._replace(path=child.members[change.robot].path)
                children = [child._replace(members={**members, change.robot: kept})]
                break
            children.append(child)
        self._context.count_search(1, len(children))
        return [(child, max(bound, child.cost)) for child in children]

    def _learn_nogood(self, node: _Node) -> bool:
        """After many splits, test the robots most involved together. Three that block one another, though
        any two get by, would otherwise be split on for every combination of their paths.
        """
        self._splits.update(robot for pair in node.conflicts for robot in pair)
        self._splits_since_test += 1
        if self._splits_since_test < _SPLITS_BETWEEN_TESTS:
            return False
        self._splits_since_test = 0
        suspects = [robot for robot, _ in self._splits.most_common(_LARGEST_NOGOOD)]
        for size in range(3, len(suspects) + 1):
            nogood = {robot: node.members[robot].allowance for robot in sorted(suspects[:size])}
            mdds = [
                self._constraints[robot].mdd(self._context, robot, most) for robot, most in nogood.items()
            ]
            with self._context.budget.allowance(_NOGOOD_WORK_PER_SPLIT * self._splits.total()):
                if may_coexist(self._context, *filter(None, mdds)):
                    continue
                self._nogoods.append(nogood)
                self._splits.clear()
                return True
            break
        return False

    def _branches(self, node: _Node, dependent: list[_Robots]) -> list[_Change]:
        """Changes that between them keep every valid plan of the node."""
        members = node.members
        if dependent and len(dependent[0]) > 2:
            return _one_costs_more(members, dependent[0])
        pairs = [robots for robots in dependent if len(robots) == 2] or node.conflicts
        splits = [(a, b, *_first_clash(self._context, members[a].path, members[b].path)) for a, b in pairs]

        def narrowness(split: tuple[int, int, int, int, bool]) -> tuple[int, int]:
            a, b, step_a, step_b, _ = split
            return _width(members[a].mdd, step_a) * _width(members[b].mdd, step_b), step_a

        a, b, step_a, step_b, on_edge = min(splits, key=narrowness)
        if not on_edge and not self._context.goal_waits_are_free:
            for parked, passing, parked_step, step in ((a, b, step_a, step_b), (b, a, step_b, step_a)):
                if members[parked].allowance <= min(parked_step, step):
                    # Either one robot arrives after this step, or the other keeps off its goal from here on.
                    constraints = members[passing].constraints.without_cell(
                        self._context.goals[parked], step, for_good=True
                    )
                    arrival = min(parked_step, step)
                    return [
                        _Change(parked, members[parked].constraints, arrival + 1),
                        _Change(passing, constraints, members[passing].allowance, {parked: arrival}),
                    ]
        if dependent:
            return _one_costs_more(members, (a, b))
        first, second = self._ban(a, members[a], step_a, on_edge), self._ban(b, members[b], step_b, on_edge)
        if on_edge:
            return [first, second]
        if _width(members[a].mdd, step_a) < _width(members[b].mdd, step_b):
            first, second, a, step_a = second, first, b, step_b
        # Holding the first robot to the cell keeps the two branches from sharing plans.
        path = members[a].path
        held = members[a].constraints.only_cells({step_a: path[min(step_a, len(path) - 1)]})
        return [first, second._replace(held=(a, held))]

    def _ban(self, robot: int, member: _Member, step: int, on_edge: bool) -> _Change:
        path = member.path
        if on_edge:
            axis, bit = next(self._context.graph.edges_closed_by(path[step - 1], path[step]))
            return _Change(robot, member.constraints.without_edge(axis, bit, step), member.allowance)
        return _Change(
            robot, member.constraints.without_cell(path[min(step, len(path) - 1)], step), member.allowance
        )

    def _apply(self, node: _Node, change: _Change) -> _Node | None:
        """The child node; `avoidance` must hold the paths of `node`."""
        context, avoidance, robot = self._context, self._avoidance, change.robot
        old = node.members.get(robot)
        old_allowance, ceiling = (old.allowance, old.ceiling) if old else (context.trips[robot], UNLIMITED)
        most = min(ceiling, self._cost_limit - node.cost + old_allowance)
        for allowance in _allowances_to_try(context, robot, change, most):
            mdd = change.constraints.mdd(context, robot, allowance)
            if mdd is not None:
                break
        else:
            return None
        self._bytes += mdd.size_bytes + 100 * len(self._constraints)
        avoidance.assign(robot, None)
        path = mdd.best_path(avoidance.availability())
        met = avoidance.conflicts_with(robot, path)
        avoidance.assign(robot, path)
        members = {**node.members, robot: _Member(change.constraints, allowance, ceiling, mdd, path)}
        for other, cap in (change.ceilings or {}).items():
            members[other] = members[other]._replace(ceiling=min(cap, members[other].ceiling))
        if change.held:
            other, constraints = change.held
            narrowed = constraints.mdd(context, other, members[other].allowance)
            assert narrowed is not None, "the robot's path keeps to the new constraints"
            members[other] = members[other]._replace(constraints=constraints, mdd=narrowed)
            self._bytes += narrowed.size_bytes
        conflicts = [pair for pair in node.conflicts if robot not in pair]
        conflicts += [(min(robot, other), max(robot, other)) for other in met if other in members]
        outside = {**node.outside_conflicts, robot: sum(other not in members for other in met)}
        return _Node(members, conflicts, node.cost + allowance - old_allowance, outside)

    def _push(self, node: _Node, bound: int) -> None:
        if bound <= self._cost_limit:
            self._queued += 1
            outside = sum(node.outside_conflicts.values())
            heappush(self._queue, (bound, len(node.conflicts), outside, -self._queued, node))


def _allowances_to_try(context: SearchContext, robot: int, change: _Change, most: int) -> Iterator[int]:
    """The change's allowance; failing that, those from the robot's earliest possible arrival on."""
    if change.allowance > most:
        return
    yield change.allowance
    constraints = change.constraints
    if change.allowance < most and (
        arrivals := arrival_range(context, robot, constraints.room, constraints.edges)
    ):
        first, for_good = arrivals
        least = first if context.goal_waits_are_free else for_good
        yield from range(max(least, change.allowance + 1), min(for_good, most) + 1)


def _first_clash(context: SearchContext, first: Path, second: Path) -> tuple[int, int, bool]:
    """The step of each path at which they first conflict, and whether it is between cells."""
    steps = max(len(first), len(second))
    first, second = (path + path[-1:] * (steps - len(path)) for path in (first, second))
    for step, (a0, a1, b0, b1) in enumerate(zip(first, first[1:], second, second[1:]), 1):
        if a1 == b1:
            return step, step, False
        if not context.following and a1 == b0:
            return step, step - 1, False
        if not context.following and a0 == b1:
            return step - 1, step, False
        if a0 + a1 == b0 + b1 and context.graph.midpoints([a0, a1]) == context.graph.midpoints([b0, b1]):
            return step, step, True
    raise AssertionError("the paths do not conflict")


def _one_costs_more(members: dict[int, _Member], robots: _Robots) -> list[_Change]:
    return [
        _Change(
            robot,
            members[robot].constraints,
            members[robot].allowance + 1,
            {r: members[r].allowance for r in robots[:turn]},
        )
        for turn, robot in enumerate(robots)
    ]


def _width(mdd: Mdd, step: int) -> int:
    return mdd.at(step).bit_count()


def _hitting_set(sets: Sequence[_Robots]) -> int:
    """At least this many robots are needed to have one in every set."""
    if not sets:
        return 0
    if len(sets) > _MOST_SETS_TO_HIT_EXACTLY:
        return 1 + _hitting_set([robots for robots in sets if set(robots).isdisjoint(sets[0])])
    return 1 + min(_hitting_set([robots for robots in sets if robot not in robots]) for robot in sets[0])
