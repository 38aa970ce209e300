"""Search for one robot on a large map, with work in proportion to the trip.

The search is A* over the safe intervals of `Timelines`. It first simply walks down the distance table,
and queues nodes only where it gets stuck.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from typing import Any

from coopath_core.search.context import UNLIMITED, SearchContext
from coopath_core.search.graph import ORDER_MASK, STRAIGHT_RUN, CellSet, Path
from coopath_core.search.tables.timelines import Timelines

# The search goes back this many steps to save one step of delay. Proving that no earlier arrival
# exists would mean visiting every shortest route.
_PATIENCE = 24
_PATIENCE_WITHOUT_LIMIT = 6  # a first plan is in more of a hurry
_STEPS_PLANNED_PATIENTLY = 50_000  # and one with more steps than this in more still
_EXPANSIONS_PER_STEP = 2
_MOST_EXPANSIONS = 5000
_NODE_BYTES = 300

_Node = tuple[int, int, Any]  # cell, step of arrival, parent


class TimelinePlanner(Timelines):
    """A `PathPlanner` whose paths arrive early, but not always soonest."""

    is_exact = False

    def __init__(self, context: SearchContext, paths: Iterable[Path] = ()) -> None:
        super().__init__(context)
        self._starts = frozenset(() if context.following else context.starts)
        patience = _PATIENCE_WITHOUT_LIMIT * _STEPS_PLANNED_PATIENTLY // (1 + sum(context.trips))
        self._least_patience = min(max(patience, 1), _PATIENCE_WITHOUT_LIMIT)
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

    def _search(self, robot: int, cost_limit: int, patience: int) -> Path | None:
        context, taken = self.context, self.taken
        start, goal, distance = context.starts[robot], context.goals[robot], context.distances[robot]
        ready = taken[goal].bit_length()
        context.budget.spend(5)
        if ready > cost_limit or taken[start] & 1:
            return None
        effort = _MOST_EXPANSIONS + 50 * context.trips[robot]
        if cost_limit < UNLIMITED:
            effort = 50 + _EXPANSIONS_PER_STEP * cost_limit
        arrivals = {start: 0}  # by safe interval: its first step * size + cell
        # An entry is a node to walk on from or, with a count, the end of a walk that has been made:
        # that many nodes, going back, have yet to be expanded in full.
        queue: list[tuple[int, int, _Node, int]] = [(0, 0, (start, 0, None), 1)]
        queued = 0
        while queue and effort:
            effort -= 1
            _, _, node, unexpanded = heappop(queue)
            if unexpanded:
                entries = [(child, 0) for child in self._successors(node, arrivals)]
                if unexpanded > 1:
                    entries.append((node[2], unexpanded - 1))
                context.count_search(1, len(entries))
                context.budget.spend(12)
            else:
                node, walked = self._walk_downhill(robot, node, arrivals)
                entries = [(node, walked + 1)]
                context.count_search(walked, walked)
                context.budget.spend(5 + 2 * walked)
            if node[0] == goal and node[1] >= ready:
                return _path_to(node)
            for child, count in entries:
                remaining = distance[child[0]]
                finish = max(child[1] + remaining, ready)
                if finish <= cost_limit and remaining < context.far[robot]:
                    queued += 1
                    heappush(queue, (finish * patience + remaining, -queued, child, count))
            context.budget.require_memory(len(arrivals) * _NODE_BYTES)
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

    def _walk_downhill(self, robot: int, node: _Node, arrivals: dict[int, int]) -> tuple[_Node, int]:
        """Step closer to the goal for as long as that needs no waiting: the last node, and the steps made."""
        graph, taken, distance = self.context.graph, self.taken, self.context.distances[robot]
        size, exits, orders = graph.size, graph.exits, graph.random_orders
        salt, diagonal = self.context.rng.getrandbits(8), graph.diagonal
        cell, step, _ = node
        first_step = step
        for remaining in range(distance[cell] - 1, -1, -1):
            step += 1
            now = 1 << step
            for offset, _, _ in orders[salt + step // STRAIGHT_RUN & ORDER_MASK][exits[cell]]:
                target = cell + offset
                if distance[target] != remaining or (timeline := taken[target]) & now:
                    continue
                if (diagonal or taken[cell] & now) and self.edge_is_used(cell, target, step):
                    continue
                interval = (timeline & now - 1).bit_length() * size + target
                if arrivals.get(interval, UNLIMITED) > step:
                    arrivals[interval] = step
                    break
            else:
                break
            cell = target
            node = (cell, step, node)
        return node, node[1] - first_step

    def _successors(self, node: _Node, arrivals: dict[int, int]) -> Iterator[_Node]:
        """The earliest arrival in each safe interval of each neighbour, where it is an improvement."""
        graph, taken = self.context.graph, self.taken
        cell, step, _ = node
        ahead = taken[cell] >> step + 1
        # Bit k: the robot can wait here long enough to arrive next door at step + 1 + k.
        window = ahead ^ ahead - 1 if ahead else -1
        for target in graph.neighbours(cell):
            timeline = taken[target]
            vacant = ~(timeline >> step + 1) & window
            if step == 0 and target in self._starts:
                vacant &= ~1
            while vacant:
                first = vacant & -vacant
                arrival = step + first.bit_length()
                if (graph.diagonal or ahead & first) and self.edge_is_used(cell, target, arrival):
                    vacant ^= first
                    continue
                vacant &= vacant + first  # the carry clears this interval
                interval = (timeline & (1 << arrival) - 1).bit_length() * graph.size + target
                if arrivals.get(interval, UNLIMITED) > arrival:
                    arrivals[interval] = arrival
                    yield target, arrival, node


def _path_to(node: _Node) -> Path:
    cell, step, parent = node
    path = [cell]
    while parent is not None:
        cell, arrival, parent = parent
        path += [cell] * (step - arrival)
        step = arrival
    return path[::-1]
