"""Independence detection (thesis 2.5): the one loop behind `optimal`, MGS, LB and AA.

Groups are planned apart. When two conflict, one is rerouted at no extra cost, or else they are merged.
The algorithms differ only in what they do when the merged group would exceed the maximum size.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import Path
from coopath_core.search.single.fewest_conflicts import clean_path
from coopath_core.search.tables.availability import Availability
from coopath_core.search.tables.conflict_graph import ConflictGraph
from coopath_core.solvers.group_planner import GroupPlanner
from coopath_core.solvers.incumbent import Incumbent, Unsolvable
from coopath_core.solvers.options import SearchOptions

# The thesis merges at the second conflict. Any finite number ends the loop, and a few more
# tries avoid groups that no search could plan in time.
_REROUTES_PER_PAIR = 2
_DETOURS_PER_PAIR = 6
_FEW_CONFLICTS = 20
_MANY_CONFLICTS = 48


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
        self._graph = ConflictGraph(context)
        self._planner = GroupPlanner(context, self._graph.avoidance, options)
        self._group_of = [Group([robot], context.trips[robot]) for robot in context.robots]
        if options.independence == "none":
            self._group_of = [Group(list(context.robots), sum(context.trips))] * len(context.robots)
        self._bound = sum(context.trips)
        self._auto = options.joint_search == "auto"
        self._may_avoid = options.independence == "full"
        self._quick = self._auto and options.weight == 1  # whether paths without any conflict are tried first
        self._reroutes_per_pair = _REROUTES_PER_PAIR if self._auto else 1
        self._meetings: Counter[frozenset[Group]] = Counter()
        self._detours: Counter[tuple[int, int]] = Counter()
        self._plan_to_beat: list[Path] = []
        self.was_crowded = False  # whether robots were sent round a crowd without a try at grouping them

    @property
    def has_conflicts(self) -> bool:
        return bool(self._graph.conflicts)

    def paths(self, robots: Sequence[int]) -> list[Path]:
        return self._graph.paths(robots)

    def plan_each_group(self, max_size: int, given: Iterable[tuple[int, Path]] = ()) -> None:
        """Give every group its first paths, taking over those `given` for single robots."""
        has_path = self._graph.avoidance.paths
        for robot, path in given:
            if not has_path[robot] and len(self._group_of[robot].robots) == 1:
                self._context.budget.spend(0)
                self._graph.adopt([robot], [path])
        for group in sorted(dict.fromkeys(self._group_of), key=lambda group: group.bound):
            first, *others = group.robots
            if not has_path[first] and (others or not self._take_easy_path(first)):
                self._plan_together([group], optimally=max_size > 1 and len(group.robots) <= max_size)

    def resolve_conflicts(self, max_size: int, oversize: Oversize, cost_limit: int = UNLIMITED) -> None:
        """It gives up, with conflicts left, where going on would take the paths above `cost_limit`."""
        graph = self._graph
        ignored: set[tuple[int, int]] = set()
        if oversize is Oversize.DETOUR and self._quick and self._may_avoid:
            self._thin_out(max_size)
        while graph.total_cost <= cost_limit and (pair := self._next_conflict(ignored)) is not None:
            self._context.budget.spend(5)
            first, second = (self._group_of[robot] for robot in pair)
            both = frozenset((first, second))
            fits = len(first.robots) + len(second.robots) <= max_size
            patient = self._may_avoid and self._meetings[both] < self._reroutes_per_pair
            # Where little is left to resolve, paths of the same cost are worth a try before any detour.
            calm = (
                self._auto
                and max_size > 1
                and cost_limit == UNLIMITED
                and not self.was_crowded
                and len(graph.conflicts) <= _FEW_CONFLICTS
            )
            if patient and (fits or calm or oversize is Oversize.IGNORE) and self._reroute(pair):
                pass
            elif fits:
                self._plan_together(
                    [first, second], optimally=True, merge_only_if_dearer=patient and self._auto
                )
            elif oversize is Oversize.IGNORE:
                ignored.add(pair)
            elif cost_limit < UNLIMITED and self._quick:
                # Without groups, the newer robot's detour would only undo its gain.
                if not self._clean_detour(graph.oldest_first(pair)[:max_size], cost_limit - graph.total_cost):
                    return
            elif not (self._may_avoid and (self._clean_detour(pair) or self._detour(*pair))):
                self._plan_together([first, second], optimally=False)
            self._meetings[both] += 1

    def improve_groups(self, max_size: int) -> None:
        """One round of AA, from conflict-free paths: each group that fits and is dearer than its bound is
        planned optimally, and its conflicts are resolved. A gain is offered, and a loss undone.
        """
        graph, robots = self._graph, self._context.robots
        for group in sorted(dict.fromkeys(self._group_of), key=self._excess, reverse=True):
            self._context.budget.check_clock()
            if (
                self._group_of[group.robots[0]] is group
                and len(group.robots) <= max_size
                and self._excess(group)
            ):
                cost, self._plan_to_beat = graph.total_cost, graph.paths(robots)
                self._plan_together([group], optimally=True)
                self.resolve_conflicts(max_size, Oversize.DETOUR, cost)
                if graph.conflicts or graph.total_cost > cost:
                    graph.go_back_to(self._plan_to_beat)
                self._incumbent.offer(graph.paths(robots), graph.total_cost)

    def shorten_detours(self) -> None:
        """In conflict-free paths, later changes may have cleared the way of a robot that was sent round."""
        context, graph = self._context, self._graph
        for robot in context.robots:
            while self._excess(self._group_of[robot]) and graph.costs[robot] > context.trips[robot]:
                with graph.lifted([robot]):
                    paths = self._planner.as_cheap(
                        [robot], graph.costs[robot] - 1, graph.avoidance.availability()
                    )
                if paths is None:
                    break
                graph.adopt([robot], paths, is_clean=True)
                self._incumbent.offer(graph.paths(context.robots), graph.total_cost)

    def _excess(self, group: Group) -> int:
        return self._graph.cost(group.robots) - group.bound

    def _thin_out(self, max_size: int) -> None:
        """In a crowd, optimal groups only pass their conflicts on to others and end in detours all the same.
        So robots with more rivals than a group could hold go round at once, those with the most first.
        """
        graph = self._graph
        untried = list(self._context.robots)
        while len(graph.conflicts) > _MANY_CONFLICTS and untried:
            robot = max(untried, key=lambda robot: len(graph.rivals[robot]))
            if len(graph.rivals[robot]) < max_size:
                return
            untried.remove(robot)
            self.was_crowded |= self._clean_detour([robot])

    def _next_conflict(self, ignored: set[tuple[int, int]]) -> tuple[int, int] | None:
        """The oldest of the conflicts between the smallest groups."""
        best, smallest, group_of = None, UNLIMITED, self._group_of
        for pair in self._graph.conflicts:
            size = len(group_of[pair[0]].robots) + len(group_of[pair[1]].robots)
            if size < smallest and pair not in ignored:
                best, smallest = pair, size
                if size == 2:
                    break
        return best

    def _reroute(self, pair: tuple[int, int]) -> bool:
        """Find either robot, or else its whole group, other paths of the same cost, clear of the rest."""
        graph = self._graph
        order = sorted(graph.oldest_first(pair), key=lambda robot: len(self._group_of[robot].robots))
        if any(map(self._take_easy_path, order)):
            return True
        groups = [self._group_of[robot].robots for robot in order]
        attempts = groups
        if self._auto:
            attempts = [[robot] for robot in order] + [group for group in groups if len(group) > 1]
        for robots in attempts:
            others = graph.paths(robot for group in groups for robot in group if robot not in robots)
            with graph.lifted(robots):
                paths = self._planner.as_cheap(
                    robots, graph.cost(robots), Availability.avoiding(self._context, others)
                )
            if paths is not None:
                graph.adopt(robots, paths)
                return True
        return False

    def _take_easy_path(self, robot: int) -> bool:
        path = self._graph.avoidance.easy_path(robot) if self._quick else None
        if path:
            self._graph.adopt([robot], [path], is_clean=True)
        return bool(path)

    def _clean_detour(self, robots: Sequence[int], most_delay: int = UNLIMITED) -> bool:
        """Send one of the robots round all others, whichever loses least by it."""
        if not self._quick:
            return False
        context, graph, best = self._context, self._graph, None
        for robot in robots:
            if easy := graph.avoidance.easy_path(robot):
                best = [robot], [easy]
                break
            if easy is not None and graph.costs[robot] + most_delay <= context.trips[robot]:
                continue
            with graph.lifted([robot]):
                path = clean_path(
                    context, robot, graph.avoidance.availability(), graph.costs[robot] + most_delay
                )
            if path is not None:
                best, most_delay = ([robot], [path]), context.cost(path) - graph.costs[robot] - 1
                if most_delay < 0:
                    break
        if best is not None:
            graph.adopt(*best, is_clean=True)
        return best is not None

    def _detour(self, first: int, second: int) -> bool:
        """Send one of two robots round the other, whichever then has fewer conflicts and less delay."""
        if self._detours[first, second] >= _DETOURS_PER_PAIR:
            return False
        context, graph, candidates = self._context, self._graph, []
        for robot, other in ((first, second), (second, first)):
            mates = [mate for mate in self._group_of[robot].robots if mate != robot]
            cost = graph.costs[robot]
            with graph.lifted([robot]):
                if (detour := self._planner.detour(robot, self.paths([other, *mates]))) is not None:
                    conflicts = len(graph.avoidance.conflicts_with(robot, detour))
                    candidates.append((conflicts, context.cost(detour) - cost, robot, detour))
        self._detours[first, second] += 1
        if not candidates:
            return False
        # When the same two keep meeting, the better detour has evidently led in a circle.
        *_, robot, path = (
            min(candidates) if self._detours[first, second] < 3 else context.rng.choice(candidates)
        )
        graph.adopt([robot], [path])
        return True

    def _plan_together(
        self, parts: list[Group], *, optimally: bool, merge_only_if_dearer: bool = False
    ) -> None:
        """Plan groups as one and as if alone. Only this, done optimally, may raise the bound."""
        robots = [robot for part in parts for robot in part.robots]
        known = sum(part.bound for part in parts)
        self._context.largest_group = max(self._context.largest_group, tuple(sorted(robots)), key=len)
        present = self.paths(robots)
        to_beat = [self._plan_to_beat[robot] for robot in robots] if self._plan_to_beat else []
        with self._graph.lifted(robots):
            if not optimally:
                paths = self._planner.any_paths(robots)
            else:
                try:
                    paths = self._planner.cheapest(robots, present, to_beat)
                finally:
                    self._incumbent.raise_bound(self._bound - known + self._planner.proven_cost)
        if paths is None:
            raise Unsolvable(sorted(robots))
        self._graph.adopt(robots, paths)
        bound = sum(map(self._context.cost, paths)) if optimally else known
        self._bound += bound - known
        self._incumbent.raise_bound(self._bound)
        if len(parts) == 1:
            parts[0].bound = bound
        elif bound > known or not merge_only_if_dearer:
            merged = Group(robots, bound)
            for robot in robots:
                self._group_of[robot] = merged
