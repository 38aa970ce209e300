"""Search for one robot on a large map, with work in proportion to the trip.

The search is best-first over cells. A node holds, as bits, all the steps at which the robot can be on its
cell by one route, however it waits on the way. It simply walks down the distance table for as long as that
costs no delay, and queues nodes only where it gets stuck.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import Any

from coopath_core.search.context import UNLIMITED, SearchContext, trimmed
from coopath_core.search.graph import ORDER_MASK, STRAIGHT_RUN, CellSet, Path
from coopath_core.search.tables.timelines import Timelines

# The search goes back this many steps to save one step of delay. Proving that no earlier arrival
# exists would mean visiting every shortest route.
_PATIENCE = 24
_PATIENCE_WITHOUT_LIMIT = 6  # a first plan is in more of a hurry
_STEPS_PLANNED_PATIENTLY = 80_000  # and one with more steps than this in more still
_PATIENT_WORK_PER_STEP = 20  # as is one that has less work than this left for each
_LEAST_PATIENCE = 0.5
_EXPANSIONS_PER_STEP = 2
_MOST_EXPANSIONS = 5000
_NODE_BYTES = 300

# Cell, steps at which it can be entered, steps at which the robot can be on it, the first of those, parent.
# Named fields would cost a third of the search's time.
_Node = tuple[int, int, int, int, Any]


class TimelinePlanner(Timelines):
    """A `PathPlanner` whose paths arrive early, but not always soonest."""

    is_exact = False

    def __init__(self, context: SearchContext, paths: Iterable[Path] = ()) -> None:
        super().__init__(context)
        self._starts = frozenset(() if context.following else context.starts)
        steps_in_time = min(_STEPS_PLANNED_PATIENTLY, context.budget.work_left() / _PATIENT_WORK_PER_STEP)
        patience = _PATIENCE_WITHOUT_LIMIT * (steps_in_time / (1 + sum(context.trips))) ** 2
        self._least_patience = min(max(patience, _LEAST_PATIENCE), _PATIENCE_WITHOUT_LIMIT)
        self._edges_matter = context.following or context.graph.diagonal
        self._changes: list[tuple[Path, bool]] = []
        for path in paths:
            self.add(path)
            context.budget.check_clock()

    def add(self, path: Path) -> None:
        self.toggle(path, adding=True)
        self._changes.append((path, True))

    def remove(self, path: Path) -> None:
        self.toggle(path, adding=False)
        self._changes.append((path, False))

    def checkpoint(self) -> None:
        self._changes.clear()

    def roll_back(self) -> None:
        while self._changes:
            path, added = self._changes.pop()
            self.toggle(path, adding=not added)

    def find_path(self, robot: int, cost_limit: int = UNLIMITED) -> Path | None:
        """A path that arrives for good by step `cost_limit`. The search gives up before it floods the map."""
        return self._search(
            robot, cost_limit, _PATIENCE if cost_limit < UNLIMITED else _PATIENCE_WITHOUT_LIMIT
        )

    def find_path_quickly(self, robot: int) -> Path | None:
        return self._search(robot, UNLIMITED, self._least_patience)

    def _search(self, robot: int, cost_limit: int, patience: float) -> Path | None:
        context, taken = self.context, self.taken
        start, goal, distance = context.starts[robot], context.goals[robot], context.distances[robot]
        ready = taken[goal].bit_length()
        context.budget.spend(5)
        if ready > cost_limit or taken[start] & 1:
            return None
        effort = int(
            (_MOST_EXPANSIONS + 50 * context.trips[robot]) * (patience + 1) / (_PATIENCE_WITHOUT_LIMIT + 1)
        )
        if cost_limit < UNLIMITED:
            effort = 50 + _EXPANSIONS_PER_STEP * cost_limit
        reached = {start: _with_waiting(1, ~taken[start])}  # by any route
        # An entry is a node to walk on from or, with a count, the end of a walk that has been made:
        # that many nodes, going back, have yet to be expanded in full.
        queue: list[tuple[float, int, _Node, int]] = [(0, 0, (start, 1, reached[start], 0, None), 1)]
        queued = 0
        while queue and effort:
            effort -= 1
            _, _, node, unexpanded = heappop(queue)
            if unexpanded:
                entries = [(child, 0) for child in self._successors(node, reached)]
                if unexpanded > 1:
                    entries.append((node[4], unexpanded - 1))
                context.count_search(1, len(entries))
                context.budget.spend(12)
            else:
                node, walked = self._walk_downhill(robot, node, reached)
                entries = [(node, walked + 1)]
                context.count_search(walked, walked)
                context.budget.spend(5 + 2 * walked)
            if node[0] == goal and (late_enough := node[2] >> ready):
                arrival = ready + _first(late_enough)
                if arrival <= cost_limit:
                    return _path_to(node, arrival)
            for child, count in entries:
                remaining = distance[child[0]]
                finish = max(child[3] + remaining, ready)
                if finish <= cost_limit and remaining < context.far[robot]:
                    queued += 1
                    heappush(queue, (finish * patience + remaining, -queued, child, count))
            context.budget.require_memory(len(reached) * _NODE_BYTES)
        return None

    def least_disruptive_path(
        self, robot: int, untouchable: Iterable[Path], held: Iterable[int], hold_steps: int
    ) -> Path | None:
        """It takes no account of the paths that it may cross."""
        illegal = TimelinePlanner(self.context, untouchable)
        illegal.toggle_holds(held, hold_steps)
        return illegal.find_path(robot)

    def lone_obstacles(self, robot: int, path: Path, arrival: int) -> list[tuple[int, CellSet]]:
        """None are known: finding them takes a search of the whole map."""
        return []

    def _walk_downhill(self, robot: int, node: _Node, reached: dict[int, int]) -> tuple[_Node, int]:
        """Step closer to the goal for as long as that needs no waiting: the last node, and the steps made."""
        graph, taken, distance = self.context.graph, self.taken, self.context.distances[robot]
        exits, orders, salt = graph.exits, graph.random_orders, self.context.rng.getrandbits(8)
        cell, _, steps, step, _ = node
        first_step, now, diagonal, following = step, 1 << step, graph.diagonal, self.context.following
        for remaining in range(distance[cell] - 1, -1, -1):
            step += 1
            now <<= 1
            for offset, _, _ in orders[salt + step // STRAIGHT_RUN & ORDER_MASK][exits[cell]]:
                if distance[target := cell + offset] == remaining:
                    vacant = ~(taken[target] | reached[target]) if target in reached else ~taken[target]
                    entries = steps << 1 & vacant
                    if diagonal:
                        entries ^= self.edge_users(cell, target, entries)
                    elif following:  # every swap looks like this; `_successors` tells the rest apart
                        entries ^= entries & taken[cell] & taken[target] << 1
                    if entries & now:
                        break
            else:
                break
            cell, steps = target, (vacant + entries ^ vacant) & vacant | entries  # `_with_waiting`
            reached[cell] = reached[cell] | steps if cell in reached else steps
            node = (cell, entries, steps, step, node)
        return node, node[3] - first_step

    def _successors(self, node: _Node, reached: dict[int, int]) -> Iterator[_Node]:
        """Each neighbour, with the steps at which no other route has reached it."""
        cell, _, steps, step, _ = node
        for target in self.context.graph.neighbours(cell):
            known = reached.get(target, 0)
            vacant = ~(self.taken[target] | known)
            entries = steps << 1 & vacant
            if step == 0 and target in self._starts:
                entries &= ~2
            if self._edges_matter:
                entries ^= self.edge_users(cell, target, entries)
            if entries:
                onward = _with_waiting(entries, vacant)
                reached[target] = known | onward
                yield target, entries, onward, _first(entries), node


def _with_waiting(entries: int, vacant: int) -> int:
    """The `entries` and the `vacant` steps that follow them without a gap, through which a carry runs."""
    return (vacant + entries ^ vacant) & vacant | entries


def _first(steps: int) -> int:
    return (steps & -steps).bit_length() - 1


def _path_to(node: _Node | None, step: int) -> Path:
    """It enters each cell as late as it can, so the robot waits near its start and then drives through."""
    path = []
    while node is not None:
        cell, entries, _, first, node = node
        path.append(cell)
        while step > first and not entries >> step & 1:
            path.append(cell)
            step -= 1
        step -= 1
    return trimmed(path[::-1])
