"""Independence detection (thesis 2.5): the one loop behind `optimal`, MGS, LB and AA.

Groups are planned apart. When two conflict, one is rerouted at no extra cost, or else they are merged.
The algorithms differ only in what they do when the merged group would exceed the maximum size.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import Enum, auto

from coopath_core.search.fleet import Fleet
from coopath_core.search.graph import Path
from coopath_core.search.reservations import Reservations
from coopath_core.search.traffic import Traffic
from coopath_core.solvers.group_planner import GroupPlanner
from coopath_core.solvers.options import SearchOptions
from coopath_core.solvers.progress import Progress, Unsolvable

# The thesis merges at the second conflict. Any finite number ends the loop, and a few more
# tries avoid groups that no search could plan in time.
_DETOURS_PER_PAIR = 6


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

    def __init__(self, fleet: Fleet, options: SearchOptions, progress: Progress) -> None:
        self._fleet, self._options, self._progress = fleet, options, progress
        self._traffic = Traffic(fleet)
        self._planner = GroupPlanner(fleet, self._traffic, options)
        self._group_of = [Group([robot], fleet.trips[robot]) for robot in fleet.robots]
        if options.independence == "none":
            self._group_of = [Group(list(fleet.robots), sum(fleet.trips))] * len(fleet.robots)
        self._bound = sum(fleet.trips)
        self._conflicts: dict[tuple[int, int], None] = {}  # pairs of robots, oldest first
        self._rerouted: Counter[frozenset[Group]] = Counter()
        self._detours: Counter[tuple[int, int]] = Counter()

    @property
    def groups(self) -> list[Group]:
        return list(dict.fromkeys(self._group_of))

    @property
    def has_conflicts(self) -> bool:
        return bool(self._conflicts)

    def paths(self, robots: Sequence[int]) -> list[Path]:
        return [path for robot in robots if (path := self._traffic.paths[robot]) is not None]

    def cost(self, group: Group) -> int:
        return sum(map(self._fleet.cost, self.paths(group.robots)))

    def plan_each_group(self, max_size: int, shortest: Sequence[tuple[int, Path]] = ()) -> None:
        """Give every group its first paths, taking over the single-robot optima in `shortest`."""
        for robot, path in shortest:
            if self._traffic.paths[robot] is None and len(self._group_of[robot].robots) == 1:
                self._fleet.budget.spend(0)
                self._adopt([robot], [path])
        for group in sorted(self.groups, key=lambda group: group.bound):
            if self._traffic.paths[group.robots[0]] is None:
                self.replan(group, optimally=max_size > 1 and len(group.robots) <= max_size)

    def replan(self, group: Group, *, optimally: bool) -> None:
        """Plan a group as if alone. Only this, done optimally, may raise its bound."""
        self._plan_together([group], optimally=optimally)

    def resolve_conflicts(self, max_size: int, oversize: Oversize) -> None:
        ignored: set[frozenset[Group]] = set()
        while (pair := self._next_conflict(ignored)) is not None:
            self._fleet.budget.spend(5)
            first, second = (self._group_of[robot] for robot in pair)
            both = frozenset((first, second))
            fits = len(first.robots) + len(second.robots) <= max_size
            may_avoid = self._options.independence == "full"
            if may_avoid and not self._rerouted[both] and (max_size > 1 or oversize is Oversize.IGNORE):
                rerouted = self._reroute(first, second)
                self._rerouted[both] += 1
                if rerouted:
                    continue
            if not fits and oversize is Oversize.IGNORE:
                ignored.add(both)
            elif fits or not (may_avoid and self._detour(*pair)):
                self._plan_together([first, second], optimally=fits)

    def _next_conflict(self, ignored: set[frozenset[Group]]) -> tuple[int, int] | None:
        group_of = self._group_of
        self._fleet.budget.work += len(self._conflicts) // 2
        pending = [(a, b) for a, b in self._conflicts if frozenset((group_of[a], group_of[b])) not in ignored]
        return min(pending, key=lambda pair: sum(len(group_of[r].robots) for r in pair), default=None)

    def _reroute(self, first: Group, second: Group) -> bool:
        """Find either group other paths of the same cost, clear of the other group."""
        for group, other in sorted([(first, second), (second, first)], key=lambda way: len(way[0].robots)):
            cost, illegal = self.cost(group), Reservations(self._fleet, self.paths(other.robots))
            with self._lifted(group.robots):
                paths = self._planner.as_cheap(group.robots, cost, illegal)
            if paths is not None:
                self._adopt(group.robots, paths)
                return True
        return False

    def _detour(self, first: int, second: int) -> bool:
        """Send one of two robots round the other, whichever then has fewer conflicts and less delay."""
        if self._detours[first, second] >= _DETOURS_PER_PAIR:
            return False
        fleet, candidates = self._fleet, []
        for robot, other in ((first, second), (second, first)):
            mates = [mate for mate in self._group_of[robot].robots if mate != robot]
            (old,) = self.paths([robot])
            illegal = Traffic(fleet) if mates else Reservations(fleet)
            for path in self.paths([other, *mates]):
                illegal.add(path)
            with self._lifted([robot]):
                detour = self._planner.detour(robot, illegal)
                if detour is not None:
                    self._traffic.assign(robot, detour)
                    conflicts = len(self._traffic.conflicts_of(robot))
                    candidates.append((conflicts, fleet.cost(detour) - fleet.cost(old), robot, detour))
        self._detours[first, second] += 1
        if not candidates:
            return False
        # When the same two meet again, the better detour has evidently led in a circle.
        *_, robot, path = min(candidates) if self._detours[first, second] < 3 else fleet.dice.choice(candidates)
        self._adopt([robot], [path])
        return True

    def _plan_together(self, parts: list[Group], *, optimally: bool) -> None:
        robots = [robot for part in parts for robot in part.robots]
        known = sum(part.bound for part in parts)
        self._fleet.largest_group = max(self._fleet.largest_group, tuple(sorted(robots)), key=len)
        with self._lifted(robots):
            if not optimally:
                paths = self._planner.any_paths(robots)
            else:
                try:
                    paths = self._planner.cheapest(robots)
                finally:
                    self._progress.raise_bound(self._bound - known + self._planner.proven_cost)
        if paths is None:
            raise Unsolvable(sorted(robots))
        group = parts[0] if len(parts) == 1 else Group(robots, known)
        if optimally:
            group.bound = sum(map(self._fleet.cost, paths))
            self._bound += group.bound - known
            self._progress.raise_bound(self._bound)
        for robot in robots:
            self._group_of[robot] = group
        self._adopt(robots, paths)

    @contextmanager
    def _lifted(self, robots: Sequence[int]) -> Iterator[None]:
        """Take robots out of the avoidance table while they are being planned."""
        paths = [self._traffic.paths[robot] for robot in robots]
        for robot in robots:
            self._traffic.assign(robot, None)
        try:
            yield
        finally:
            for robot, path in zip(robots, paths):
                self._traffic.assign(robot, path)

    def _adopt(self, robots: Sequence[int], paths: Sequence[Path]) -> None:
        changed = set(robots)
        self._conflicts = {pair: None for pair in self._conflicts if changed.isdisjoint(pair)}
        for robot, path in zip(robots, paths):
            self._traffic.assign(robot, path)
        for robot in robots:
            for other in self._traffic.conflicts_of(robot):
                self._conflicts[min(robot, other), max(robot, other)] = None
