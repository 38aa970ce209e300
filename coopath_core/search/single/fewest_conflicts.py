"""Bit-parallel search for the path that meets the fewest other robots.

Stack k holds, for each step, the cells that can be reached with at most k conflicts. It takes clean
moves from itself and any legal move from stack k - 1.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice, repeat
from operator import and_

from coopath_core.search.context import UNLIMITED, SearchContext, trimmed
from coopath_core.search.graph import FEW_ORDERS_MASK, STRAIGHT_RUN, CellSet, Edges, Path
from coopath_core.search.tables.availability import Availability


def ways_back(
    cell: int, level: int, legal_edges: Edges, clean_room: CellSet, clean_edges: Edges
) -> list[tuple[int, Edges]]:
    """The stacks from which `cell` of stack `level` may have been reached, and by which edges."""
    ways = [(level, clean_edges)] if clean_room >> cell & 1 else []
    if level:
        ways.append((level - 1, legal_edges))
    return ways


def predecessors(context: SearchContext, cell: int, layer: CellSet, edges: Edges) -> Iterator[int]:
    """The members of `layer` that lead to `cell`: the cell itself first, then its neighbours at random."""
    if layer >> cell & 1:
        yield cell
    graph = context.graph
    for offset, axis, to_bit in graph.random_orders[context.rng.getrandbits(8)][graph.entries[cell]]:
        if layer >> cell + offset & 1 and edges[axis] >> cell + to_bit & 1:
            yield cell + offset


def arrival_range(
    context: SearchContext, robot: int, room: list[CellSet], edges: list[Edges]
) -> tuple[int, int] | None:
    """The first step at which the robot can be on its goal, and the first at which it can stay there."""
    goal_bit, horizon = 1 << context.goals[robot], len(room) - 1
    ready = max((step + 1 for step, cells in enumerate(room) if not cells & goal_bit), default=0)
    reach, step, first = 1 << context.starts[robot] & room[0], 0, UNLIMITED
    while True:
        if reach & goal_bit:
            first = min(first, step)
            if step >= ready:
                return first, step
        step += 1
        now = min(step, horizon)
        before, reach = reach, context.graph.spread(reach, edges[now]) & room[now]
        context.budget.work += 1 + context.graph.spread_work
        context.budget.check_clock()
        if step > horizon and reach == before:
            return None


def fewest_conflicts_path(
    context: SearchContext, robot: int, avoid: Availability, legal: Availability
) -> Path | None:
    """The path that leaves `avoid` in the fewest steps and `legal` never; of those, an early one."""
    goal = context.goals[robot]
    ready = legal.free_for_good_from(goal, avoid.free_for_good_from(goal, context.trips[robot]))
    stacks = Stacks(context, robot, avoid.until(legal.horizon), legal.until(avoid.horizon))
    while not stacks.add_one(ready):
        # Most searches end within two stacks; the others first make sure that they will end.
        if len(stacks.layers) == 2 and arrival_range(context, robot, legal.room, legal.edges) is None:
            return None
    return stacks.path()


def clean_path(
    context: SearchContext, robot: int, clear: Availability, latest: int = UNLIMITED
) -> Path | None:
    """The path within `clear` that arrives for good soonest, and by step `latest`."""
    ready = clear.free_for_good_from(context.goals[robot], context.trips[robot])
    if ready > latest:
        return None
    stacks = Stacks(context, robot, clear, clear)
    return stacks.path() if stacks.add_one(ready, latest) else None


class Stacks:
    """`avoid` must reach as far as `legal`, whose last step then stands for all later ones."""

    def __init__(self, context: SearchContext, robot: int, avoid: Availability, legal: Availability) -> None:
        self._context, self._robot, self._legal = context, robot, legal
        self._clean = avoid
        if legal is not avoid:
            everywhere = context.graph.edges
            edges = [
                clean if allowed is everywhere else tuple(map(and_, allowed, clean))
                for allowed, clean in zip(legal.edges, avoid.edges)
            ]
            self._clean = Availability(list(map(and_, legal.room, avoid.room)), edges)
            context.budget.work += len(edges) * context.graph.spread_work // 8
        self.layers: list[list[CellSet]] = []

    def add_one(self, ready: int, latest: int = UNLIMITED) -> bool:
        """Allow one more conflict. Whether the goal is then reached between steps `ready` and `latest`."""
        context, clean, legal = self._context, self._clean, self._legal
        graph, budget = context.graph, context.budget
        spread, goal_bit = graph.spread, 1 << context.goals[self._robot]
        lower = self.layers[-1] if self.layers else [0]
        settled = max(clean.horizon, len(lower))
        reach = 1 << context.starts[self._robot] & legal.room[0]
        layers = [reach]
        steps = zip(clean.room, clean.edges, legal.room, legal.edges)
        forever = repeat((clean.room[-1], clean.edges[-1], legal.room[-1], legal.edges[-1]))
        arrived = False
        for step, below, (clean_room, clean_edges, legal_room, legal_edges) in zip(
            range(1, latest + 2), chain(lower, repeat(lower[-1])), chain(islice(steps, 1, None), forever)
        ):
            if step > ready and reach & goal_bit:
                arrived = True
                break
            reach = spread(reach, clean_edges) & clean_room
            if below:
                reach |= spread(below, legal_edges) & legal_room
            layers.append(reach)
            if not reach or (step > settled and reach == layers[-2]):
                break
            if not step % graph.spreads_between_checks:
                budget.check_clock()
                budget.require_memory(step * graph.set_bytes)
        self.layers.append(layers)
        context.count_search(len(layers), len(layers))
        budget.require_memory((len(self.layers) + 4) * len(layers) * graph.set_bytes)
        budget.spend(4 + (len(layers) + len(lower)) * graph.spread_work // 2)
        return arrived

    def path(self) -> Path:
        """Read the path back from the goal, in the last stack."""
        context, clean, legal, stacks = self._context, self._clean, self._legal, self.layers
        graph, trip = context.graph, context.trips[self._robot]
        cell = goal = context.goals[self._robot]
        level, last, horizon = len(stacks) - 1, len(stacks[-1]) - 1, clean.horizon
        first_arrival = next(step for step in range(trip, last + 1) if stacks[level][step] >> goal & 1)
        path = [cell]
        # While the goal was reachable earlier, keep near it: waiting there may cost nothing.
        for step in range(last, first_arrival, -1):
            now = min(step, horizon)
            options = (
                (source, origin)
                for origin, edges in ways_back(
                    cell, level, legal.edges[now], clean.room[now], clean.edges[now]
                )
                for source in predecessors(
                    context, cell, stacks[origin][min(step, len(stacks[origin])) - 1], edges
                )
            )
            cell, level = min(options, key=lambda way: context.distances[self._robot][way[0]])
            path.append(cell)
        entries, orders, salt = graph.entries, graph.random_orders, context.rng.getrandbits(8)
        layers, may_wait = stacks[level], last > trip
        for step in range(first_arrival, 0, -1):
            now = step if step < horizon else horizon
            moves = orders[salt + step // STRAIGHT_RUN & FEW_ORDERS_MASK][entries[cell]]
            edges = clean.edges[now] if not level or clean.room[now] >> cell & 1 else None
            while True:
                if edges is None:  # with no clean way back, this step is one of the conflicts
                    level -= 1
                    layers, edges = stacks[level], legal.edges[now]
                layer = layers[step - 1] if step <= len(layers) else layers[-1]
                if may_wait and layer >> cell & 1:
                    break
                for offset, axis, to_bit in moves:
                    if layer >> cell + offset & 1 and edges[axis] >> cell + to_bit & 1:
                        cell += offset
                        break
                else:
                    edges = None
                    continue
                break
            path.append(cell)
        context.budget.work += 2 + len(path)
        return trimmed(path[::-1])
