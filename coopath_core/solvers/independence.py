"""Independence detection (thesis 2.5): the one loop behind `optimal`, MGS, LB and AA.

Groups are planned apart. When two conflict, one is rerouted at no extra cost, or else they are merged.
The algorithms differ only in what they do when the merged group would exceed the maximum size.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto

from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.tables.avoidance import AvoidanceTable
from coopath_core.search.tables.reservations import Reservations
from coopath_core.solvers.group_planner import GroupPlanner
from coopath_core.solvers.incumbent import Incumbent, Unsolvable
from coopath_core.solvers.options import SearchOptions

# The thesis merges at the second conflict. Any finite number ends the loop, and a few more
# tries avoid groups that no search could plan in time.
_REROUTES_PER_PAIR = 2
_DETOURS_PER_PAIR = 6
_FEW_CONFLICTS = 20


class Oversize(Enum):
    """What to do about a conflict between groups that are too large to merge."""

    DETOUR = auto()  # MGS and AA: take a longer path; merge only if there is none
    IGNORE = auto()  # LB: leave the conflict


@dataclass(eq=False)
class Group:
    robots: list[int]
    bound: int  # the group costs at least this even with the floor to itself


class IndependenceDetection:
    """The budget may interrupt any method; paths, groups and bounds stay consistent."""

    def __init__(self, context: SearchContext, options: SearchOptions, incumbent: Incumbent) -> None:
        self._context, self._options, self._incumbent = context, options, incumbent
        self._avoidance = AvoidanceTable(context)
        self._planner = GroupPlanner(context, self._avoidance, options)
        self._group_of = [Group([robot], context.trips[robot]) for robot in context.robots]
        if options.independence == "none":
            self._group_of = [Group(list(context.robots), sum(context.trips))] * len(context.robots)
        self._bound = sum(context.trips)
        self._conflicts: dict[tuple[int, int], None] = {}  # pairs of robots, oldest first
        self._rivals: list[set[int]] = [set() for _ in context.robots]
        self._auto = options.joint_search == "auto"
        self._reroutes_per_pair = _REROUTES_PER_PAIR if self._auto else 1
        self._meetings: Counter[frozenset[Group]] = Counter()
        self._detours: Counter[tuple[int, int]] = Counter()

    @property
    def groups(self) -> list[Group]:
        return list(dict.fromkeys(self._group_of))

    @property
    def has_conflicts(self) -> bool:
        return bool(self._conflicts)

    def still_has(self, group: Group) -> bool:
        return self._group_of[group.robots[0]] is group

    def paths(self, robots: Sequence[int]) -> list[Path]:
        return [path for robot in robots if (path := self._avoidance.paths[robot]) is not None]

    def cost(self, group: Group) -> int:
        return sum(map(self._context.cost, self.paths(group.robots)))

    def plan_each_group(self, max_size: int, shortest: Sequence[tuple[int, Path]] = ()) -> None:
        """Give every group its first paths, taking over the single-robot optima in `shortest`."""
        for robot, path in shortest:
            if self._avoidance.paths[robot] is None and len(self._group_of[robot].robots) == 1:
                self._context.budget.spend(0)
                self._adopt([robot], [path])
        for group in sorted(self.groups, key=lambda group: group.bound):
            if self._avoidance.paths[group.robots[0]] is None:
                self.replan(group, optimally=max_size > 1 and len(group.robots) <= max_size)

    def replan(self, group: Group, *, optimally: bool) -> None:
        """Plan a group as if alone. Only this, done optimally, may raise its bound."""
        self._plan_together([group], optimally=optimally)

    def resolve_conflicts(self, max_size: int, oversize: Oversize) -> None:
        ignored: set[tuple[int, int]] = set()
        may_avoid = self._options.independence == "full"
        while (pair := self._next_conflict(ignored)) is not None:
            self._context.budget.spend(5)
            first, second = (self._group_of[robot] for robot in pair)
            both = frozenset((first, second))
            fits = len(first.robots) + len(second.robots) <= max_size
            patient = may_avoid and self._meetings[both] < self._reroutes_per_pair
            # Where little is left to resolve, paths of the same cost are worth a try before any detour.
            calm = self._auto and max_size > 1 and len(self._conflicts) <= _FEW_CONFLICTS
            if patient and (fits or calm or oversize is Oversize.IGNORE) and self._reroute(first, second):
                pass
            elif fits:
                self._plan_together(
                    [first, second], optimally=True, merge_only_if_dearer=patient and self._auto
                )
            elif oversize is Oversize.IGNORE:
                ignored.add(pair)
            elif not (may_avoid and self._detour(*pair)):
                self._plan_together([first, second], optimally=False)
            self._meetings[both] += 1

    def shorten_detours(self) -> None:
        """In conflict-free paths, later changes may have cleared the way of a robot that was sent round."""
        context = self._context
        for robot in context.robots:
            group = self._group_of[robot]
            while (
                self.cost(group) > group.bound
                and (cost := context.cost(*self.paths([robot]))) > context.trips[robot]
            ):
                with self._lifted([robot]) as keep:
                    paths = self._planner.as_cheap([robot], cost - 1, self._avoidance)
                    if paths is None:
                        break
                    keep(paths)

    def _next_conflict(self, ignored: set[tuple[int, int]]) -> tuple[int, int] | None:
        """The oldest of the conflicts between the smallest groups."""
        best, smallest, group_of = None, UNLIMITED, self._group_of
        for pair in self._conflicts:
            size = len(group_of[pair[0]].robots) + len(group_of[pair[1]].robots)
            if size < smallest and pair not in ignored:
                best, smallest = pair, size
                if size == 2:
                    break
        return best

    def _reroute(self, first: Group, second: Group) -> bool:
        """Find either group other paths of the same cost, clear of the other group."""
        for group, other in sorted([(first, second), (second, first)], key=lambda way: len(way[0].robots)):
            cost, illegal = self.cost(group), Reservations(self._context, self.paths(other.robots))
            with self._lifted(group.robots) as keep:
                if (paths := self._planner.as_cheap(group.robots, cost, illegal)) is not None:
                    keep(paths)
                    return True
        return False

    def _detour(self, first: int, second: int) -> bool:
        """Send one of two robots round the other, whichever then has fewer conflicts and less delay."""
        if self._detours[first, second] >= _DETOURS_PER_PAIR:
            return False
        context, candidates = self._context, []
        for robot, other in ((first, second), (second, first)):
            mates = [mate for mate in self._group_of[robot].robots if mate != robot]
            cost = context.cost(*self.paths([robot]))
            # The other robot may well conflict with the mates too.
            illegal = AvoidanceTable(context) if mates else Reservations(context)
            for path in self.paths([other, *mates]):
                illegal.add(path)
            with self._lifted([robot]):
                if (detour := self._planner.detour(robot, illegal)) is not None:
                    self._avoidance.assign(robot, detour)
                    conflicts = len(self._avoidance.conflicts_of(robot))
                    candidates.append((conflicts, context.cost(detour) - cost, robot, detour))
        self._detours[first, second] += 1
        if not candidates:
            return False
        # When the same two keep meeting, the better detour has evidently led in a circle.
        *_, robot, path = (
            min(candidates) if self._detours[first, second] < 3 else context.rng.choice(candidates)
        )
        self._adopt([robot], [path])
        return True

    def _plan_together(
        self, parts: list[Group], *, optimally: bool, merge_only_if_dearer: bool = False
    ) -> None:
        robots = [robot for part in parts for robot in part.robots]
        known = sum(part.bound for part in parts)
        self._context.largest_group = max(self._context.largest_group, tuple(sorted(robots)), key=len)
        with self._lifted(robots) as keep:
            if not optimally:
                paths = self._planner.any_paths(robots)
            else:
                try:
                    paths = self._planner.cheapest(robots)
                finally:
                    self._incumbent.raise_bound(self._bound - known + self._planner.proven_cost)
            if paths is None:
                raise Unsolvable(sorted(robots))
            keep(paths)
        bound = sum(map(self._context.cost, paths)) if optimally else known
        self._bound += bound - known
        self._incumbent.raise_bound(self._bound)
        if len(parts) == 1:
            parts[0].bound = bound
        elif bound > known or not merge_only_if_dearer:
            merged = Group(robots, bound)
            for robot in robots:
                self._group_of[robot] = merged

    @contextmanager
    def _lifted(self, robots: Sequence[int]) -> Iterator[Callable[[Sequence[Path]], None]]:
        """Take robots out of the table to plan them. Their old paths return unless others are kept."""
        old_paths = [self._avoidance.paths[robot] for robot in robots]
        kept: list[Path] = []
        try:
            for robot in robots:
                self._avoidance.assign(robot, None)
            yield kept.extend
        finally:
            if kept:
                self._adopt(robots, kept)
            elif not self._context.budget.stopped:
                for robot, path in zip(robots, old_paths):
                    self._avoidance.assign(robot, path)

    def _adopt(self, robots: Sequence[int], paths: Sequence[Path]) -> None:
        for robot, path in zip(robots, paths):
            for other in self._rivals[robot]:
                self._rivals[other].remove(robot)
                del self._conflicts[min(robot, other), max(robot, other)]
            self._rivals[robot].clear()
            self._avoidance.assign(robot, path)
        for robot in robots:
            for other in self._avoidance.conflicts_of(robot):
                self._conflicts[min(robot, other), max(robot, other)] = None
                self._rivals[robot].add(other)
                self._rivals[other].add(robot)
